"""Gives the user's rows their levels, labels and tree, by the rule that was asked for."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.hierarchy import wave_clus
from spc_gpu.hierarchy.coordinates import Coordinates
from spc_gpu.hierarchy.growing import Grown, default_min_size, grow, grow_around
from spc_gpu.hierarchy.levels import level_counts
from spc_gpu.hierarchy.nodes import tree_of_forks, tree_of_partitions
from spc_gpu.hierarchy.paper import paper_levels
from spc_gpu.hierarchy.terrain import Terrain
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
    probabilities: NDArray
    tree_labels: NDArray  # per node of the tree: the one label of its rows, or -1
    levels: NDArray
    level: int
    temperatures: NDArray | None  # of the levels, if the rule is the paper's


@dataclass(frozen=True, eq=False)
class Selector:
    """`source` has the `scan` that temperatures are read from. Only some rules need it at once."""

    terrain: Terrain
    points: Any
    metric: str
    source: Any

    def select(self, settings: SelectionSettings) -> Selection:
        if settings.rule in ("auto", "leaf"):
            min_size = settings.min_size or default_min_size(self.terrain)
            grown, min_size = self._grown_for(settings, min_size)
            wanted = grown.forks.n_leaves if settings.rule == "leaf" else settings.n_clusters
            return self._cuts(grown, wanted or grown.n_clusters, min_size, settings.assign_all)
        near, scan = self.terrain.near, self.source.scan
        min_size = settings.min_size or macroscopic_size(len(near.rows))
        if settings.rule == "paper":
            return self._of_the_paper(min_size, settings.assign_all)
        if settings.rule == "wave_clus":
            labels = labels_by_size(wave_clus.select(scan, settings.min_size))
        else:
            labels = large_only(scan.labels(settings.rule), near.originals, min_size)
        grown = grow_around(self.terrain, labels[near.rows])
        return self._cuts(grown, grown.n_clusters, min_size, settings.assign_all)

    def _grown_for(self, settings: SelectionSettings, min_size: int) -> tuple[Grown, int]:
        """Makes the leaves smaller, if there are fewer than the clusters that are wanted."""
        place = Coordinates(self.points, self.metric, self.terrain)
        grown, wanted = grow(self.terrain, place, min_size), settings.n_clusters or 0
        if grown.forks.n_leaves < wanted:
            min_size = settings.min_size or 2
            grown = grow(self.terrain, place, min_size, finest=True)
        if (most := grown.forks.n_leaves) < wanted:
            raise ValueError(
                f"n_clusters is {wanted}, but the data has only {most} groups of "
                f"min_cluster_size={min_size}. Lower one of them."
                if settings.min_size
                else f"n_clusters is {wanted}, but the data falls into at most {most} groups of "
                "two or more distinct points"
            )
        if (pieces := 1 + np.isinf(grown.forks.forks["separation"]).sum()) > wanted > 0:
            raise ValueError(
                f"n_clusters is {wanted}, but the graph has {pieces} pieces with no edge between "
                "them. Use mst=True, or give more of the distances."
            )
        return grown, min_size

    def _cuts(self, grown: Grown, n_clusters: int, min_size: int, assign_all: bool) -> Selection:
        near, forks = self.terrain.near, grown.forks
        held = np.flatnonzero(~grown.is_loose | assign_all)
        weights = np.bincount(forks.leaf[held], near.copies[held], forks.n_leaves)
        firsts = np.full(forks.n_leaves, len(forks.leaf))
        np.minimum.at(firsts, forks.leaf[held], held)

        def labels_of_leaves(count: int) -> NDArray:
            """By falling size, ties to the lowest member. The last entry is for loose rows."""
            cut = forks.cut(count)
            starts = np.searchsorted(cut, np.arange(count))
            keys = np.minimum.reduceat(firsts, starts), -np.add.reduceat(weights, starts)
            return np.r_[np.argsort(np.lexsort(keys))[cut], -1].astype(np.int32)

        counts = level_counts(forks, {grown.n_clusters, n_clusters}) if len(held) else [n_clusters]
        tables, level = np.array([labels_of_leaves(k) for k in counts]), counts.index(n_clusters)
        # Rows that were set aside stand with the largest leaf of the largest cluster.
        leaf = near.per_row(forks.leaf, np.argmax(weights * (tables[level, :-1] == 0)))
        is_loose = near.per_row(grown.is_loose, True) & (not assign_all)
        tree = with_timer(tree_of_forks(forks, leaf, is_loose, min_size), Timer(self.source, near))
        levels = tables.take(np.where(is_loose, -1, leaf), axis=1)
        return self._selection(tree, levels, level, None)

    def _of_the_paper(self, min_size: int, assign_all: bool) -> Selection:
        near, scan = self.terrain.near, self.source.scan
        levels, temperatures, bounds, level = paper_levels(scan, near.originals, min_size)
        for labels in levels if assign_all else ():
            labels[:] = labels_by_size(near.per_row(self.terrain.attached(labels[near.rows]), 0))
        is_whole = len(levels) == 1 and not levels.any()
        tree = tree_of_partitions(levels, bounds, level, min_size, is_whole)
        return self._selection(tree, levels, level, temperatures)

    def at_level(self, selection: Selection, level: int) -> Selection:
        if level == selection.level:
            return selection
        if selection.temperatures is None:
            return self._selection(selection.hierarchy, selection.levels, level, None)
        bounds = np.unique(selection.hierarchy.melting)
        size = selection.hierarchy.min_cluster_size
        tree = tree_of_partitions(selection.levels, bounds, level, size, False)
        return replace(
            self._selection(tree, selection.levels, level, None),
            temperatures=selection.temperatures,
        )

    def _selection(
        self, tree: Hierarchy, levels: NDArray, level: int, temperatures: NDArray | None
    ) -> Selection:
        labels, near = levels[level].astype(np.int64), self.terrain.near
        probabilities = near.per_row(_firmness(self.terrain, levels[level][near.rows]), 0)
        of_nodes = labels_of_nodes(tree, labels)
        return Selection(tree, labels, probabilities, of_nodes, levels, level, temperatures)


def _firmness(terrain: Terrain, labels: NDArray) -> NDArray:
    """The share of a point's links that stay in its cluster, times where it lets go against its
    cluster's mean, each at most 1."""
    total, level = terrain.link_weight, terrain.rough_level
    share = np.divide(
        terrain.weight_within(labels), total, out=np.ones(len(total)), where=total > 0
    )
    usual = (np.bincount(labels + 1, level) / np.bincount(labels + 1).clip(1))[labels + 1]
    ratio = np.divide(level, usual, out=np.ones(len(labels)), where=usual > 0)
    return np.where(labels >= 0, share * ratio.clip(0, 1), 0)
