"""The labelled sets that the selection is fitted and scored on."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import NearestNeighbors

from .common import DATA, scaled, take_rows

GROUPS = ("shapes", "more-shapes", "real", "more-real", "field")
# Sets from one source, whose names do not show it.
_SOURCES = ("pbmc3k", "mnist", "hipc")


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
        if source := next((source for source in _SOURCES if source in name), None):
            return source
        name = name.partition("-")[2] if self.group == "field" else name
        return "2d" if name.startswith("2d") else re.split(r"(?<=[a-z])[\d_-]", name)[0]

    def score(self, labels: NDArray) -> float:
        """The best adjusted Rand index. Unassigned points take the nearest assigned label."""
        labels, is_unassigned = labels.copy(), labels < 0
        if is_unassigned.any() and not is_unassigned.all():
            search = NearestNeighbors(n_neighbors=1).fit(self.X[~is_unassigned])
            labels[is_unassigned] = labels[~is_unassigned][
                search.kneighbors(self.X[is_unassigned])[1][:, 0]
            ]
        return max(adjusted_rand_score(y[y >= 0], labels[y >= 0]) for y in self.references)

    def score_as_given(self, labels: NDArray) -> float:
        """Return the best adjusted Rand index, with unassigned points and noise as one cluster."""
        return max(adjusted_rand_score(y, labels) for y in self.references)


def labelled_file(path: Path) -> LabelledSet:
    group = path.parent.name
    with np.load(path) as data:
        X = data["X"].astype(np.float32 if group == "field" else float) / data.get("divisor", 1)
        X, y = take_rows(X, data["y"].astype(int))
    return LabelledSet(group, path.stem, X, [y])


def public_sets() -> list[LabelledSet]:
    sets, most = [], scaled(None, 2)
    for group in GROUPS:
        for path in sorted(DATA.glob(f"{group}/*/*.data.gz"))[:most]:
            name = path.name.removesuffix(".data.gz")
            files = sorted(path.parent.glob(f"{name}.labels*.gz"))
            references = [np.loadtxt(file, dtype=int) - 1 for file in files]
            sets.append(
                LabelledSet(group, f"{path.parent.name}/{name}", np.loadtxt(path), references)
            )
        for path in sorted(DATA.glob(f"{group}/*.npz"))[:most]:
            if path.stem != "letter":  # it is no part of the score
                sets.append(labelled_file(path))
    if not sets:
        raise SystemExit("the public data is absent: set SPC_GPU_DATA")
    return sets
