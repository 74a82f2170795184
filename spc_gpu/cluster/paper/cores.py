"""The magnet's cores: the groups that are followed from cold to hot until they melt."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.domains import find_hottest_forest
from spc_gpu.cluster.node_temperatures import measure_hottest_edges
from spc_gpu.cluster.outliers import find_outliers
from spc_gpu.cluster.tree import complete_forest
from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.runtime.native import core as native
from spc_gpu.runtime.native import join_pairs
from spc_gpu.runtime.resources import Resources
from spc_gpu.scan.bonds import Bonds
from spc_gpu.scan.partition import find_best_edges

# A lone bond's C_ij falls to the paper's floor for capture at about this multiple of its bond
# temperature: C = (e^(J/T) - 1) / (e^(J/T) - 1 + q) is 0.025 at T = 2.4 J, for q = 20.
_CAPTURE_LIMIT = 6


class Cores(NamedTuple):
    """The cores that never split again."""

    core: NDArray  # each point's core, at the temperature where that core appears, or -1
    melting: NDArray  # for each core: where it falls below the smallest size
    exit_temperature: NDArray  # for each point: where it leaves the last core that holds it


def weigh_points(neighborhood: Neighborhood) -> NDArray:
    """Return what each point adds to the size of a core, which is 1 on average.

    The mass of a point is capped, unless it is an outlier. Otherwise every heavy point would become
    a core of its own as the magnet melts around it.
    """
    mass, is_outlier = neighborhood.mass, find_outliers(neighborhood)
    usual = mass.mean(where=~is_outlier | is_outlier.all(), dtype=float)
    return np.where(is_outlier, mass, np.minimum(mass / usual, CONSTANTS["heaviest"]))


def follow_cores(bonds: Bonds, sizes: NDArray, min_size: float, resources: Resources) -> Cores:
    """Return the last cores. A core splits where an edge breaks between two parts of `min_size`."""
    n_points, forest = bonds.graph.n_points, find_hottest_forest(bonds, resources)
    linkage = np.empty((n_points - 1, 4))
    native.linkage_rows(complete_forest(n_points, bonds.graph.edges[forest]), linkage)
    breaks = np.pad(bonds.temperatures[forest], (0, n_points - 1 - len(forest)))
    hottest = bonds.temperatures.max(initial=0)
    parent, _, melting, last_node, exit_temperature = native.follow_cores(
        linkage, breaks, sizes, min_size, hottest
    )
    never_exits = exit_temperature < 0  # a single point of enough mass
    melting[last_node[never_exits]] = exit_temperature[never_exits] = hottest
    is_leaf = ~np.isin(np.arange(len(parent)), parent)
    core = np.where(is_leaf, np.cumsum(is_leaf) - 1, -1)[last_node]
    return Cores(core, melting[is_leaf], exit_temperature)


def capture_periphery(bonds: Bonds, exit_temperature: NDArray) -> NDArray:
    """Return the temperature up to which each point belongs to a cluster, with the paper's capture.

    The paper links each point to its most correlated neighbour. A group of points that those links
    join stays with a cluster for as long as any of its points is in the cluster's core.
    """
    n_points, edges = bonds.graph.n_points, bonds.graph.edges
    best = find_best_edges(n_points, edges, bonds.temperatures)
    group = join_pairs(n_points, edges[best[best >= 0]])[1]
    of_group = np.zeros(n_points)
    np.maximum.at(of_group, group, exit_temperature)
    captured = np.minimum(of_group[group], _CAPTURE_LIMIT * measure_hottest_edges(bonds))
    return np.maximum(captured, exit_temperature)
