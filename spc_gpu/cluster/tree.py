"""The Tree record, which every rule builds and which the labels are cut from.

The last two functions pass over a tree that is given as an array of parents. There, parents are
numbered before their children, and a root has the parent -1.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.native import core, join_pairs

# rank:       splits of a higher rank are cut first
# separation: how far apart the two sides are. It is infinite if no edge joins them.
# evidence:   the rule's score for the split, which is positive if the default cut keeps it
SPLIT = np.dtype([("rank", np.int32), ("separation", float), ("evidence", float)])


class LeafCores(NamedTuple):
    """What the paper's procedure knows of a tree whose leaves are the magnet's last cores."""

    split_kind: NDArray  # for each split: one of the kinds in paper/rule.py
    melting: NDArray  # for each leaf
    is_core: NDArray  # for each point: whether it is in its leaf's core when that core appears
    exit_temperature: NDArray  # for each point: where it leaves its last core
    captured_until: NDArray  # for each point: the same, with the capture of the periphery


@dataclass(frozen=True, eq=False)
class Tree:
    """A binary tree over the distinct points.

    The leaves are small groups of points, numbered from left to right. Split l lies between the
    leaves l and l + 1. Every cluster is a range of leaves, and the cut in k clusters takes the
    k - 1 splits of the highest ranks. `Hierarchy` is the public view of a Tree.
    """

    leaf: NDArray  # each point's leaf
    splits: NDArray  # of the type SPLIT
    first_kept: int  # the default cut keeps the splits from this rank up
    is_unassigned: NDArray  # for each point. Such a point has a leaf too, for `assign_all`.
    min_size: int
    cores: LeafCores | None = None  # only from the paper's procedure

    @property
    def n_leaves(self) -> int:
        return len(self.splits) + 1

    @property
    def n_kept(self) -> int:
        """The number of clusters in the default cut."""
        return 1 + int(np.count_nonzero(self.splits["rank"] >= self.first_kept))

    @cached_property
    def by_falling_rank(self) -> NDArray:
        """The splits in the order in which they are cut."""
        return np.argsort(-self.splits["rank"])

    @cached_property
    def leaf_ranges(self) -> tuple[NDArray, NDArray]:
        """The first leaf under each split, and the leaf after the last."""
        ranks, open_splits = self.splits["rank"].tolist(), [-1]
        first, end = np.zeros(len(ranks), dtype=int), np.full(len(ranks), self.n_leaves)
        for split, rank in enumerate(ranks):
            while len(open_splits) > 1 and ranks[open_splits[-1]] < rank:
                end[open_splits.pop()] = split + 1
            first[split] = open_splits[-1] + 1
            open_splits.append(split)
        return first, end

    @property
    def parents(self) -> NDArray:
        """The split directly above each split, or -1 for the highest."""
        (first, end), rank = self.leaf_ranges, np.r_[self.splits["rank"], np.inf]
        lower_beside = np.where(rank[first - 1] < rank[end - 1], first - 1, end - 1)
        return np.where(lower_beside == len(self.splits), -1, lower_beside)

    @property
    def in_background_branch(self) -> NDArray:
        """A mask of the points in the background branch, which most trees lack.

        A background that holds most of the points keeps its part of the tree, to the right of the
        highest split. Every other leaf has assigned points.
        """
        is_unassigned = self.is_unassigned
        if self.n_leaves == 1 or 2 * np.count_nonzero(is_unassigned) <= len(is_unassigned):
            return np.zeros_like(is_unassigned)
        is_right = self.leaf > self.by_falling_rank[0]
        return is_right & (is_unassigned[is_right].all() and not is_unassigned.all())

    def cut(self, n_clusters: int) -> NDArray:
        """Return each leaf's cluster, numbered from left to right."""
        starts_cluster = np.zeros(self.n_leaves, dtype=np.int32)
        starts_cluster[1 + self.by_falling_rank[: n_clusters - 1]] = 1
        return np.cumsum(starts_cluster, dtype=np.int32)

    def rank_by(self, priority: NDArray, least_kept: int = 1) -> Self:
        """Return the tree with its splits ranked by priority first, and by their old rank second.

        No split may have a higher priority than its parent. The default cut keeps the splits whose
        priority is `least_kept` or more.
        """
        splits = self.splits.copy()
        splits["rank"] = np.argsort(np.lexsort((splits["rank"], priority)))
        return replace(self, splits=splits, first_kept=int((priority < least_kept).sum()))

    def separate_points(self, is_alone: NDArray) -> Self:
        """Return the tree with a leaf for each of these points, by splits below all the others."""
        keys = self.leaf.astype(np.int64) << 32 | is_alone * np.arange(1, len(is_alone) + 1)
        keys, leaf = np.unique(keys, return_inverse=True)
        is_new = np.diff(keys >> 32) == 0
        splits, n_new = np.zeros(len(is_new), dtype=SPLIT), int(is_new.sum())
        splits[~is_new] = self.splits
        splits["rank"] = np.where(is_new, np.cumsum(is_new) - 1, splits["rank"] + n_new)
        splits["separation"][is_new] = self.splits["separation"].min(initial=0)
        first_kept = self.first_kept + n_new
        return replace(self, leaf=leaf.astype(np.int32), splits=splits, first_kept=first_kept)

    def add_branch(self, branch: "Tree", is_in_branch: NDArray) -> Self:
        """Return a tree whose highest split parts this tree from `branch`, which takes some points.

        The default cut keeps the new split and this tree's own. The splits that the default cut of
        `branch` keeps come next.
        """
        splits = np.concatenate([self.splits, np.zeros(1, dtype=SPLIT), branch.splits])
        # An infinite separation means that no edge crosses a split, which is not so in the branch.
        separation, place = splits["separation"], len(self.splits)
        widest = separation[np.isfinite(separation)].max()
        separation[place:] = np.minimum(separation[place:], widest)
        separation[place], splits["evidence"][place] = widest, np.inf
        leaf = np.where(is_in_branch, self.n_leaves + branch.leaf, self.leaf).astype(np.int32)
        priority = np.r_[
            2 * (self.splits["rank"] >= self.first_kept),
            3,
            branch.splits["rank"] >= branch.first_kept,
        ]
        return replace(self, leaf=leaf, splits=splits).rank_by(priority, least_kept=2)

    def keep_leaves(self, is_kept: NDArray) -> Self:
        """Return the tree without the other leaves, whose points get the leaf -1."""
        kept, by_rank = np.flatnonzero(is_kept), np.argsort(self.splits["rank"])
        place = np.argsort(by_rank)[: kept[-1]]
        highest = by_rank[np.maximum.reduceat(place, kept[:-1])] if len(kept) > 1 else kept[:0]
        number = np.where(is_kept, np.cumsum(is_kept) - 1, -1).astype(np.int32)
        return replace(self, leaf=number[self.leaf], splits=self.splits[highest])


def complete_forest(n_items: int, pairs: NDArray) -> NDArray:
    """Return the pairs of a forest, followed by pairs that join its components two by two."""
    roots = np.flatnonzero(join_pairs(n_items, pairs)[1] == np.arange(n_items))
    later = np.arange(1, len(roots))
    later = later[np.argsort(later & -later, kind="stable")]
    return np.vstack([pairs, np.c_[roots[later & (later - 1)], roots[later]]]).astype(np.int32)


def order_leaves(n_items: int, merges: NDArray) -> tuple[NDArray, NDArray]:
    """Return each item's place in an order where every merge joins two adjacent ranges.

    The second array has the number of the merge between each two places. Numbers past the given
    `merges` join what those left apart.
    """
    line, merge_at = np.empty(n_items, dtype=np.int32), np.empty(n_items - 1, dtype=np.int32)
    core.line_up(complete_forest(n_items, merges), line, merge_at)
    place = np.empty(n_items, dtype=np.int32)
    place[line] = np.arange(n_items)
    return place, merge_at


def accumulate_upwards(
    parent: NDArray, values: NDArray, combine: Callable[[Any, Any], Any] = operator.add
) -> NDArray:
    """Return, for each node, its value combined with the values of all its descendants."""
    parents, totals = parent.tolist(), values.tolist()
    for node in reversed(range(len(parents))):
        if (above := parents[node]) >= 0:
            totals[above] = combine(totals[above], totals[node])
    return np.array(totals, dtype=values.dtype)


def find_chosen_ancestors(parent: NDArray, is_chosen: NDArray) -> NDArray:
    """Return, for each node, the nearest chosen node among itself and its ancestors, or -1."""
    found = np.where(is_chosen, np.arange(len(parent)), -1).tolist()
    for node, above in enumerate(parent.tolist()):
        if found[node] < 0 <= above:
            found[node] = found[above]
    return np.array(found)
