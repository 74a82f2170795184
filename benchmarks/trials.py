"""Scores the selection's weights on a labelled set, without clustering it again."""

from dataclasses import dataclass
from typing import Any
from unittest.mock import patch

import numpy as np
from numpy.typing import NDArray

from spc_gpu import SPC
from spc_gpu.api.estimator import fit_of
from spc_gpu.hierarchy.basins import Terrain, merge
from spc_gpu.hierarchy.constants import CONSTANTS
from spc_gpu.hierarchy.selection import SelectionSettings, Selector
from spc_gpu.runtime.resources import Resources

from .sets import LabelledSet

EXACT_COUNT = ("rings", "plain")  # where one cluster too many is a failure
_SAFE_MARGIN = 1.0
_SEED = 1  # the scores are reported at other seeds


def basins_of(X: NDArray, leaves: tuple[float, ...]) -> list[tuple[Terrain, NDArray]]:
    """One scan, and each point's basin for each size of the leaves."""
    fit, found = fit_of(SPC(random_state=_SEED, n_jobs=1, progress=False).fit(X)), []
    for leaf in leaves:
        with patch.dict(CONSTANTS, leaf=leaf):
            selector = Selector(fit.scan, fit.neighborhood, SelectionSettings(), Resources())
            found.append((selector.terrain, selector.seeded().walk.basins))
    return found


@dataclass(frozen=True)
class Overlap:
    """The counts of basins against the classes of one reference labeling, where they are not 0."""

    basin: NDArray
    label: NDArray
    counts: NDArray
    n_classes: int

    @classmethod
    def of(cls, basin: NDArray, y: NDArray) -> "Overlap":
        scored = (y >= 0) & (basin >= 0)
        classes, y = np.unique(y[scored], return_inverse=True)
        cells, counts = np.unique(basin[scored] * len(classes) + y, return_counts=True)
        return cls(cells // len(classes), cells % len(classes), counts, len(classes))

    def rand_index(self, group: NDArray) -> float:
        own, counts, n = group[self.basin], self.counts, self.counts.sum()
        joint = np.bincount(own * self.n_classes + self.label, counts)
        found, true = np.bincount(own, counts), np.bincount(self.label, counts)
        both, ours, theirs = joint @ joint - n, found @ found - n, true @ true - n
        expected = ours * theirs / n / (n - 1)
        room = (ours + theirs) / 2 - expected
        return (both - expected) / room if room > 1e-6 else 1.0


class Trial:
    def __init__(self, labelled: LabelledSet, terrain: Terrain, basin: NDArray) -> None:
        self.group, self.family, self.n_points = labelled.group, labelled.family, len(basin)
        self.basins, self.n_basins = terrain.describe(basin, Resources()), basin.max() + 1
        of_rows = basin[terrain.neighborhood.distinct_of]
        self.overlaps = [Overlap.of(of_rows, y) for y in labelled.references]

    def score(self, weights: Any, team: Any) -> float:
        merges = merge(self.basins, weights, team)
        index = max(overlap.rand_index(merges.group) for overlap in self.overlaps)
        if self.group not in EXACT_COUNT:
            return index
        if np.count_nonzero(merges.group == np.arange(self.n_basins)) != self.overlaps[0].n_classes:
            return 0.4 * index
        is_whole = merges.group[merges.pairs[:, 0]] == merges.group[merges.pairs[:, 1]]
        tops = np.unique(merges.group[merges.pairs[::-1, 0]][is_whole[::-1]], return_index=True)[1]
        margins = np.r_[merges.margin[~is_whole], -merges.margin[is_whole][::-1][tops]]
        # A right answer by a hair would be wrong on the next draw.
        return index * (0.7 + 0.3 * min(margins.min(initial=np.inf) / _SAFE_MARGIN, 1))

    def first_margin(self, weights: Any, team: Any) -> float:
        return merge(self.basins, weights, team).margin[-1:].max(initial=-np.inf)

    def score_when_told(self, weights: Any, team: Any) -> float:
        def told(k: int) -> NDArray:
            merges = merge(self.basins, weights, team, None, self.n_points / k / 4)
            return merges.cut(min(k, self.n_basins))

        return max(overlap.rand_index(told(overlap.n_classes)) for overlap in self.overlaps)
