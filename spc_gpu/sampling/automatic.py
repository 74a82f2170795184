"""`n_sweeps="auto"`: a scan as short as the labels allow. It depends on the graph alone."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.record import Graph

N_TEMPERATURES = 32
COLD = np.array([0.002, 0.005, 0.01, 0.02])  # of the melting temperature, for sparse clusters
LONG_SCAN = 1000  # for rules that need more than the labels do
_MOST_SWEEPS, _FEWEST_SWEEPS = 128, 8
_POINT_SWEEPS = 200_000


def sweeps_for(n_points: int) -> int:
    """The selection averages over clusters and their borders, which grow with the data."""
    return int(np.clip(_POINT_SWEEPS // n_points, _FEWEST_SWEEPS, _MOST_SWEEPS))


def temperatures_for(graph: Graph, q: int) -> NDArray:
    """From ordered to melted, with no pilot scan.

    A square lattice whose couplings sum to S at each point melts at S / 4 ln(1 + √q), and denser
    graphs up to 40% higher. A lone pair melts at J / ln(1 + q). A few hubs do not count.
    """
    apart = graph.distances != 0  # a copy never lets go of its original
    couplings = graph.couplings * apart
    sums: NDArray = np.add(*(np.bincount(end, couplings, graph.n_points) for end in graph.edges.T))
    if not len(sums := sums[sums > 0]):
        sums, couplings = np.ones(1), graph.couplings
    lattice = np.quantile(sums[:: max(1, len(sums) // 100_000)], 0.95) / 4 / np.log1p(np.sqrt(q))
    hottest = 1.4 * max(lattice, couplings.max(initial=0) / np.log1p(q))
    return hottest * np.r_[COLD, np.linspace(0.035, 1, N_TEMPERATURES - len(COLD))]
