"""All that a tree is built from: the distinct points, their links, and the magnet's edges."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.graph.record import Graph
from spc_gpu.runtime.arrays import beside, fetched, lying, module_of, working_on
from spc_gpu.runtime.checks import is_on_device
from spc_gpu.runtime.native import join_pairs
from spc_gpu.runtime.resources import Resources
from spc_gpu.scan.record import Scan, known_sums
from spc_gpu.scan.statistics import strengths_of
from spc_gpu.search.pairs import renumber_edges

STAGE = "Building the tree"


def edge_strengths(scan: Scan, resources: Resources) -> NDArray:
    if (known := known_sums(scan).get("strengths")) is not None:
        return fetched(known)
    return strengths_of(scan.counts, scan.temperatures, scan.n_sweeps * scan.n_replicas, resources)


def _list_distinct_edges(graph: Graph, near: Neighborhood) -> tuple[NDArray, NDArray]:
    """Return the edges between distinct points as those are numbered, and each one's place."""
    edges, places = renumber_edges(graph.edges, near.distinct_of)
    is_kept = edges[:, 0] != edges[:, 1]
    return edges[is_kept], places[is_kept]


@dataclass(frozen=True, eq=False)
class Network:
    """The edges join distinct points. They, their lengths and strengths may lie on a device."""

    near: Neighborhood
    edges: NDArray
    lengths: NDArray
    strengths: NDArray  # the temperature at which each edge lets go
    resources: Resources

    @classmethod
    def of(
        cls, graph: Graph, near: Neighborhood, strengths: NDArray, resources: Resources
    ) -> "Network":
        """Return the network of a graph of the user's rows, given a strength for each edge."""
        if len(near.rows) == graph.n_points and near.is_in_row_order:
            return cls(near, graph.edges, graph.distances, strengths, resources)
        edges, places = _list_distinct_edges(graph, near)
        return cls(near, edges, graph.distances[places], strengths[places], resources)

    @classmethod
    def of_short_scan(
        cls, graph: Graph, near: Neighborhood, strengths: NDArray, resources: Resources
    ) -> "Network":
        """The same with the strengths of a short scan, which follow the network's own edges."""
        if len(strengths) == graph.n_edges and near.is_in_row_order:
            return cls.of(graph, near, strengths, resources)
        edges, places = _list_distinct_edges(graph, near)
        return cls(near, edges, graph.distances[places], strengths, resources)

    @property
    def n_points(self) -> int:
        return len(self.near.rows)

    @property
    def links(self) -> tuple[NDArray, NDArray]:
        """The links and their weights, where the edges lie."""
        read = lying if is_on_device(self.edges) else getattr
        links, weights = (read(self.near, name) for name in ("links", "link_weights"))
        return beside(self.edges, links), beside(self.edges, weights)

    def across(self, group: NDArray) -> "Network":
        """With only the edges that leave a group or touch the group -1, and those on the host."""
        with working_on(self.edges, STAGE):
            own, xp = beside(self.edges, group), module_of(self.edges)

            def find_leaving(part: slice) -> NDArray:
                ends = own.take(self.edges[part])
                return (ends[:, 0] != ends[:, 1]) | (ends[:, 0] < 0)

            kept = xp.flatnonzero(self.resources.map_rows(self.edges, find_leaving))
            parts = self.edges, self.lengths, self.strengths
            edges, lengths, strengths = (fetched(part.take(kept, axis=0)) for part in parts)
            return replace(self, edges=edges, lengths=lengths, strengths=strengths)

    def attached(self, labels: NDArray) -> NDArray:
        """Points at -1 take the label at the end of their strongest path, or else the commonest."""
        n, labels, is_loose = len(labels), labels.copy(), labels < 0
        if not is_loose.any():
            return labels
        loose = self.across(-is_loose.astype(np.int32))
        pairs = loose.edges[np.lexsort((loose.lengths, -loose.strengths))]
        # With all labelled points as one, Kruskal's forest gives each loose group one way to them.
        pairs = pairs[join_pairs(n + 1, np.where(is_loose[pairs], pairs, n))[0]]
        inner = is_loose[pairs].all(axis=1)
        group, ways = join_pairs(n, pairs[inner])[1], pairs[~inner]
        found = np.full(n, np.bincount(labels[~is_loose], minlength=1).argmax())
        found[group[ways[is_loose[ways]]]] = labels[ways].max(axis=1)
        labels[is_loose] = found[group[is_loose]]
        return labels
