"""The temperatures of a tree's clusters, read off a scan."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.hierarchy.domains import strongest_forest
from spc_gpu.hierarchy.network import Network, edge_strengths
from spc_gpu.hierarchy.splits import lined_up
from spc_gpu.runtime.naming import exported_privately
from spc_gpu.runtime.resources import Resources


@exported_privately
@dataclass(frozen=True, eq=False)
class Timer:
    """`source` has a `scan`, which may run on first use, and says whether it `is_ready`."""

    source: Any
    near: Neighborhood

    def temperatures(
        self, parent: NDArray, home: NDArray, is_loose: NDArray
    ) -> tuple[NDArray, NDArray, NDArray]:
        """Each node's birth and melting, and where each row lets go. A node splits where the last
        path between its children's densest points breaks, but not before it is born."""
        scan, near, resources = self.source.scan, self.near, Resources()
        network = Network.of(scan.graph, near, edge_strengths(scan, resources), resources)
        level = np.zeros(network.n_points)  # where each point lets go of its last neighbour
        for end in network.edges.T:
            np.maximum.at(level, end, network.strengths)
        held = np.flatnonzero(~is_loose[near.rows])
        own_home, by_density = (
            home[near.rows],
            held[np.argsort(near.closeness[held], kind="stable")],
        )
        densest = np.zeros(len(parent), dtype=int)  # as a place in `by_density`
        np.maximum.at(densest, own_home[by_density], np.arange(len(held)))
        for node in range(len(parent) - 1, 0, -1):
            densest[parent[node]] = max(densest[parent[node]], densest[node])
        centres = np.r_[by_density, 0][densest]

        birth, melting = np.zeros((2, len(parent)))
        np.maximum.at(melting, own_home[held], level[held])
        parting = _bottlenecks(network, centres[1:], centres[parent[1:]])
        np.maximum.at(melting, parent[1:], parting)
        for node in range(1, len(parent)):
            birth[node] = melting[parent[node]]
            melting[node] = max(melting[node], birth[node])
        return birth, melting, near.per_row(level, 0)


def _bottlenecks(network: Network, first: NDArray, second: NDArray) -> NDArray:
    """The weakest edge on the strongest path between each two points; 0 for a point and itself."""
    n, chosen = network.n_points, strongest_forest(network)
    place, gap = lined_up(n, network.edges[chosen])
    gaps = np.pad(network.strengths[chosen], (0, n - len(chosen)))[np.r_[gap, n - 1]]
    stops, ends = np.unique(np.sort(place[np.c_[first, second]], axis=1), return_inverse=True)
    weakest, (low, high) = np.minimum.reduceat(gaps, stops), ends.reshape(-1, 2).T
    found, width = np.zeros(len(first)), 1
    while (fit := (width <= high - low)).any():  # `weakest` spans `width` stops
        found[fit] = np.minimum(weakest[low[fit]], weakest[high[fit] - width])
        weakest, width = np.minimum(weakest[:-width], weakest[width:]), 2 * width
    return found
