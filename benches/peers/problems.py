"""The problems of the comparison, and the objective by which every answer is judged."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal, sparse, special

Array = Any

FITS = 100
TRUE_COEFFICIENTS = 100
SIGNAL_TO_NOISE = 3.0
TOLERANCE = 1e-6
CLASSES = 5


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


@dataclass
class LossProblem(Problem):
    """A Lasso path under another loss. A model has each output's intercept and then its coefficients."""

    loss: str = "logistic"
    # For Cox's loss, whose rows are in order of their distinct times, the latest first.
    events: Array = None

    def __post_init__(self) -> None:
        if self.loss == "cox":
            hazards = self.events / np.arange(1, len(self.y) + 1)
            self.observed, residual = self.events[:, None], self.events - np.cumsum(hazards[::-1])[::-1]
        else:
            is_multinomial = self.loss == "multinomial"
            self.observed = (self.y[:, None] == np.arange(CLASSES)) * 1.0 if is_multinomial else self.y[:, None]
            residual = self.observed - self.observed.mean(axis=0)
        self.lambdas = np.abs(self.x.T @ residual).max() * np.geomspace(1, self.last_ratio, FITS)
        self.alphas = self.lambdas / len(self.y)

    def half_deviance(self, eta: Array) -> float:
        if self.loss == "logistic":
            totals = np.logaddexp(0, eta)
        elif self.loss == "poisson":
            totals = np.exp(eta) + special.xlogy(self.observed, self.observed) - self.observed
        elif self.loss == "multinomial":
            totals = special.logsumexp(eta, axis=1)
        else:
            totals = self.observed * np.logaddexp.accumulate(eta)
        return float(totals.sum() - (self.observed * eta).sum())

    def objectives(self, models: Array) -> Array:
        def objective(model: Array, level: float) -> float:
            table = model.reshape(self.observed.shape[1], -1).T
            return self.half_deviance(table[0] + self.x @ table[1:]) + level * float(np.abs(table[1:]).sum())

        models = models.toarray() if sparse.issparse(models) else models
        if models.shape[1] != FITS:
            return np.full(FITS, np.inf)
        return np.array([objective(model, level) for model, level in zip(models.T, self.lambdas, strict=True)])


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


def under(loss: str, random: np.random.Generator, x: Array, peers: list[str], last_ratio: float) -> Problem:
    """A response from the loss's own model. Of several racing clocks, the first to ring gives the class or the time."""
    signals = np.column_stack([with_response(random, x)[1] for _ in range(CLASSES if loss == "multinomial" else 1)])
    signals /= signals.std(axis=0)
    waits = random.exponential(np.exp(-2.5 * signals))
    if loss == "cox":
        order = np.argsort(-waits[:, 0])
        times, events = np.linspace(1, 0, len(order), endpoint=False), (random.random(len(order)) < 0.7) * 1.0
        return LossProblem(np.asfortranarray(x[order]), times, peers, last_ratio, loss=loss, events=events)
    responses = {
        "logistic": waits[:, 0] < random.exponential(size=len(waits)),
        "poisson": random.poisson(np.exp(signals[:, 0])),
        "multinomial": waits.argmin(axis=1),
    }
    return LossProblem(x, responses[loss] * 1.0, peers, last_ratio, loss=loss)


BOTH = ["adelie", "glmnet"]
PROBLEMS: dict[str, Callable[[np.random.Generator], Problem]] = {
    "tall": lambda random: Problem(*dense(random, 100_000, 500), ["scikit-learn", "adelie", "glmnet"], 1e-3),
    "cv": lambda random: Problem(*dense(random, 50_000, 300), ["scikit-learn", "glmnet"], 1e-3, folds=10),
    "wide": lambda random: Problem(*dense(random, 1000, 50_000), ["adelie", "glmnet"]),
    "group": lambda random: Problem(*dense(random, 1000, 20_000, 10), ["adelie"], group_size=10),
    "sparse": scattered,
    "bpdn": denoising,
    "spectra": spectra,
    "collinear": collinear,
    "logistic-tall": lambda random: under("logistic", random, correlated(random, 50_000, 300), BOTH, 1e-3),
    "logistic-wide": lambda random: under("logistic", random, correlated(random, 1000, 50_000), BOTH, 1e-2),
    "logistic-sparse": lambda random: under("logistic", random, scattered(random).x, BOTH, 0.1),
    "poisson": lambda random: under("poisson", random, correlated(random, 50_000, 300), BOTH, 1e-3),
    "multinomial": lambda random: under("multinomial", random, correlated(random, 5000, 1000), ["glmnet"], 0.02),
    "cox": lambda random: under("cox", random, correlated(random, 2000, 10_000), BOTH, 0.05),
}
