"""The problems of the comparison, and the objective by which every answer is judged."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal, sparse

Array = Any

FITS = 100
TRUE_COEFFICIENTS = 100
SIGNAL_TO_NOISE = 3.0
TOLERANCE = 1e-6


@dataclass
class Problem:
    """A Lasso or group Lasso with no intercept: a path, its cross-validation, or a bound on the residual."""

    x: Array
    y: Array
    peers: list[str]
    last_ratio: float = 0.01
    group_size: int = 1
    folds: int = 0
    sigma: float = 0.0

    def __post_init__(self) -> None:
        self.lambdas = self.group_norms(self.x.T @ self.y).max() * np.geomspace(1, self.last_ratio, FITS)
        self.alphas = self.lambdas / len(self.y)

    def group_norms(self, vector: Array) -> Array:
        return np.sqrt(np.add.reduceat(vector**2, np.arange(0, len(vector), self.group_size)))

    def objectives(self, models: Array) -> Array:
        """The objective of each column of coefficients. An infeasible or missing model's is infinite."""
        models = models.toarray() if sparse.issparse(models) else models
        misfits = np.linalg.norm(self.y[:, None] - self.x @ models, axis=0)
        penalties = np.array([self.group_norms(model).sum() for model in models.T])
        if self.sigma:
            return penalties if misfits[0] <= self.sigma * (1 + 2 * TOLERANCE) else np.array([np.inf])
        return 0.5 * misfits**2 + self.lambdas * penalties if len(misfits) == FITS else np.full(FITS, np.inf)


def correlated(random: np.random.Generator, rows: int, columns: int, rho: float = 0.5) -> Array:
    """Standard normal columns, of which those k apart have the correlation rho**k."""
    shocks = random.normal(size=(columns, rows))
    shocks[1:] *= np.sqrt(1 - rho**2)
    return np.asfortranarray(signal.lfilter([1.0], [1.0, -rho], shocks, axis=0).T)


def with_response(random: np.random.Generator, x: Array, group_size: int = 1) -> tuple[Array, Array]:
    groups = random.permutation(x.shape[1] // group_size)[: TRUE_COEFFICIENTS // group_size]
    support = (group_size * groups[:, None] + np.arange(group_size)).ravel()
    clean = x[:, support] @ random.normal(size=len(support))
    return x, clean + random.normal(scale=np.sqrt(clean.var() / SIGNAL_TO_NOISE), size=len(clean))


def dense(random: np.random.Generator, rows: int, columns: int, group_size: int = 1) -> tuple[Array, Array]:
    return with_response(random, correlated(random, rows, columns), group_size)


def scattered(random: np.random.Generator) -> Problem:
    shape, stored = (20_000, 100_000), 2_000_000
    places = random.integers(0, shape, size=(stored, 2)).T
    x = sparse.coo_matrix((random.normal(size=stored), tuple(places)), shape).tocsc()
    return Problem(*with_response(random, x), ["celer", "adelie", "glmnet"], last_ratio=0.05)


def denoising(random: np.random.Generator) -> Problem:
    x, y = dense(random, 500, 20_000)
    return Problem(x, y, ["spgl1"], sigma=0.05 * float(np.linalg.norm(y)))


def spectra(_: np.random.Generator) -> Problem:
    table = np.loadtxt(Path(__file__).parents[2] / "data/gasoline.csv", delimiter=",", skiprows=1)
    table = np.asfortranarray((table - table.mean(axis=0)) / table.std(axis=0))
    return Problem(table[:, :-1], table[:, -1], ["scikit-learn", "celer", "adelie", "glmnet"], last_ratio=1e-3)


def collinear(random: np.random.Generator) -> Problem:
    return Problem(
        *with_response(random, correlated(random, 2000, 1500, rho=0.95)), ["scikit-learn", "adelie", "glmnet"]
    )


PROBLEMS: dict[str, Callable[[np.random.Generator], Problem]] = {
    "tall": lambda random: Problem(*dense(random, 100_000, 500), ["scikit-learn", "adelie", "glmnet"], 1e-3),
    "cv": lambda random: Problem(*dense(random, 50_000, 300), ["scikit-learn", "glmnet"], 1e-3, folds=10),
    "wide": lambda random: Problem(*dense(random, 1000, 50_000), ["adelie", "glmnet"]),
    "group": lambda random: Problem(*dense(random, 1000, 20_000, 10), ["adelie"], group_size=10),
    "sparse": scattered,
    "bpdn": denoising,
    "spectra": spectra,
    "collinear": collinear,
}
