"""Swendsen-Wang as the paper lists it, one chain at a time. The other engines must equal it."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.engines.numbering import ENERGY_SCALE, EngineGraph
from spc_gpu.engines.segment import Segment, Tally
from spc_gpu.engines.stream import (
    BOND_STREAM,
    SPIN_STREAM,
    draw_words,
    to_exponentials,
    to_spins,
)
from spc_gpu.runtime.progress import Tick


class ReferenceEngine:
    """An `Engine` in plain NumPy, for reading and for tests."""

    name = "reference"

    def run(self, graph: EngineGraph, segment: Segment, spins: NDArray, tick: Tick) -> Tally:
        n, n_edges, q = graph.n_points, graph.n_edges, graph.q
        i, j, J = graph.lower[:n_edges], graph.upper[:n_edges], graph.couplings[:n_edges]
        cost = (J * ENERGY_SCALE + 0.5).astype(np.uint64)
        tally = Tally.blank(graph, segment)
        tally.spins[:] = spins
        for r, replica in enumerate(segment.replicas):
            for step in range(segment.n_sweeps):
                x, new_spins = draw_sweep_numbers(
                    graph, segment.seed, replica, segment.first_sweep + step
                )
                for t, T in enumerate(segment.temperatures):
                    s = tally.spins[r, t]
                    # x T < J has probability 1 - exp(-J / T).
                    frozen = (s[i] == s[j]) & (x * T < J)
                    cluster = _name_clusters(n, i[frozen], j[frozen])
                    s[:] = new_spins[cluster]
                    if tally.clusters is not None:
                        tally.clusters[r, t] = cluster
                    if (sweep := step - segment.n_discarded) >= 0:
                        tally.counts[t] += cluster[i] == cluster[j]
                        populations = np.sort(np.bincount(s, minlength=q))[::-1]
                        tally.populations[r, sweep, t] = populations[: segment.n_ranks]
                        tally.energies[r, sweep, t] = cost[s[i] != s[j]].sum()
                tick(len(segment.temperatures))
        return tally


def draw_sweep_numbers(
    graph: EngineGraph, seed: int, replica: int, sweep: int
) -> tuple[NDArray, NDArray]:
    """Return an exponential variate for each edge, and a new spin for each possible cluster."""
    x = to_exponentials(draw_words(graph.n_edges, seed, replica, sweep, BOND_STREAM))
    return x, to_spins(draw_words(graph.n_points, seed, replica, sweep, SPIN_STREAM), graph.q)


def _name_clusters(n: int, i: NDArray, j: NDArray) -> NDArray:
    """Return the lowest point of each point's cluster, given the frozen bonds (i, j)."""
    from scipy.sparse import coo_array, csgraph

    bonds = coo_array((np.ones(len(i)), (i, j)), shape=(n, n))
    component = csgraph.connected_components(bonds, directed=False)[1]
    return np.unique(component, return_index=True)[1][component]
