"""Turns the tree into one label per point."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.hierarchy.evidence import describe_basins, merge_weakest_first, real_groups
from spc_gpu.hierarchy.tree import (
    Hierarchy,
    build_hierarchy,
    default_min_size,
    departures,
    edge_strengths,
)
from spc_gpu.hierarchy.walk import Walk
from spc_gpu.scan.partition import labels_by_size
from spc_gpu.scan.record import Scan

# A point is unassigned if it lets go below this share of its cluster's usual temperature.
_NOISE_LEVEL = 0.05


@dataclass(frozen=True, eq=False)
class Selection:
    hierarchy: Hierarchy
    labels: NDArray
    probabilities: NDArray
    tree_labels: NDArray  # per cluster of the tree: the label of all its leaves, or -1


class Selector:
    """Works on distinct points, and gives each copy its original's answer at the end."""

    def __init__(self, scan: Scan, neighborhood: Neighborhood, min_size: int | None) -> None:
        self.scan, self.neighborhood = scan, neighborhood
        rows, strengths = neighborhood.rows, edge_strengths(scan)
        size = min_size or default_min_size(len(rows))
        self.tree = build_hierarchy(scan, strengths, neighborhood.weights, size)
        self.home, self.level = (values[rows] for values in departures(self.tree))
        edges = neighborhood.distinct_of[scan.graph.edges].astype(np.int32)
        apart = edges[:, 0] != edges[:, 1]
        self.edges, self.strengths = edges.compress(apart, axis=0), strengths[apart]
        self.walk = Walk(neighborhood.links, self.edges)

    def select(self, rule: str | NDArray, assign_all: bool) -> Selection:
        """`rule` is "auto", "leaf", or labels for the user's rows that were chosen elsewhere."""
        if isinstance(rule, str):
            seeds = self._from_tree(merge=rule == "auto")
        else:
            seeds = rule[self.neighborhood.rows]
        labels, shares = self.walk.spread(seeds)
        firmness = self._firmness(labels, seeds)
        probabilities = shares * firmness
        if assign_all:
            labels[labels < 0] = np.bincount(labels[labels >= 0], minlength=1).argmax()
        elif isinstance(rule, str):
            labels[(seeds < 0) & (firmness < _NOISE_LEVEL)] = -1
        else:
            labels = seeds
        probabilities[labels < 0] = 0
        distinct_of = self.neighborhood.distinct_of
        labels = labels_by_size(labels[distinct_of])
        return Selection(self.tree, labels, probabilities[distinct_of], self._tree_labels(labels))

    def _from_tree(self, merge: bool) -> NDArray:
        leaves = np.flatnonzero(self.tree.is_leaf)
        of_cluster = np.full(len(self.tree) + 1, -1)  # the last stands for "no cluster"
        of_cluster[leaves] = np.arange(len(leaves))
        if merge and len(leaves) > 1:
            basins = self.walk.spread(of_cluster[self.home])[0]
            regions, borders = describe_basins(
                basins, self.level, self.neighborhood, self.walk.links, self.edges, self.strengths
            )
            merges = merge_weakest_first(regions, borders, len(basins))
            of_cluster[leaves] = np.unique(real_groups(len(leaves), merges), return_inverse=True)[1]
        self._inherit(of_cluster)
        return of_cluster[self.home] if len(self.home) > 1 else np.zeros(1, dtype=int)

    def _inherit(self, of_cluster: NDArray) -> None:
        """Gives each inner cluster the label that its two children share, if they do."""
        parent, seen = self.tree.parent, set()
        for node in np.flatnonzero(parent >= 0)[::-1].tolist():
            above = int(parent[node])
            differs = above in seen and of_cluster[above] != of_cluster[node]
            of_cluster[above] = -1 if differs else of_cluster[node]
            seen.add(above)

    def partition_at(self, temperature: float) -> NDArray:
        """The paper's clusters at one temperature, with -1 for those that are too small."""
        labels = self.scan.labels(temperature)
        sizes = np.bincount(labels, self.neighborhood.weights)
        return labels_by_size(np.where(sizes[labels] >= self.tree.min_cluster_size, labels, -1))

    def _firmness(self, labels: NDArray, seeds: NDArray) -> NDArray:
        """Where each point lets go, against the mean of its cluster's seeds; at most 1."""
        count = max(labels.max(), seeds.max()) + 2
        sums = np.bincount(seeds + 1, self.level, count)
        usual = (sums / np.bincount(seeds + 1, minlength=count).clip(1))[labels + 1]
        ratio = np.divide(self.level, usual, out=np.ones(len(labels)), where=usual > 0)
        return np.where(labels >= 0, ratio.clip(0, 1), 0)

    def _tree_labels(self, labels: NDArray) -> NDArray:
        home = departures(self.tree)[0]
        held = np.flatnonzero(home >= 0)
        low, high = np.full(len(self.tree), len(labels)), np.full(len(self.tree), -1)
        held = held[labels[held] >= 0]
        np.minimum.at(low, home[held], labels[held])
        np.maximum.at(high, home[held], labels[held])
        of_cluster = np.where(low == high, high, -1)
        self._inherit(of_cluster)
        return of_cluster
