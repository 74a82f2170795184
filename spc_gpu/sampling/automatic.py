"""`n_sweeps="auto"`: a short scan for the labels, and a long one for the temperatures."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.record import Graph
from spc_gpu.runtime.arrays import largest, module_of, on_device_of, to_host

N_TEMPERATURES, SHORT_TEMPERATURES = 32, 16
COLD = np.array([0.002, 0.005, 0.01, 0.02])  # of the melting temperature, for sparse clusters
LONG_SCAN = 2000
_LONG_EDGE_SWEEPS, _SHORTEST_LONG_SCAN = 10**9, 500
_MOST_SWEEPS, _FEWEST_SWEEPS = 128, 8
_POINT_SWEEPS = 200_000


def count_short_sweeps(n_points: int) -> int:
    """Return the sweeps of the short scan. Large clusters average over their own many edges."""
    return int(np.clip(_POINT_SWEEPS // n_points, _FEWEST_SWEEPS, _MOST_SWEEPS))


def count_long_sweeps(n_edges: int) -> int:
    """Return the sweeps of the long scan. A very large graph needs fewer."""
    return int(np.clip(_LONG_EDGE_SWEEPS // max(n_edges, 1), _SHORTEST_LONG_SCAN, LONG_SCAN))


def estimate_temperatures(graph: Graph, q: int, count: int = N_TEMPERATURES) -> NDArray:
    """Return temperatures from ordered to melted, estimated from the couplings alone.

    A square lattice whose couplings sum to S at each point melts at S / 4 ln(1 + √q), and denser
    graphs up to 40% higher. A lone pair melts at J / ln(1 + q). A few hubs do not count.
    """
    n, edges, xp = graph.n_points, graph.edges, module_of(graph.edges)
    with on_device_of(edges, "Choosing temperatures"):
        couplings = graph.couplings * (graph.distances != 0)  # the edges of copies never break
        sums = xp.bincount(edges[:, 0], couplings, n) + xp.bincount(edges[:, 1], couplings, n)
        if not len(sums := sums[sums > 0]):
            sums, couplings = np.ones(1), graph.couplings
        sample, strongest = to_host(sums[:: max(1, len(sums) // 100_000)]), largest(couplings)
    lattice = np.quantile(sample, 0.95) / 4 / np.log1p(np.sqrt(q))
    hottest = 1.4 * max(lattice, strongest / np.log1p(q))
    return hottest * np.r_[COLD, np.linspace(0.035, 1, count - len(COLD))]


def choose_short_temperatures(graph: Graph, q: int) -> NDArray:
    """Return the short scan's temperatures, rounded so that a device's order of sums is moot."""
    fractions, exponents = np.frexp(estimate_temperatures(graph, q, SHORT_TEMPERATURES))
    return np.ldexp(fractions.round(4), exponents)
