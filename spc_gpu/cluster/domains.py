"""The magnet's domains: groups that stay ordered, and apart, over a wide range of temperature."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.borders import select_border_edges
from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.runtime.arrays import components, is_on_device, to_host
from spc_gpu.runtime.native import core as native
from spc_gpu.runtime.resources import Resources
from spc_gpu.scan.bonds import Bonds

_SAMPLE = 20_000


def find_cores(bonds: Bonds, temperature: float, resources: Resources) -> NDArray:
    """Return, for each point, the lowest point that unbroken edges join it to."""
    edges = bonds.graph.edges

    def find_unbroken(part: slice) -> NDArray:
        unbroken = edges[part].compress(bonds.temperatures[part] > temperature, axis=0)
        return unbroken if is_on_device(unbroken) else unbroken.astype(np.int32)

    return to_host(components(bonds.graph.n_points, resources.map_rows(edges, find_unbroken)))


def find_hottest_forest(bonds: Bonds, resources: Resources) -> NDArray:
    """Return the numbers of the edges that decide the cores at every temperature, hottest first."""
    chosen = np.empty(bonds.graph.n_points, dtype=np.uint32)
    count = native.hottest_forest(resources.team(), bonds.graph.edges, bonds.temperatures, chosen)
    return chosen[:count]


def choose_domain_size(n_points: int) -> float:
    """Return the fewest points of a domain. Smaller groups hold together by chance."""
    return max(CONSTANTS["least_domain"], CONSTANTS["domain_roots"] * np.sqrt(n_points))


def find_domains(bonds: Bonds, min_size: int, resources: Resources) -> NDArray:
    """Return each point's domain, or -1.

    A domain has parted from the rest at some low temperature, and most of it is still one core at
    ten times that temperature.
    """
    n_points, n_edges = bonds.graph.n_points, bonds.graph.n_edges
    no_domains = np.full(n_points, -1, dtype=np.int32)
    if not n_edges:
        return no_domains
    sample = to_host(bonds.temperatures[:: 1 + n_edges // _SAMPLE])
    warm = CONSTANTS["warm"] * float(np.median(sample))
    core = find_cores(bonds, warm, resources)
    weak = select_border_edges(bonds, core, resources)

    # Everything colder is computed on the graph whose nodes are those cores.
    core = (np.cumsum(core == np.arange(n_points), dtype=np.int32) - 1)[core]
    pairs, counts, masses = (
        core[weak.edges],
        np.bincount(core),
        np.bincount(core, bonds.neighborhood.mass),
    )
    domain = np.full(len(counts), -1, dtype=np.int32)
    for hot in (warm, warm / 2, warm / 4):
        hot_group = components(len(counts), pairs[weak.temperatures > hot])
        cold_group = components(len(counts), pairs[weak.temperatures > hot / CONSTANTS["lasting"]])
        hot_mass = np.bincount(hot_group, masses)[hot_group]
        cold_mass = np.bincount(cold_group, masses)[cold_group]
        is_domain = hot_mass >= np.maximum((1 - CONSTANTS["lopsided"]) * cold_mass, min_size)
        is_domain &= np.bincount(hot_group, counts)[hot_group] >= choose_domain_size(n_points)
        is_domain &= np.bincount(hot_group, domain >= 0)[hot_group] == 0  # none is inside it
        domain = np.where(is_domain, hot_group, domain)
    # Along a line a few short pieces last by chance, so domains must hold most of the mass.
    return domain[core] if 2 * masses[domain >= 0].sum() > masses.sum() else no_domains
