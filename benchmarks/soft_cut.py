"""A smooth stand-in for the adjusted Rand index of the tree's cut, with its gradient.

A split is kept with a chance that rises with its evidence. Pair counts add up over clusters, so
their expectation follows from one pass up each tree, and the gradient from one pass down.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit


@dataclass(frozen=True)
class Problem:
    """One tree against one reference labeling. The arrays have a row for each split."""

    terms: NDArray
    parents: NDArray  # -1 for the root
    is_certain: NDArray
    changes: NDArray  # in the shares of pairs that are together: in both, and in the clusters
    together: float  # the share of pairs that the reference has together
    n_classes: int


class SoftCut:
    """`count_weights` penalise a wrong number of clusters, for each problem."""

    def __init__(self, problems: list[Problem], count_weights: NDArray) -> None:
        sizes = [len(own.parents) for own in problems]
        starts = np.repeat(np.cumsum([0, *sizes[:-1]]), sizes)
        parents = np.concatenate([own.parents for own in problems])
        depth, above = (
            np.zeros(len(parents), dtype=int),
            np.where(parents < 0, -1, parents + starts),
        )
        climbing = above
        while (is_below := climbing >= 0).any():
            depth += is_below
            climbing = np.where(is_below, above[climbing], -1)
        order = np.argsort(depth, kind="stable")  # the roots come first, in the problems' order
        bounds = np.searchsorted(depth[order], np.arange(depth.max() + 2))
        self.rows = [slice(*pair) for pair in pairwise(bounds)]
        self.parents = np.argsort(order)[above[order]]
        self.terms = np.vstack([own.terms for own in problems])[order]
        self.is_certain = np.concatenate([own.is_certain for own in problems])[order]
        changes = np.vstack([own.changes for own in problems])[order]
        self.changes = np.vstack([changes.T, np.ones(len(changes))])
        self.together = np.array([own.together for own in problems])
        self.n_classes = np.array([own.n_classes for own in problems])
        self.count_weights = count_weights

    def _sums(self, values: NDArray, depth: int) -> NDArray:
        """Over the splits at one depth, for each of those above."""
        above = self.rows[depth - 1]
        own = self.parents[self.rows[depth]] - above.start
        return np.bincount(own, values, above.stop - above.start)

    def evaluate(self, weights: NDArray, softness: float) -> NDArray:
        """Each problem's value. For one cloud that is the chance that it stays whole."""
        self.evidence, self.gains = self.terms @ weights, self.changes.copy()
        self.chance, self.softness = np.empty(len(self.evidence)), softness
        for depth, row in reversed(list(enumerate(self.rows))):
            chance = np.where(self.is_certain[row], 1, expit(self.evidence[row] / softness))
            self.chance[row] = chance
            if depth:
                self.evidence[self.rows[depth - 1]] += self._sums(self.evidence[row].clip(0), depth)
                for gain in self.gains:
                    gain[self.rows[depth - 1]] += self._sums(chance * gain[row], depth)
        roots, reference = self.rows[0], self.together
        both, ours, n_splits = self.gains[:, roots] + [[0], [1], [0]]
        room = (ours + reference) / 2 - ours * reference + 1e-12
        index, extra = (both + reference - ours * reference) / room, n_splits + 1 - self.n_classes
        is_cloud = self.n_classes == 1
        self.if_split = np.where(is_cloud, -1, index - self.count_weights * np.log1p(extra**2))
        by_count = -2 * self.count_weights * extra / (1 + extra**2)
        by_ours = -(reference + index * (0.5 - reference)) / room
        self.slopes = np.array([1 / room, by_ours, by_count]) * ~is_cloud
        return is_cloud + self.chance[roots] * self.if_split

    def gradient(self, importance: NDArray) -> NDArray:
        """Of the last values, summed with these factors."""
        roots, slope = self.rows[0], np.empty(len(self.chance))
        steepness = self.chance * (1 - self.chance) / self.softness
        by_gain = np.empty(self.gains.shape)
        by_gain[:, roots] = self.slopes * importance * self.chance[roots]
        slope[roots] = importance * self.if_split * steepness[roots]
        for row in self.rows[1:]:
            above = by_gain[:, self.parents[row]]
            by_gain[:, row] = above * self.chance[row]
            slope[row] = (above * self.gains[:, row]).sum(axis=0) * steepness[row]
            slope[row] += slope[self.parents[row]] * (self.evidence[row] > 0)
        return slope @ self.terms
