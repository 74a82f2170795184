"""Gives the user's rows their levels, labels and tree, by the rule that was asked for."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.hierarchy import wave_clus
from spc_gpu.hierarchy.dividing import (
    Divided,
    default_min_size,
    divide,
    divide_around,
    prepare_to_assign_all,
    with_groups,
)
from spc_gpu.hierarchy.levels import level_counts
from spc_gpu.hierarchy.network import Network
from spc_gpu.hierarchy.nodes import tree_of_cores, tree_of_splits
from spc_gpu.hierarchy.paper import paper_levels
from spc_gpu.hierarchy.timing import Timer
from spc_gpu.hierarchy.tree import Hierarchy, labels_of_nodes, with_timer
from spc_gpu.scan.partition import labels_by_size, large_only, macroscopic_size


@dataclass(frozen=True)
class SelectionSettings:
    rule: str | float = "auto"
    min_size: int | None = None
    assign_all: bool = False
    n_clusters: int | None = None


@dataclass(frozen=True, eq=False)
class Selection:
    hierarchy: Hierarchy
    labels: NDArray
    probabilities: NDArray | None  # worked out on first use
    tree_labels: NDArray  # per node of the tree: the one label of its rows, or -1
    levels: NDArray
    level: int
    temperatures: NDArray | None  # of the levels, if the rule is the paper's
    # If the last level is the user's own, by splits, merges or known labels: the one it began as.
    edited_from: int | None = None

    @property
    def is_edited(self) -> bool:
        return self.edited_from is not None and self.level == len(self.levels) - 1


def edited(selection: Selection, labels: NDArray) -> Selection:
    """With these labels as a last level, in place of any earlier edit."""
    base = selection.edited_from if selection.is_edited else selection.level
    n_kept = len(selection.levels) - (selection.edited_from is not None)
    levels = np.vstack([selection.levels[:n_kept], labels.astype(np.int32)])
    heat, tree = selection.temperatures, selection.hierarchy
    heat = None if heat is None else np.r_[heat[:n_kept], heat[base]]
    of_nodes = labels_of_nodes(tree, labels)
    return Selection(tree, labels.astype(np.int64), None, of_nodes, levels, n_kept, heat, base)


@dataclass(frozen=True, eq=False)
class Selector:
    """`source` has the `scan` that temperatures are read from. Only some rules need it at once."""

    network: Network
    points: Any
    metric: str
    source: Any
    known: Divided | None = None  # the tree that the fit has built

    def select(self, settings: SelectionSettings) -> Selection:
        near = self.network.near
        if settings.rule in ("auto", "leaf"):
            tree = self._large_enough(self.tree_for(settings), settings)
            wanted = tree.splits.n_leaves if settings.rule == "leaf" else settings.n_clusters
            if settings.assign_all:
                tree = prepare_to_assign_all(self.network, tree, wanted)
            finest = {tree.splits.n_leaves} if near.is_mostly_groups else set()
            return self._cuts(tree, wanted, settings.assign_all, finest)
        if settings.rule == "paper":
            return self._of_the_paper(settings)
        scan = self.source.scan
        min_size = settings.min_size or macroscopic_size(len(near.rows))
        if settings.rule == "wave_clus":
            labels = labels_by_size(wave_clus.select(scan, settings.min_size))
        else:
            labels = large_only(scan.labels(settings.rule), near.originals, min_size)
        tree = divide_around(self.network, labels[near.rows], min_size)
        return self._cuts(tree, None, settings.assign_all, set())

    def tree_for(self, settings: SelectionSettings) -> Divided:
        min_size = settings.min_size or default_min_size(self.network)
        if self.known is not None and self.known.min_size == min_size:
            return self.known
        return divide(self.network, self.points, self.metric, min_size)

    def _large_enough(self, tree: Divided, settings: SelectionSettings) -> Divided:
        """Makes the leaves smaller, if there are fewer than the clusters that are wanted."""
        wanted = settings.n_clusters or 0
        tree = tree if settings.min_size else with_groups(tree, self.network.near)
        if tree.splits.n_leaves < wanted:
            tree = divide(self.network, self.points, self.metric, settings.min_size or 2, True)
        if (most := tree.splits.n_leaves) < wanted:
            raise ValueError(
                f"n_clusters is {wanted}, but the data has only {most} groups of "
                f"min_cluster_size={tree.min_size}. Lower one of them."
                if settings.min_size
                else f"n_clusters is {wanted}, but the data falls into at most {most} groups of "
                "two or more distinct points"
            )
        if (pieces := 1 + np.isinf(tree.splits.splits["separation"]).sum()) > wanted > 0:
            raise ValueError(
                f"n_clusters is {wanted}, but the graph has {pieces} pieces with no edge between "
                "them. Use mst=True, or give more of the distances."
            )
        return tree

    def _cuts(
        self, divided: Divided, n_clusters: int | None, assign_all: bool, more: set[int]
    ) -> Selection:
        """`more` are further numbers of clusters that must be levels."""
        near, splits, min_size = self.network.near, divided.splits, divided.min_size
        in_branch = divided.in_background_branch
        # Up to this number of clusters, the background branch is left unassigned.
        n_foreground = splits.n_kept - 1 if in_branch.any() and not assign_all else 0
        n_clusters = n_clusters or n_foreground or splits.n_kept
        is_unassigned = divided.is_loose & ~in_branch
        held = np.flatnonzero(~is_unassigned | assign_all)
        weights = np.bincount(splits.leaf[held], near.copies[held], splits.n_leaves)
        firsts = np.full(splits.n_leaves, len(near.distinct_of))
        np.minimum.at(firsts, splits.leaf[held], near.rows[held])

        def labels_of_leaves(count: int) -> NDArray:
            """By falling size, ties to the lowest member. The last entry is for loose rows."""
            cut = splits.cut(count + (count <= n_foreground))
            starts = np.searchsorted(cut, np.arange(cut[-1] + 1))
            lowest = np.minimum.reduceat(firsts, starts)[:count]
            sizes = np.add.reduceat(weights, starts)[:count]
            label_of_cluster = np.r_[np.argsort(np.lexsort((lowest, -sizes))), -1]
            return np.r_[label_of_cluster[cut], -1].astype(np.int32)

        counts = (
            level_counts(splits, {n_clusters, *more}, n_foreground) if len(held) else [n_clusters]
        )
        tables, level = np.array([labels_of_leaves(k) for k in counts]), counts.index(n_clusters)
        # Rows that were set aside stand with the largest leaf of the largest cluster.
        leaf = near.per_row(splits.leaf, np.argmax(weights * (tables[level, :-1] == 0)))
        is_loose = near.per_row(is_unassigned, True) & (not assign_all)
        tree = with_timer(
            tree_of_splits(splits, leaf, is_loose, min_size), Timer(self.source, near)
        )
        levels = tables.take(np.where(is_loose, -1, leaf), axis=1)
        return self._selection(tree, levels, level, None)

    def _of_the_paper(self, settings: SelectionSettings) -> Selection:
        near, wanted = self.network.near, (settings.min_size, settings.assign_all)
        found = paper_levels(self.source.scan, self.network, *wanted)
        cores, nodes, temperatures, level, min_size = found
        # Rows that were set aside stand at the root, or with the largest leaf.
        aside = np.bincount(cores.home).argmax() if settings.assign_all else 0
        home = near.per_row(cores.home, aside)
        tree = tree_of_cores(cores, home, near.per_row(cores.level, 0), min_size)
        levels = np.array([labels_by_size(cores.under(own)[home]) for own in nodes], np.int32)
        return self._selection(tree, levels, level, temperatures)

    def at_level(self, selection: Selection, level: int) -> Selection:
        if level == selection.level:
            return selection
        tree, levels = selection.hierarchy, selection.levels
        found = self._selection(tree, levels, level, selection.temperatures)
        return replace(found, edited_from=selection.edited_from)

    def _selection(
        self, tree: Hierarchy, levels: NDArray, level: int, temperatures: NDArray | None
    ) -> Selection:
        labels = levels[level].astype(np.int64)
        of_nodes = labels_of_nodes(tree, labels)
        return Selection(tree, labels, None, of_nodes, levels, level, temperatures)
