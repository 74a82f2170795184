"""Turns a scan into one label per point."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.hierarchy import wave_clus
from spc_gpu.hierarchy.basins import Terrain, Walk, attach_along_edges, merge, walk_from_leaves
from spc_gpu.hierarchy.constants import CONSTANTS, leaf_size
from spc_gpu.hierarchy.histogram import histogram_clusters
from spc_gpu.hierarchy.tree import (
    Hierarchy,
    build_hierarchy,
    density_tree,
    departures,
    edge_strengths,
    labels_of_clusters,
    macroscopic_size,
)
from spc_gpu.runtime.native import core
from spc_gpu.runtime.resources import Resources
from spc_gpu.scan.partition import labels_by_size
from spc_gpu.scan.record import Scan

# A point is unassigned if it lets go below this share of its cluster's usual temperature, and
# either its cluster has parted from the rest by then, or its neighbours are this much denser.
_NOISE_LEVEL, _REMOTE = 0.05, np.log(2.5)
_SMALLEST_ISLAND = 3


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
    tree_labels: NDArray  # per cluster of the tree: the label of all its leaves, or -1


class Seeded(NamedTuple):
    tree: Hierarchy
    walk: Walk  # from the leaves of that tree
    island: NDArray | None  # each seed's, if the islands must stay apart


class Selector:
    """Works on distinct points, and gives each copy its original's answer at the end."""

    def __init__(
        self,
        scan: Scan,
        neighborhood: Neighborhood,
        settings: SelectionSettings,
        resources: Resources,
        strengths: NDArray | None = None,
    ) -> None:
        self.scan, self.neighborhood = scan, neighborhood
        self.settings, self.resources = settings, resources
        self.strengths = edge_strengths(scan, resources) if strengths is None else strengths
        default = leaf_size if settings.rule in ("auto", "leaf") else macroscopic_size
        min_size = settings.min_size or default(len(neighborhood.rows))
        resources.begin("tree")
        self.tree = build_hierarchy(
            scan.graph, self.strengths, neighborhood.weights, min_size, resources
        )
        self.terrain = Terrain.of(
            scan.graph, self.strengths, neighborhood, departures(self.tree)[1]
        )

    def select(self) -> Selection:
        given = self._chosen_elsewhere()
        if given is None:
            labels, probabilities = self._from_leaves()
        else:
            seeds = given[self.neighborhood.rows]
            labels, shares = Walk(self.neighborhood.links, seeds, self.resources).choose()
            probabilities = shares * self._firmness(labels, seeds)
            labels = labels if self.settings.assign_all else seeds
        if self.settings.assign_all and (labels < 0).any():
            attach_along_edges(labels, self.terrain)
        distinct_of = self.neighborhood.distinct_of
        labels = np.r_[labels, -1][distinct_of]
        probabilities = np.where(labels < 0, 0, probabilities[distinct_of])
        if self.settings.assign_all:
            labels[labels < 0] = np.bincount(labels[labels >= 0], minlength=1).argmax()
        labels = labels_by_size(labels)
        return Selection(self.tree, labels, probabilities, labels_of_clusters(self.tree, labels))

    def _chosen_elsewhere(self) -> NDArray | None:
        """Labels for the user's rows, from a rule that does not start from the leaves."""
        rule, min_size = self.settings.rule, self.settings.min_size
        if rule == "wave_clus":
            return wave_clus.select(self.scan, min_size)
        if not isinstance(rule, str):
            labels = self.scan.labels(rule)
            sizes = np.bincount(labels, self.neighborhood.weights)
            return labels_by_size(np.where(sizes[labels] >= self.tree.min_cluster_size, labels, -1))
        if rule == "auto" and min_size is None:
            return histogram_clusters(self.scan.graph, self.settings.n_clusters)
        return None

    def seeded(self, min_size: int | None = None) -> Seeded:
        near, tree = self.neighborhood, self.tree
        if self.settings.rule == "auto":
            size = min_size or self.tree.min_cluster_size
            tree = density_tree(self.scan.graph, near, size, self.resources)
        self.resources.begin("selection")
        is_leaf, home = tree.is_leaf, departures(tree)[0][near.rows]
        leaf = np.r_[np.where(is_leaf, np.cumsum(is_leaf) - 1, -1), -1].astype(np.int32)[home]
        smallest = self.settings.min_size or min(_SMALLEST_ISLAND, len(leaf))
        return Seeded(tree, *walk_from_leaves(near.links, leaf, smallest, self.resources))

    def _seeded_with(self, n_seeds: int) -> Seeded:
        """Makes the leaves smaller, if the user left their size open, until there are enough."""
        size = self.tree.min_cluster_size
        while (most := (found := self.seeded(size)).walk.seeds.max() + 1) < n_seeds:
            if self.settings.min_size is not None:
                raise ValueError(
                    f"n_clusters is {n_seeds}, but the data has only {most} "
                    f"groups of min_cluster_size={self.settings.min_size}. Lower one of them."
                )
            if size == 2:
                raise ValueError(
                    f"n_clusters is {n_seeds}, but the data falls into at most "
                    f"{most} groups of two or more distinct points"
                )
            size = max(2, size // 2)
        return found

    def _from_leaves(self) -> tuple[NDArray, NDArray]:
        tree, walk, island = self._seeded_with(self.settings.n_clusters or 0)
        group = self._groups(walk, island)
        labels, shares = walk.choose(group)
        cores = np.r_[group, -1][walk.seeds]
        # What leaves a cluster of the tree that lies within one group is part of its core too.
        near = self.neighborhood
        of_cluster = labels_of_clusters(tree, np.r_[cores, -1][near.distinct_of])
        within = np.r_[of_cluster, -1][departures(tree)[0][near.rows]]
        firmness = self._firmness(labels, np.where(cores < 0, within, cores))
        if not self.settings.assign_all:
            weak = np.flatnonzero(firmness < _NOISE_LEVEL)
            links, closeness = self.neighborhood.links[weak], self.neighborhood.closeness
            excess = np.where(links < 0, 0, closeness[links] - closeness[weak, None])
            remote = excess.sum(axis=1) > _REMOTE * (links >= 0).sum(axis=1)
            labels[weak[remote | ((cores[weak] < 0) & (within[weak] < 0))]] = -1
        return labels, shares * firmness

    def _groups(self, walk: Walk, island: NDArray | None) -> NDArray:
        n_seeds, wanted = walk.seeds.max() + 1, self.settings.n_clusters
        if self.settings.rule == "leaf" or n_seeds < 2:
            return np.arange(n_seeds)
        basins = self.terrain.describe(walk.basins, self.resources)
        usual_size = len(walk.seeds) / wanted / 4 if wanted else 0
        merges = merge(basins, core.Weights(CONSTANTS), self.resources.team(), island, usual_size)
        if wanted is None:
            keys = merges.group if island is None else island * n_seeds + merges.group
            return np.unique(keys, return_inverse=True)[1]
        if (pieces := n_seeds - len(merges.pairs)) > wanted:
            raise ValueError(
                f"n_clusters is {wanted}, but the graph has {pieces} pieces with no edge between "
                "them. Use mst=True, or give more of the distances."
            )
        return merges.cut(wanted)

    def _firmness(self, labels: NDArray, cores: NDArray) -> NDArray:
        """Where each point lets go, against the mean of its cluster's core; at most 1."""
        count, level = max(labels.max(), cores.max()) + 2, self.terrain.level
        sums = np.bincount(cores + 1, level, count)
        usual = (sums / np.bincount(cores + 1, minlength=count).clip(1))[labels + 1]
        ratio = np.divide(level, usual, out=np.ones(len(labels)), where=usual > 0)
        return np.where(labels >= 0, ratio.clip(0, 1), 0)
