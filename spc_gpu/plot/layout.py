"""Coordinates for a picture of points of which only the graph is known."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.record import Graph

_LANDMARKS = 32


def graph_layout(graph: Graph) -> NDArray:
    """Return coordinates by classical scaling of the path lengths to a few landmark nodes."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    n_points, edges, lengths = graph.n_points, graph.edges, graph.distances
    if np.isnan(graph.length_scale):  # a weaker edge is longer
        lengths = 1 - np.log((graph.couplings / (graph.couplings.max(initial=0) or 1)).clip(1e-9))
    lengths = lengths / (lengths.max(initial=0) or 1) + 1e-300
    matrix = csr_array((lengths, edges.T.astype(np.int32)), shape=(n_points, n_points))
    landmarks = np.random.default_rng(0).permutation(n_points)[:_LANDMARKS]
    paths = dijkstra(matrix, directed=False, indices=landmarks).T
    squares = np.minimum(paths, 1.5 * paths[np.isfinite(paths)].max()) ** 2
    squares -= squares[landmarks].mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    values, axes = np.linalg.eigh(-squares[landmarks] / 2)
    used = np.flatnonzero(values > 1e-2 * values[-1])[::-1]
    return np.einsum("ij,jk->ik", squares, -axes[:, used] / np.sqrt(values[used]) / 2)
