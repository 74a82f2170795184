"""Adds under 1% of odd rows to each `field` set, and measures what that does to the other rows."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import NearestNeighbors

from spc_gpu import SPC

from .common import parser_for, publish, table
from .sets import LabelledSet, public_sets

CONTROL = "control: as many rows removed"
_MOST_ADDED = 60


def count_added(X: NDArray) -> int:
    """Return how many rows may be added to X, which is under 1% of its rows."""
    return min(_MOST_ADDED, (len(X) - 1) // 100)


def draw_noise(X: NDArray, rng: Generator, n_rows: int, jitter: float) -> NDArray:
    """Return random offsets about `jitter` times as long as the distance to a nearest neighbour."""
    sample = X[rng.integers(len(X), size=100)]
    distances = NearestNeighbors(n_neighbors=2).fit(X).kneighbors(sample)[0][:, 1]
    spacing = np.median(distances[distances > 0])
    return jitter * spacing * rng.normal(size=(n_rows, X.shape[1])) / np.sqrt(X.shape[1])


def draw_near_duplicates(X: NDArray, rng: Generator, jitter: float) -> NDArray:
    """Return 3 to 20 perturbed copies of each of a few rows. A jitter of 0 gives exact copies."""
    group_size = int(rng.integers(3, np.clip(count_added(X) // 2, 3, 20) + 1))
    originals = X[rng.choice(len(X), count_added(X) // group_size, replace=False)]
    copies = np.repeat(originals, group_size, axis=0)
    return copies + draw_noise(X, rng, len(copies), jitter)


def draw_line(X: NDArray, rng: Generator) -> NDArray:
    """Return evenly spaced rows between two rows of X."""
    start, end = X[rng.choice(len(X), 2, replace=False)]
    return np.linspace(start, end, min(40, count_added(X)) + 2)[1:-1]


def draw_group_at_mean(X: NDArray, rng: Generator) -> NDArray:
    """Return a tight group of rows around the mean of X."""
    jitter = rng.choice([0.02, 0.1, 0.3])
    return X.mean(axis=0) + draw_noise(X, rng, min(20, count_added(X)), jitter)


def draw_far_outliers(X: NDArray, rng: Generator) -> NDArray:
    """Return rows that are scattered 10 to 1000 times as widely as X."""
    spread = 10 ** rng.uniform(1, 3) * X.std(axis=0)
    return X.mean(axis=0) + spread * rng.normal(size=(min(25, count_added(X)), X.shape[1]))


def draw_zeros(X: NDArray, rng: Generator) -> NDArray:
    """Return rows of zeros."""
    return np.zeros((rng.integers(1, count_added(X) + 1), X.shape[1]))


KINDS: dict[str, Callable[[NDArray, Generator], NDArray]] = {
    "near-duplicates, jitter 0.001": partial(draw_near_duplicates, jitter=0.001),
    "near-duplicates, jitter 0.02": partial(draw_near_duplicates, jitter=0.02),
    "near-duplicates, jitter 0.1": partial(draw_near_duplicates, jitter=0.1),
    "near-duplicates, jitter 0.3": partial(draw_near_duplicates, jitter=0.3),
    "exact copies": partial(draw_near_duplicates, jitter=0),
    "points along a line": draw_line,
    "a tight group at the mean": draw_group_at_mean,
    "far outliers": draw_far_outliers,
    "rows of zeros": draw_zeros,
}


def measure_harm(labelled: LabelledSet, before: NDArray, kind: str, seed: int) -> dict[str, float]:
    """Return how the labels of the original rows differ from `before` once rows are added."""
    X, rng = labelled.X, np.random.default_rng(seed)
    if kind == CONTROL:
        rows = np.sort(rng.permutation(len(X))[count_added(X) :])
        after = SPC().fit_predict(X[rows])
    else:
        rows = np.arange(len(X))
        after = SPC().fit_predict(np.vstack([X, KINDS[kind](X, rng)], dtype=X.dtype))[rows]
    common = LabelledSet("", "", X[rows], [y[rows] for y in labelled.references])
    return {
        "newly unassigned": float(np.mean((after < 0) & (before[rows] >= 0))),
        "agreement": adjusted_rand_score(before[rows], after),
        "change of score": common.score(after) - common.score(before[rows]),
    }


def summarize(kind: str, runs: list[dict]) -> list[str]:
    """Return the table's row for one kind of added rows."""
    agreements = [run["agreement"] for run in runs]
    worst = min(runs, key=lambda run: run["change of score"])
    return [
        kind,
        f"{max(run['newly unassigned'] for run in runs):.1%}",
        f"{np.mean(agreements):.3f}",
        f"{min(agreements):.2f}",
        f"{np.mean([run['change of score'] for run in runs]):+.3f}",
        f"{worst['change of score']:+.2f} ({worst['set']})",
    ]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="draws of each kind for each set")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    results: dict[str, list[dict]] = {kind: [] for kind in [*KINDS, CONTROL]}
    for labelled in public_sets():
        if labelled.group != "field":
            continue
        before = SPC().fit_predict(labelled.X)
        for kind, runs in results.items():
            for seed in range(options.seeds):
                runs.append({"set": labelled.name} | measure_harm(labelled, before, kind, seed))
    header = [
        "Added rows",
        "Most newly unassigned",
        "Mean agreement",
        "Worst agreement",
        "Mean change of score",
        "Worst change of score",
    ]
    rows = [summarize(kind, runs) for kind, runs in results.items()]
    publish(options.output, "added-rows", table(header, rows), results)


if __name__ == "__main__":
    main()
