"""The tree in the form that it is cut in: leaves in a line, with a fork between each two."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.native import core, join_pairs

# A fork's `rank` is the turn of its merge. rule.hpp describes the others.
FORK = np.dtype(
    [("rank", np.int32)]
    + [(name, float) for name in ("separation", "evidence", "neck", "thinness", "dip", "step")]
)


@dataclass(frozen=True, eq=False)
class Forks:
    """Every cluster is a stretch of the line, and a cut in k takes the k - 1 highest forks."""

    leaf: NDArray  # per distinct point
    forks: NDArray  # FORK, between leaves l and l + 1
    first_kept: int  # the rank from which the default keeps them

    @property
    def n_leaves(self) -> int:
        return len(self.forks) + 1

    @property
    def n_kept(self) -> int:
        """The default number of clusters."""
        return 1 + int(np.count_nonzero(self.forks["rank"] >= self.first_kept))

    @property
    def from_the_top(self) -> NDArray:
        return np.argsort(-self.forks["rank"])

    def cut(self, n_clusters: int) -> NDArray:
        """Each leaf's cluster, from left to right."""
        is_cut = np.zeros(self.n_leaves, dtype=np.int32)
        is_cut[1 + self.from_the_top[: n_clusters - 1]] = 1
        return np.cumsum(is_cut, dtype=np.int32)

    def stretches(self) -> tuple[NDArray, NDArray]:
        """The first leaf under each fork, and the end of those."""
        ranks, waiting = self.forks["rank"].tolist(), [-1]
        first, end = np.zeros(len(ranks), dtype=int), np.full(len(ranks), self.n_leaves)
        for fork, rank in enumerate(ranks):
            while len(waiting) > 1 and ranks[waiting[-1]] < rank:
                end[waiting.pop()] = fork + 1
            first[fork] = waiting[-1] + 1
            waiting.append(fork)
        return first, end

    def sizes(self) -> tuple[NDArray, NDArray]:
        """The number of points on the lesser side of each fork, and on both."""
        first, end = self.stretches()
        before = np.r_[0, np.bincount(self.leaf, minlength=self.n_leaves).cumsum()]
        left, right = before[1:-1] - before[first], before[end] - before[1:-1]
        return np.minimum(left, right), left + right

    def keeping(self, is_kept: NDArray) -> "Forks":
        """Without the other leaves, whose points get -1."""
        kept, by_rank = np.flatnonzero(is_kept), np.argsort(self.forks["rank"])
        place = np.argsort(by_rank)[: kept[-1]]
        highest = by_rank[np.maximum.reduceat(place, kept[:-1])] if len(kept) > 1 else kept[:0]
        number = np.where(is_kept, np.cumsum(is_kept) - 1, -1).astype(np.int32)
        return replace(self, leaf=number[self.leaf], forks=self.forks[highest])


def spanning(n: int, pairs: NDArray) -> NDArray:
    """The pairs of a forest, and then pairs that join its pieces two by two."""
    roots = np.flatnonzero(join_pairs(n, pairs)[1] == np.arange(n))
    later = np.arange(1, len(roots))
    later = later[np.argsort(later & -later, kind="stable")]
    return np.vstack([pairs, np.c_[roots[later & (later - 1)], roots[later]]]).astype(np.int32)


def lined_up(n: int, pairs: NDArray) -> tuple[NDArray, NDArray]:
    """Each item's place in a line where every merge joins adjacent stretches, and the merge
    between each two places. Those past the `pairs` join what they left apart."""
    line, gap = np.empty(n, dtype=np.int32), np.empty(n - 1, dtype=np.int32)
    core.line_up(spanning(n, pairs), line, gap)
    place = np.empty(n, dtype=np.int32)
    place[line] = np.arange(n)
    return place, gap
