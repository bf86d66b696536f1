"""Compares riata with other solvers at the same accuracy, and its readers with those of pandas and NumPy."""

import argparse
import statistics
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas

from problems import PROBLEMS, TOLERANCE, Problem
from solvers import PEERS, clocked, riata, run_riata, save

REPEATS = 3
TOLERANCES_TRIED = 9


def compare(name: str, problem: Problem, folder: Path, binary: str) -> None:
    save(problem, folder)
    runs = [riata(problem, folder, binary) for _ in range(REPEATS)]
    our_seconds, ours = statistics.median(seconds for seconds, _ in runs), problem.objectives(runs[0][1])
    print(f"{name}, {problem.x.shape[0]} x {problem.x.shape[1]}: riata {our_seconds:.3f} s", flush=True)
    for peer in problem.peers:
        solve, loosest = PEERS[peer]
        for power in range(loosest, loosest - TOLERANCES_TRIED, -1):
            seconds, models = solve(problem, folder, 10.0**power)
            ratios = problem.objectives(models) / ours
            if ratios.min() < 1 - 2 * TOLERANCE or not np.isfinite(ours).all():
                raise SystemExit(f"{peer} found a better objective than riata certified")
            if ratios.max() <= 1 + TOLERANCE:
                break
        verdict = "" if ratios.max() <= 1 + TOLERANCE else f", and still {ratios.max() - 1:.0e} too high"
        print(f"  {peer:13}{seconds:8.3f} s{seconds / our_seconds:7.1f}x  at tolerance 1e{power}{verdict}", flush=True)


def compare_readers(random: np.random.Generator, folder: Path, binary: str) -> None:
    np.savetxt(
        folder / "table.csv",
        random.normal(size=(50_000, 100)),
        delimiter=",",
        header=",".join(f"x{j}" for j in range(100)),
        comments="",
    )
    np.save(folder / "table.npy", random.normal(size=(100_000, 500)))
    for file, peer, read in [
        (folder / "table.csv", "pandas", pandas.read_csv),
        (folder / "table.npy", "NumPy", np.load),
    ]:
        ours = min(run_riata(binary, "fit", file, "--lambda-ratio", 1)["seconds"]["read"] for _ in range(REPEATS))
        theirs = min(clocked(read, file)[0] for _ in range(REPEATS))
        print(
            f"reading {file.stat().st_size / 1e6:.0f} MB of {file.suffix}: riata {ours:.3f} s\n  {peer:13}{theirs:8.3f} s{theirs / ours:7.1f}x"
        )


def main() -> None:
    names = [*PROBLEMS, "reading"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", help="the riata program")
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(names)}; by default all")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    if unknown := set(given.names) - set(names):
        parser.error(f"there is no problem named {unknown.pop()}")
    warnings.simplefilter("ignore")
    for name in given.names or names:
        with tempfile.TemporaryDirectory() as folder:
            random = np.random.default_rng(given.seed)
            if name == "reading":
                compare_readers(random, Path(folder), given.binary)
            else:
                compare(name, PROBLEMS[name](random), Path(folder), given.binary)


if __name__ == "__main__":
    main()
