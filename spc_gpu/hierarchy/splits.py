"""The tree in the form that it is cut in: leaves in a line, with a split between each two."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.native import core, join_pairs

# A split's `rank` is the turn of its merge, and its `separation` is minus the log of its tie.
SPLIT = np.dtype([("rank", np.int32), ("separation", float), ("evidence", float)])


@dataclass(frozen=True, eq=False)
class Splits:
    """Every cluster is a stretch of the line, and a cut in k takes the k - 1 highest splits."""

    leaf: NDArray  # per distinct point
    splits: NDArray  # SPLIT, between leaves l and l + 1
    first_kept: int  # the rank from which the default keeps them

    @property
    def n_leaves(self) -> int:
        return len(self.splits) + 1

    @property
    def n_kept(self) -> int:
        """The default number of clusters."""
        return 1 + int(np.count_nonzero(self.splits["rank"] >= self.first_kept))

    @cached_property
    def from_the_top(self) -> NDArray:
        return np.argsort(-self.splits["rank"])

    def cut(self, n_clusters: int) -> NDArray:
        """Each leaf's cluster, from left to right."""
        is_cut = np.zeros(self.n_leaves, dtype=np.int32)
        is_cut[1 + self.from_the_top[: n_clusters - 1]] = 1
        return np.cumsum(is_cut, dtype=np.int32)

    @cached_property
    def stretches(self) -> tuple[NDArray, NDArray]:
        """The first leaf under each split, and the end of those."""
        ranks, waiting = self.splits["rank"].tolist(), [-1]
        first, end = np.zeros(len(ranks), dtype=int), np.full(len(ranks), self.n_leaves)
        for split, rank in enumerate(ranks):
            while len(waiting) > 1 and ranks[waiting[-1]] < rank:
                end[waiting.pop()] = split + 1
            first[split] = waiting[-1] + 1
            waiting.append(split)
        return first, end

    @property
    def parents(self) -> NDArray:
        """The lower of the two splits beside each one's stretch, or -1 for the highest."""
        (first, end), rank = self.stretches, np.r_[self.splits["rank"], np.inf]
        beside = np.where(rank[first - 1] < rank[end - 1], first - 1, end - 1)
        return np.where(beside == len(self.splits), -1, beside)

    def with_leaves_of(self, is_alone: NDArray) -> "Splits":
        """Each of these points becomes a leaf of its own, by splits below all the others."""
        keys = self.leaf.astype(np.int64) << 32 | is_alone * np.arange(1, len(is_alone) + 1)
        keys, leaf = np.unique(keys, return_inverse=True)
        is_new = np.diff(keys >> 32) == 0
        splits, n_new = np.zeros(len(is_new), dtype=SPLIT), int(is_new.sum())
        splits[~is_new] = self.splits
        splits["rank"] = np.where(is_new, np.cumsum(is_new) - 1, splits["rank"] + n_new)
        splits["separation"][is_new] = self.splits["separation"].min(initial=0)
        return Splits(leaf.astype(np.int32), splits, self.first_kept + n_new)

    def with_branch(self, branch: "Splits", is_in_branch: NDArray) -> "Splits":
        """Return a tree whose highest split parts this tree from `branch`, which takes some points.

        The default cut keeps the new split and this tree's own. The splits that the default cut of
        `branch` keeps come next.
        """
        top = np.zeros(1, dtype=SPLIT)
        splits = np.concatenate([self.splits, top, branch.splits])
        priority = np.r_[
            2 * (self.splits["rank"] >= self.first_kept),
            3,
            branch.splits["rank"] >= branch.first_kept,
        ]
        splits["rank"] = np.argsort(np.lexsort((splits["rank"], priority)))
        # An infinite separation means that no edge crosses a split, which is not so in the branch.
        separation, place = splits["separation"], len(self.splits)
        widest = separation[np.isfinite(separation)].max()
        separation[place:] = np.minimum(separation[place:], widest)
        separation[place], splits["evidence"][place] = widest, np.inf
        leaf = np.where(is_in_branch, self.n_leaves + branch.leaf, self.leaf)
        return Splits(leaf.astype(np.int32), splits, int(np.count_nonzero(priority < 2)))

    def keeping(self, is_kept: NDArray) -> "Splits":
        """Without the other leaves, whose points get -1."""
        kept, by_rank = np.flatnonzero(is_kept), np.argsort(self.splits["rank"])
        place = np.argsort(by_rank)[: kept[-1]]
        highest = by_rank[np.maximum.reduceat(place, kept[:-1])] if len(kept) > 1 else kept[:0]
        number = np.where(is_kept, np.cumsum(is_kept) - 1, -1).astype(np.int32)
        return replace(self, leaf=number[self.leaf], splits=self.splits[highest])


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
