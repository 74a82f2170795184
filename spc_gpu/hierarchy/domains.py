"""The magnet's domains: the groups that stay ordered, and apart, over a range of temperature."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.hierarchy.network import STAGE, Network
from spc_gpu.runtime.arrays import fetched, working_on
from spc_gpu.runtime.checks import is_on_device
from spc_gpu.runtime.kernels import components
from spc_gpu.runtime.native import core as native

_SAMPLE = 20_000


def cores_at(network: Network, temperature: float) -> NDArray:
    """For each point, the lowest of those that edges still hold it to at this temperature."""
    with working_on(network.edges, STAGE):

        def find_holding(part: slice) -> NDArray:
            edges = network.edges[part].compress(network.strengths[part] > temperature, axis=0)
            return edges if is_on_device(edges) else edges.astype(np.int32)

        holding = network.resources.map_rows(network.edges, find_holding)
        return fetched(components(network.n_points, holding))


def strongest_forest(network: Network) -> NDArray:
    """The edges that decide the cores at every temperature, from the strongest."""
    chosen = np.empty(network.n_points, dtype=np.uint32)
    team = network.resources.team()
    return chosen[: native.strongest_forest(team, network.edges, network.strengths, chosen)]


def least_domain(n_points: int) -> float:
    return max(CONSTANTS["least_domain"], CONSTANTS["domain_roots"] * np.sqrt(n_points))


def lasting_domains(network: Network, min_size: int) -> NDArray:
    """Each point's domain, or -1. A domain has parted from the rest when the magnet is cold, and
    most of it is still one core when that is many times warmer."""
    n, mass = network.n_points, network.near.mass
    if not len(strengths := fetched(network.strengths[:: 1 + len(network.edges) // _SAMPLE])):
        return np.full(n, -1, dtype=np.int32)
    warm = CONSTANTS["warm"] * float(np.median(strengths))
    core = cores_at(network, warm)
    weak = network.across(core)
    core = (np.cumsum(core == np.arange(n), dtype=np.int32) - 1)[core]
    pairs, counts, masses = core[weak.edges], np.bincount(core), np.bincount(core, mass)
    domain = np.full(len(counts), -1, dtype=np.int32)
    for hot in warm / np.array([1, 2, 4]):
        group, part = (
            components(len(counts), pairs[weak.strengths > T])
            for T in (hot, hot / CONSTANTS["lasting"])
        )
        held = np.bincount(group, masses)[group]
        lasts = held >= (1 - CONSTANTS["lopsided"]) * np.bincount(part, masses)[part]
        lasts &= (np.bincount(group, counts)[group] >= least_domain(n)) & (held >= min_size)
        lasts &= np.bincount(group, domain >= 0)[group] == 0  # it holds no hotter domain
        domain = np.where(lasts, group, domain)
    # Along a line a few short pieces last by chance.
    return domain[core] if 2 * masses[domain >= 0].sum() > masses.sum() else np.full_like(core, -1)
