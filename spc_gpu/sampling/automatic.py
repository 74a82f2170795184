"""`n_sweeps="auto"`: a short scan for the labels, and a long one for the temperatures."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.record import Graph
from spc_gpu.runtime.arrays import fetched, largest, module_of, working_on

N_TEMPERATURES, SHORT_TEMPERATURES = 32, 16
COLD = np.array([0.002, 0.005, 0.01, 0.02])  # of the melting temperature, for sparse clusters
LONG_SCAN = 2000
_LONG_EDGE_SWEEPS, _SHORTEST_LONG_SCAN = 10**9, 500
_MOST_SWEEPS, _FEWEST_SWEEPS = 128, 8
_POINT_SWEEPS = 200_000


def sweeps_for(n_points: int) -> int:
    """The selection averages over clusters and their borders, which grow with the data."""
    return int(np.clip(_POINT_SWEEPS // n_points, _FEWEST_SWEEPS, _MOST_SWEEPS))


def long_sweeps(n_edges: int) -> int:
    """Fewer for graphs so large that they average over themselves."""
    return int(np.clip(_LONG_EDGE_SWEEPS // max(n_edges, 1), _SHORTEST_LONG_SCAN, LONG_SCAN))


def temperatures_for(graph: Graph, q: int, count: int = N_TEMPERATURES) -> NDArray:
    """From ordered to melted, with no pilot scan.

    A square lattice whose couplings sum to S at each point melts at S / 4 ln(1 + √q), and denser
    graphs up to 40% higher. A lone pair melts at J / ln(1 + q). A few hubs do not count.
    """
    n, edges, xp = graph.n_points, graph.edges, module_of(graph.edges)
    with working_on(edges, "Choosing temperatures"):
        couplings = graph.couplings * (graph.distances != 0)  # a copy never lets go of its original
        sums = xp.bincount(edges[:, 0], couplings, n) + xp.bincount(edges[:, 1], couplings, n)
        if not len(sums := sums[sums > 0]):
            sums, couplings = np.ones(1), graph.couplings
        sample, strongest = fetched(sums[:: max(1, len(sums) // 100_000)]), largest(couplings)
    lattice = np.quantile(sample, 0.95) / 4 / np.log1p(np.sqrt(q))
    hottest = 1.4 * max(lattice, strongest / np.log1p(q))
    return hottest * np.r_[COLD, np.linspace(0.035, 1, count - len(COLD))]


def short_temperatures(graph: Graph, q: int) -> NDArray:
    """Rounded, so that the order in which a device sums the couplings cannot matter."""
    fractions, exponents = np.frexp(temperatures_for(graph, q, SHORT_TEMPERATURES))
    return np.ldexp(fractions.round(4), exponents)
