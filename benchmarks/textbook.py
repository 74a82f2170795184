"""The textbook shapes, drawn afresh at 500 to 8,000 points: `SPC()` beside HDBSCAN."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from sklearn.cluster import HDBSCAN
from sklearn.datasets import make_circles, make_moons

from spc_gpu import SPC

from .common import parser_for, publish, scaled, table
from .sets import LabelledSet

Labelled = tuple[NDArray, NDArray]
SIZES = (500, 1000, 2000, 4000, 8000)
LEAST_ARI = 0.8


def moons(rng: Generator, n: int) -> Labelled:
    return make_moons(n, noise=rng.uniform(0.04, 0.08), random_state=rng.integers(2**31))


def circles(rng: Generator, n: int) -> Labelled:
    noise = rng.uniform(0.03, 0.06)
    return make_circles(n, noise=noise, factor=0.5, random_state=rng.integers(2**31))


def spirals(rng: Generator, n: int) -> Labelled:
    y, along = np.arange(n) % 3, np.sqrt(rng.uniform(0.06, 1, n))
    path = along * np.exp(2j * np.pi * (along + y / 3))
    return np.c_[path.real, path.imag] + rng.uniform(0.008, 0.02) * rng.normal(size=(n, 2)), y


def chained_rings(rng: Generator, n: int) -> Labelled:
    y, angle = np.arange(n) % 2, rng.uniform(0, 2 * np.pi, n)
    X = np.c_[np.cos(angle) + y, np.sin(angle) * (1 - y), np.sin(angle) * y]
    return X + rng.uniform(0.03, 0.1) * rng.normal(size=(n, 3)), y


def varied_blobs(rng: Generator, n: int) -> Labelled:
    y, centres = np.arange(n) % 3, np.array([[-8.9, -5.5], [-4.6, 0.1], [1.9, 0.5]])
    return centres[y] + np.array([1, 2.5, 0.5])[y, None] * rng.normal(size=(n, 2)), y


def sheared_blobs(rng: Generator, n: int) -> Labelled:
    y, centres = np.arange(n) % 3, np.array([[-8.9, -5.5], [-4.6, 0.1], [1.9, 0.5]])
    return (centres[y] + rng.normal(size=(n, 2))) @ [[0.6, -0.6], [-0.4, 0.8]], y


def tight_blobs(rng: Generator, n: int) -> Labelled:
    y, width = np.arange(n) % 20, 10 ** rng.uniform(-4, -1)
    centres = 3 * np.c_[np.divmod(rng.permutation(49)[:20], 7)] + rng.uniform(-1, 1, (20, 2))
    return centres[y] + width * rng.normal(size=(n, 2)), y


def thin_background(rng: Generator, n: int) -> Labelled:
    y = np.where(np.arange(n) < 0.1 * n, -1, np.arange(n) % 4)
    X = 14 * np.c_[np.divmod(y, 2)] + rng.normal(size=(n, 2))
    return np.where(y[:, None] < 0, rng.uniform(-13, 27, (n, 2)), X), y


def square(rng: Generator, n: int) -> Labelled:
    return rng.random((n, 2)), np.zeros(n, dtype=int)


SHAPES: list[Callable[[Generator, int], Labelled]] = [
    moons,
    circles,
    spirals,
    chained_rings,
    varied_blobs,
    sheared_blobs,
    tight_blobs,
    thin_background,
    square,
]


def is_right(X: NDArray, y: NDArray, labels: NDArray) -> bool:
    return labels.max() == y.max() and LabelledSet("", "", X, [y]).score(labels) >= LEAST_ARI


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--draws", type=int, default=10, help="of each shape at each size")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    methods = {"SPC": SPC(), "HDBSCAN": HDBSCAN(15)}
    results: dict[str, dict[str, list[int]]] = {}
    for shape in SHAPES:
        right = np.zeros((len(methods), len(SIZES)), dtype=int)
        for column, draw in np.ndindex(scaled(len(SIZES), 1), options.draws):
            X, y = shape(np.random.default_rng([column, draw]), SIZES[column])
            right[:, column] += [is_right(X, y, own.fit_predict(X)) for own in methods.values()]
        results[shape.__name__.replace("_", " ")] = dict(zip(methods, right.tolist(), strict=True))
    rows = [
        [name, *own["SPC"], sum(own["SPC"]), sum(own["HDBSCAN"])] for name, own in results.items()
    ]
    total = options.draws * len(SIZES)
    header = [f"Right of {options.draws}", *map(str, SIZES), f"SPC, of {total}", "HDBSCAN"]
    publish(options.output, "textbook", table(header, rows), results)


if __name__ == "__main__":
    main()
