"""The paper's tree: every core of the magnet, followed from cold to hot until it melts."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spc_gpu.hierarchy.domains import strongest_forest
from spc_gpu.hierarchy.network import Network
from spc_gpu.hierarchy.splits import spanning
from spc_gpu.runtime.native import core
from spc_gpu.scan.partition import core_threshold
from spc_gpu.scan.record import Scan


@dataclass(frozen=True, eq=False)
class Cores:
    """A node is a core from its birth until it splits or melts. Parents come before children."""

    parent: NDArray
    birth: NDArray
    melting: NDArray
    home: NDArray  # per distinct point: the last node that holds it
    level: NDArray  # per distinct point: the temperature at which it leaves that

    @property
    def is_leaf(self) -> NDArray:
        return ~np.isin(np.arange(len(self.parent)), self.parent)

    def upwards(self, values: NDArray) -> NDArray:
        """Per node, the sum of these values of its points."""
        sums = np.bincount(self.home, values, len(self.parent)).tolist()
        for node, above in reversed(list(enumerate(self.parent.tolist()))[1:]):
            sums[above] += sums[node]
        return np.array(sums)

    def under(self, is_chosen: NDArray) -> NDArray:
        """For each node, the highest chosen one among it and those above it, or -1."""
        found = [*np.where(is_chosen, np.arange(len(is_chosen)), -1).tolist(), -1]
        for node, above in enumerate(self.parent.tolist()):
            found[node] = found[above] if found[above] >= 0 else found[node]
        return np.array(found[:-1])


def melting_cores(network: Network, sizes: NDArray, min_size: float, hottest: float) -> Cores:
    """A core splits where an edge lets go between two parts of the smallest size or more."""
    n, chosen = network.n_points, strongest_forest(network)
    rows = np.empty((n - 1, 4))
    core.linkage_rows(spanning(n, network.edges[chosen]), rows)
    breaks = np.pad(network.strengths[chosen], (0, n - 1 - len(chosen)))
    parent, birth, melting, home, level = core.follow_cores(rows, breaks, sizes, min_size, hottest)
    melting[home[level < 0]] = level[level < 0] = hottest  # copies never melt
    return _in_order(Cores(parent, birth, melting, home, level))


def _in_order(cores: Cores) -> Cores:
    """By birth. Splits at one and the same temperature become one split."""
    is_kept = cores.is_leaf | (cores.melting > cores.birth) | (cores.parent < 0)
    kept = np.flatnonzero(is_kept)[np.argsort(cores.birth[is_kept], kind="stable")]
    number = np.full(len(is_kept) + 1, -1)
    number[kept] = np.arange(len(kept))
    for node in np.flatnonzero(~is_kept).tolist():
        number[node] = number[cores.parent[node]]
    times = cores.birth[kept], cores.melting[kept]
    return Cores(number[cores.parent[kept]], *times, number[cores.home], cores.level)


def letting_go(scan: Scan) -> NDArray:
    """For each edge, the temperature at which its C_ij first falls to the paper's threshold."""
    bar, n_samples = core_threshold(scan.q), scan.n_sweeps * scan.n_replicas
    found = np.full(scan.graph.n_edges, scan.temperatures.max(), dtype=float)
    holding, before, colder = np.arange(len(found)), np.ones(len(found)), 0.0
    for row in np.argsort(scan.temperatures).tolist():
        now, T = scan.counts[row].take(holding) / n_samples, scan.temperatures[row]
        gone = now <= bar
        found[holding[gone]] = colder + (T - colder) * (before[gone] - bar) / (before - now)[gone]
        holding, before, colder = holding[~gone], now[~gone], T
    return found
