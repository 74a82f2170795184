"""The temperatures at which the clusters of a tree appear and melt."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.domains import find_hottest_forest
from spc_gpu.cluster.tree import accumulate_upwards, order_leaves
from spc_gpu.runtime.resources import Resources
from spc_gpu.scan.bonds import Bonds, ScanSource, read_bonds


def measure_node_temperatures(
    long_scan: ScanSource, parent: NDArray, last_node: NDArray, is_unassigned: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """Return each node's birth and melting temperature, and each row's exit temperature.

    A node splits where the last path between the densest points of its children breaks. A row exits
    where its last edge breaks. `last_node` and `is_unassigned` have an entry for each row.
    """
    bonds = read_bonds(long_scan.graph, long_scan.get(), Resources())
    neighborhood = bonds.neighborhood
    exit_temperature = measure_hottest_edges(bonds)
    node, assigned = last_node[neighborhood.rows], np.flatnonzero(~is_unassigned[neighborhood.rows])

    by_density = assigned[np.argsort(neighborhood.log_density[assigned], kind="stable")]
    densest = np.zeros(len(parent), dtype=int)  # as a place in `by_density`
    np.maximum.at(densest, node[by_density], np.arange(len(assigned)))
    centres = np.r_[by_density, 0][accumulate_upwards(parent, densest, max)]

    melting = np.zeros(len(parent))
    np.maximum.at(melting, node[assigned], exit_temperature[assigned])
    np.maximum.at(melting, parent[1:], _find_bottlenecks(bonds, centres[1:], centres[parent[1:]]))
    return *derive_births(parent, melting), neighborhood.per_row(exit_temperature, 0)


def measure_hottest_edges(bonds: Bonds) -> NDArray:
    """Return, for each point, the highest bond temperature among its edges, or 0."""
    hottest = np.zeros(bonds.graph.n_points)
    for end in bonds.graph.edges.T:
        np.maximum.at(hottest, end, bonds.temperatures)
    return hottest


def derive_births(parent: NDArray, melting: NDArray) -> tuple[NDArray, NDArray]:
    """Return each node's birth, which is its parent's end, and its end, which is never earlier."""
    birth, melting = np.zeros(len(parent)), melting.copy()
    for node in range(1, len(parent)):
        birth[node] = melting[parent[node]]
        melting[node] = max(melting[node], birth[node])
    return birth, melting


def _find_bottlenecks(bonds: Bonds, first: NDArray, second: NDArray) -> NDArray:
    """Return the temperature at which each two points part, or 0 for a point and itself.

    In the order of the single-link tree's leaves, that is the lowest merge temperature between the
    two. The minimum over a range comes from two overlapping ranges whose width is a power of 2.
    """
    n_points, forest = bonds.graph.n_points, find_hottest_forest(bonds, Resources())
    place, merge_at = order_leaves(n_points, bonds.graph.edges[forest])
    between = np.pad(bonds.temperatures[forest], (0, n_points - len(forest)))
    between = between[np.r_[merge_at, n_points - 1]]
    stops, ends = np.unique(np.sort(place[np.c_[first, second]], axis=1), return_inverse=True)
    low, high = ends.reshape(-1, 2).T
    coldest, width = np.minimum.reduceat(between, stops), 1  # over `width` stops from each stop
    found = np.zeros(len(first))
    while (fits := width <= high - low).any():
        found[fits] = np.minimum(coldest[low[fits]], coldest[high[fits] - width])
        coldest, width = np.minimum(coldest[:-width], coldest[width:]), 2 * width
    return found
