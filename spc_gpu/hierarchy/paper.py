"""The paper's procedure: which cores of the tree in temperature are shown as levels."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.hierarchy.domains import least_domain
from spc_gpu.hierarchy.levels import MOST_LEVELS
from spc_gpu.hierarchy.melting import Cores, letting_go, melting_cores
from spc_gpu.hierarchy.network import Network
from spc_gpu.hierarchy.outliers import find_outliers
from spc_gpu.scan.partition import macroscopic_size
from spc_gpu.scan.record import Scan, orders_of
from spc_gpu.scan.subphases import Subphase, find_orders, subphases


def paper_levels(
    scan: Scan, network: Network, min_size: int | None, assign_all: bool
) -> tuple[Cores, list[NDArray], NDArray, int, int]:
    """The tree; the nodes of each level, and its temperature; the default one; the smallest size.

    The levels are the sub-phases, the clusters that last, and the cores that never split again.
    With no sub-phase there is one cluster, which lasts as long as the magnet is ordered.
    """
    near, large = network.near, min_size or macroscopic_size(network.n_points)
    min_size = min_size or min(large, int(CONSTANTS["least_core"]))
    network = Network.of(scan.graph, near, letting_go(scan), network.resources)
    sizes = _sizes_of_points(network)
    cores = melting_cores(network, sizes, min_size, scan.temperatures.max())
    if not (found := _subphases(scan, near, sizes)) or len(cores.parent) == 1:
        low, high = scan.phases.ferromagnetic or (scan.temperatures.min(),) * 2
        inside = scan.temperatures[[np.abs(scan.temperatures - (low + high) / 2).argmin()]]
        whole = np.array([-1]), np.zeros(1), np.array([high]), 0 * cores.home
        return Cores(*whole, cores.level.clip(0, high)), [np.ones(1, bool)], inside, 0, min_size

    mass = cores.upwards(sizes)
    found.sort(key=lambda own: -own.stability)
    levels = [(own.temperature, _alive(cores, own.temperature, mass >= large)) for own in found]
    stable = CONSTANTS["stable"] + CONSTANTS["thin_stable"] * near.thinness
    lasting = _lasting(cores, levels[0][1], mass, least_domain(network.n_points), stable)
    middle = (cores.birth + cores.melting) / 2
    mixed = [(np.average(middle, weights=mass * own), own) for own in (lasting, cores.is_leaf)]
    if assign_all:
        cores = replace(
            cores, home=network.attached(np.where(cores.is_leaf[cores.home], cores.home, -1))
        )
    distinct = {own.tobytes(): (T, own) for T, own in [*mixed, *levels[: MOST_LEVELS - 2][::-1]]}
    levels = sorted(distinct.values(), key=lambda level: (level[1] is mixed[1][1], level[0]))
    chosen = next(k for k, (_, own) in enumerate(levels) if (own == lasting).all())
    nodes = [_covering(cores, own) if assign_all else own for _, own in levels]
    return cores, nodes, np.array([T for T, _ in levels]), chosen, min_size


def _sizes_of_points(network: Network) -> NDArray:
    """Their masses, with a mean of about 1. A heavy point is a core of its own only if it is
    remote: otherwise every one would be, as the magnet melts around it."""
    mass, is_remote = network.near.mass, find_outliers(network)
    usual = mass.mean(where=~is_remote | is_remote.all(), dtype=float)
    return np.where(is_remote, mass, np.minimum(mass / usual, CONSTANTS["heaviest"]))


def _subphases(scan: Scan, near: Neighborhood, sizes: NDArray) -> list[Subphase]:
    orders = orders_of(scan)
    if np.ptp(sizes) > 0:
        mass = np.zeros(len(near.distinct_of))
        mass[near.rows] = sizes
        orders = find_orders(scan.graph, scan.counts, scan.n_sweeps * scan.n_replicas, mass)
    return subphases(scan.temperatures, orders)


def _alive(cores: Cores, temperature: float, is_large: NDArray) -> NDArray:
    """The large cores there; or if none is, those that were there last."""
    is_born = cores.birth <= temperature
    is_alive = is_born & (temperature < cores.melting) & is_large
    return is_alive if is_alive.any() else is_born & (cores.is_leaf | (temperature < cores.melting))


def _lasting(
    cores: Cores, is_chosen: NDArray, mass: NDArray, least: float, stable: float
) -> NDArray:
    """Divides the chosen cores for as long as the parts last. A crumb that does not is let go."""
    children: list[list[int]] = [[] for _ in mass]
    for node, above in enumerate(cores.parent.tolist()[1:], 1):
        children[above].append(node)
    end, parts = cores.melting.tolist(), [[node] for node in range(len(mass))]
    lasts = [False] * len(mass)
    for node, own in reversed(list(enumerate(children))):
        major = [child for child in own if mass[child] >= CONSTANTS["lopsided"] * mass[own].sum()]
        kept = [child for child in own if lasts[child]]
        if len(major) == 1:
            end[node] = end[major[0]]
        if {*major} <= {*kept} and len(below := [p for c in kept for p in parts[c]]) > 1:
            parts[node] = below
        is_stable = end[node] >= stable * cores.birth[node] and mass[node] >= least
        lasts[node] = is_stable or len(parts[node]) > 1
    chosen = [part for node in np.flatnonzero(is_chosen) for part in parts[node]]
    return np.isin(np.arange(len(mass)), chosen)


def _covering(cores: Cores, is_chosen: NDArray) -> NDArray:
    """With the highest cores that lie beside the chosen ones, so that every leaf is under one."""
    is_above = np.append(is_chosen, True)
    for node in range(len(is_chosen) - 1, 0, -1):
        is_above[cores.parent[node]] |= is_above[node]
    return is_chosen | (~is_above[:-1] & is_above[cores.parent] & (cores.under(is_chosen) < 0))
