"""All that the tree is built from: the distinct points, their links, and the magnet's edges."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.graph.record import Graph
from spc_gpu.runtime.arrays import fetched
from spc_gpu.runtime.native import core, join_pairs
from spc_gpu.runtime.resources import Resources
from spc_gpu.scan.record import Scan, known_sums
from spc_gpu.scan.statistics import strengths_of

WHOLE_WEIGHT = 65535
NO_SIDES = np.empty(0, dtype=np.int32)


def usual_length(lengths: NDArray) -> float:
    sample = fetched(lengths[:: 1 + len(lengths) // 2000])
    return float(np.median(sample[sample > 0])) if sample.any() else 1.0


def edge_strengths(scan: Scan, resources: Resources) -> NDArray:
    if (known := known_sums(scan).get("strengths")) is not None:
        return fetched(known)
    return strengths_of(scan.counts, scan.temperatures, scan.n_sweeps * scan.n_replicas, resources)


@dataclass(frozen=True, eq=False)
class Terrain:
    """`edges`, `lengths` and `strengths` are those between distinct points."""

    near: Neighborhood
    edges: NDArray
    lengths: NDArray
    strengths: NDArray
    resources: Resources

    @classmethod
    def of(
        cls, graph: Graph, near: Neighborhood, strengths: NDArray, resources: Resources
    ) -> "Terrain":
        """`strengths` may be those of all the graph's edges."""
        if len(near.rows) == graph.n_points:
            return cls(near, graph.edges, graph.distances, strengths, resources)
        edges = near.distinct_of[graph.edges]
        apart = edges[:, 0] != edges[:, 1]
        strengths = strengths[apart] if len(strengths) == len(apart) else strengths
        return cls(near, edges[apart], graph.distances[apart], strengths, resources)

    @property
    def n_points(self) -> int:
        return len(self.near.rows)

    @cached_property
    def _links(self) -> Any:
        return core.Links(self.near.links, self.near.link_weights)

    @cached_property
    def _holds(self) -> tuple[NDArray, NDArray]:
        level, correlation = np.empty(self.n_points), np.empty(len(self.edges), dtype=np.float32)
        edges = self.edges, self.strengths, self.lengths, usual_length(self.lengths)
        core.holds(self.resources.team(), *edges, level, correlation)
        return level, correlation

    @property
    def level(self) -> NDArray:
        """The temperature at which each point lets go of its last neighbour."""
        return self._holds[0]

    @property
    def rough_level(self) -> NDArray:
        return self.level.astype(np.float32)

    def leaves(self, full_size: int, side: NDArray = NO_SIDES) -> NDArray:
        return self._links.leaves(self.resources.team(0.03), self.near.closeness, side, full_size)

    def regions(self, group: NDArray, mass: NDArray | None = None) -> Any:
        """The native sums over each group of points, and over each border between two."""
        near, team = self.near, self.resources.team(0.1)
        points = near.closeness, near.inverse_dimension, near.mass if mass is None else mass
        return core.Regions(team, self._links, group, *points, self.edges, self._holds[1])

    def linked(self, group: NDArray) -> NDArray:
        """The pairs of groups that a link joins, sorted."""
        return self.regions(group).linked().reshape(-1, 2)

    def redrawn(self, leaf: NDArray, height: NDArray, highest: NDArray, n_rounds: int) -> NDArray:
        """The arguments are those of kernels/common/borders.h."""
        for _ in range(n_rounds):
            leaf = self._links.redraw(self.resources.team(0.03), height, highest, leaf)
        return leaf

    @cached_property
    def link_weight(self) -> NDArray:
        """Of all of each point's links, which is at most WHOLE_WEIGHT."""
        return self.weight_within(np.zeros(self.n_points, dtype=np.int32))

    def weight_within(self, group: NDArray) -> NDArray:
        """The weight of each point's links into its own group."""
        return self._links.weight_within(self.resources.team(), group)

    def attached(self, labels: NDArray) -> NDArray:
        """Points at -1 take the label at the end of their strongest path, or else the commonest."""
        n, labels, is_loose = len(labels), labels.copy(), labels < 0
        if not is_loose.any():
            return labels
        ends = is_loose.take(self.edges)
        loose = np.flatnonzero(ends[:, 0] | ends[:, 1])
        pairs = self.edges[loose[np.lexsort((self.lengths[loose], -self.strengths[loose]))]]
        # With all labelled points as one, Kruskal's forest gives each loose group one way to them.
        pairs = pairs[join_pairs(n + 1, np.where(is_loose[pairs], pairs, n))[0]]
        inner = is_loose[pairs].all(axis=1)
        group, ways = join_pairs(n, pairs[inner])[1], pairs[~inner]
        found = np.full(n, np.bincount(labels[~is_loose], minlength=1).argmax())
        found[group[ways[is_loose[ways]]]] = labels[ways].max(axis=1)
        labels[is_loose] = found[group[is_loose]]
        return labels
