"""The labelled sets that the selection is fitted and scored on: public ones, and generated ones."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import pdist, squareform
from sklearn.datasets import make_circles, make_moons
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import NearestNeighbors

from spc_gpu.datasets import make_one_cluster, make_rings

from .common import DATA

GROUPS = ("shapes", "more-shapes", "real", "more-real")


@dataclass(frozen=True)
class LabelledSet:
    group: str
    name: str
    X: NDArray
    references: list[NDArray]  # with -1 for what is not scored

    @property
    def family(self) -> str:
        """Sets from one generator or one recording, such as sizes1 to sizes5, share it."""
        name = self.name.rpartition("/")[2]
        return "2d" if name.startswith("2d") else re.split(r"(?<=[a-z])[\d_-]", name)[0]

    def score(self, labels: NDArray) -> float:
        """The best adjusted Rand index. Unassigned points take the nearest assigned label."""
        labels, loose = labels.copy(), labels < 0
        if loose.any() and not loose.all():
            search = NearestNeighbors(n_neighbors=1).fit(self.X[~loose])
            labels[loose] = labels[~loose][search.kneighbors(self.X[loose])[1][:, 0]]
        return max(adjusted_rand_score(y[y >= 0], labels[y >= 0]) for y in self.references)


def public_sets() -> list[LabelledSet]:
    sets = []
    for group in GROUPS:
        for path in sorted(DATA.glob(f"{group}/*/*.data.gz")):
            name = path.name.removesuffix(".data.gz")
            files = sorted(path.parent.glob(f"{name}.labels*.gz"))
            references = [np.loadtxt(file, dtype=int) - 1 for file in files]
            sets.append(
                LabelledSet(group, f"{path.parent.name}/{name}", np.loadtxt(path), references)
            )
        for path in sorted(DATA.glob(f"{group}/*.npz")):
            if path.stem != "letter":  # it is no part of the score
                with np.load(path) as data:
                    X = data["X"] / np.float64(data.get("divisor", 1))
                    sets.append(LabelledSet(group, path.stem, X, [data["y"].astype(int)]))
    if not sets:
        raise SystemExit("the public data is absent: set SPC_GPU_DATA")
    return sets


def generated_sets() -> Iterator[LabelledSet]:
    """Their seeds start at 5000, so lower ones give draws that played no part in the fit."""
    rng = np.random.default_rng(5000)
    seeds = iter(range(5000, 10_000))

    def made(group: str, X: NDArray, y: NDArray) -> LabelledSet:
        return LabelledSet(group, f"{group} {X.shape}", X, [y])

    clouds = [
        (n, d) for d in (2, 2, 2, 3, 3, 5, 10, 30, 100) for n in (30, 60, 120, 250, 500, 1000, 2500)
    ]
    for n, d in [
        *clouds,
        *clouds[:21],
        (8000, 2),
        (8000, 3),
        (8000, 10),
        (50_000, 2),
    ]:
        for distribution in ("gaussian", "uniform"):
            yield made("clouds", *make_one_cluster(n, d, distribution, next(seeds)))
    for _ in range(40):
        yield made("rings", *make_rings(random_state=next(seeds)))
    for n in (200, 400, 800, 1500, 4000):
        yield made("thin", *make_moons(n, noise=0.06, random_state=next(seeds)))
        yield made("thin", *make_circles(n + 200, noise=0.05, factor=0.5, random_state=next(seeds)))
    for _ in range(48):
        d, k = int(rng.choice([2, 2, 3, 5, 10, 20, 50])), int(rng.integers(2, 9))
        n = int(np.exp(rng.uniform(np.log(20 * k), np.log(3000))))
        yield made("mixtures", *_mixture(rng, n, d, k, rng.uniform(4, 7) * (d / 2) ** 0.1))
    for n, d in ((60_000, 3), (20_000, 30)):
        yield made("plain", *_mixture(rng, n, d, 8, 12))
    for _ in range(36):
        d, k = int(rng.choice([2, 2, 3, 8, 25])), int(rng.integers(2, 7))
        yield made("plain", *_mixture(rng, k * int(rng.choice([12, 20, 40, 100, 250])), d, k, 14))


def _mixture(
    rng: np.random.Generator, n: int, d: int, k: int, apart: float
) -> tuple[NDArray, NDArray]:
    """Gaussians of uneven sizes and shapes, the closer of them so many deviations `apart`."""
    centres = rng.normal(size=(k, d))
    nearest = np.sort(squareform(pdist(centres)), axis=1)[:, 1]
    centres *= apart / np.quantile(nearest, 0.3 if apart < 10 else 0)
    shares = np.exp(rng.normal(size=k) * (0.6 if apart < 10 else 0.2))
    y, X = rng.choice(k, n, p=shares / shares.sum()), rng.normal(size=(n, d))
    for c in range(k):
        turn = np.linalg.qr(rng.normal(size=(d, d)))[0]
        X[y == c] = X[y == c] * np.exp(0.25 * rng.normal(size=d)) @ turn
    return X + centres[y], y
