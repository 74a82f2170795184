"""Networks: graphs that have couplings and no distances."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.density import WHOLE_WEIGHT
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.graph.record import Graph
from spc_gpu.search.inputs import SYMMETRY_TOLERANCE, as_affinities
from spc_gpu.search.pairs import pair_keys

_MOST_LINKS = 32  # as in kernels/common/links.h
_MOST_NEIGHBORS = 100  # a point of a fuller matrix keeps only its strongest as edges


def build_affinity_graph(X: Any) -> Graph:
    """Return the graph of a symmetric matrix of weights.

    The couplings of a point sum to 1 on average, so the unit of the weights does not matter.
    """
    from scipy.sparse import triu

    matrix = as_affinities(X)
    if matrix.shape[0] != (n := matrix.shape[1]):
        raise ValueError(f"an affinity matrix must be square, but its shape is {matrix.shape}")
    uneven = abs(matrix - matrix.T) - SYMMETRY_TOLERANCE * matrix.maximum(matrix.T)
    if uneven.nnz and uneven.max() > 0:
        i, j = divmod(int(uneven.argmax()), n)
        raise ValueError(
            f"an affinity matrix must be symmetric, but [{i}, {j}] is {matrix[i, j]:g} and "
            f"[{j}, {i}] is {matrix[j, i]:g}. For a directed graph, pass X + X.T."
        )
    upper = triu(matrix, 1, "coo")
    edges, weights = np.c_[upper.row, upper.col][upper.data > 0], upper.data[upper.data > 0]
    if len(edges) > _MOST_NEIGHBORS * n // 2:
        strongest = _list_strongest_edges(n, edges, weights, _MOST_NEIGHBORS // 2)
        kept = np.unique(strongest[strongest >= 0])
        edges, weights = edges[kept], weights[kept]
    weights = weights / weights.max(initial=0)
    return Graph.from_edges(n, edges, weights * (n / (2 * weights.sum() or 1)))


def _list_strongest_edges(n: int, edges: NDArray, couplings: NDArray, k: int) -> NDArray:
    """Return each point's k strongest edges, padded with -1. A hash breaks ties fairly."""
    shuffled = np.argsort(pair_keys(*edges.T).astype(np.uint64) * 0x9E3779B97F4A7C15 >> 20)
    by_rank = shuffled[np.argsort(-couplings[shuffled], kind="stable")]
    # One integer holds an end of an edge and the edge's rank, so that one sort orders both.
    ends = edges.take(by_rank, axis=0).astype(np.int64)
    keys = np.sort((ends << 32 | np.arange(len(edges))[:, None]).ravel())
    point, degrees = keys >> 32, np.bincount(edges.ravel(), minlength=n)
    place = np.arange(len(keys)) - np.repeat(np.cumsum(degrees) - degrees, degrees)
    is_kept = place < k
    strongest = np.full((n, k), -1)
    strongest[point[is_kept], place[is_kept]] = by_rank[keys[is_kept] & 0xFFFFFFFF]
    return strongest


def _estimate_inverse_dimension(links: NDArray) -> float:
    """Return a stand-in for 1 / dimension, from the share of closed triangles.

    Two neighbours of a point are neighbours in 3 cases of 4 along a line, in 3 of 5 in a plane, and
    hardly ever in many dimensions. A low degree also raises the estimate.
    """
    own = links[:: 1 + len(links) // 1000]
    is_link = own >= 0
    if not is_link.any():
        return 1.0
    further = np.where(is_link[:, :, None], links[own], -1)
    closed = sum(((further == j[:, None, None]) & (further >= 0)).sum() for j in own.T)
    return float(1.6 * (closed / (further >= 0).sum()) ** 2 + len(own) / is_link.sum())


def weigh_nodes(graph: Graph, weights: NDArray) -> Graph:
    """Return the graph with each coupling multiplied by the weights of its ends.

    Copies of a node would all have its edges, so this is what a weight means in a network.
    """
    mass = weights / np.median(weights[weights > 0])
    return graph.with_couplings(graph.couplings * mass[graph.edges].prod(axis=1))


def add_network_neighborhood(graph: Graph, weights: NDArray | None) -> Graph:
    """Return the graph with each node's strongest edges as its links."""
    n, copies = graph.n_points, np.ones(graph.n_points) if weights is None else weights
    if weights is not None:
        graph = weigh_nodes(graph, weights)
    is_edge = graph.couplings > 0
    edges, couplings = graph.edges[is_edge], graph.couplings[is_edge]
    degrees = np.bincount(edges.ravel(), minlength=n)
    chosen = _list_strongest_edges(n, edges, couplings, min(_MOST_LINKS, degrees.max()))
    links = np.r_[edges.sum(axis=1), 0][chosen] - np.arange(n)[:, None]
    links = np.where(chosen < 0, -1, links).astype(np.int32)
    own = np.r_[couplings / couplings.max(initial=0), 0][chosen]
    sums = own.sum(axis=1)
    shares = own / np.where(sums > 0, sums, 1)[:, None] * (WHOLE_WEIGHT - 2 * _MOST_LINKS) + 2
    neighborhood = Neighborhood(
        rows=np.arange(n),
        distinct_of=np.arange(n),
        links=links,
        link_weights=np.where(chosen < 0, 0, shares).astype(np.uint16),
        log_density=np.zeros(n, dtype=np.float32),
        inverse_dimension=np.full(n, _estimate_inverse_dimension(links), dtype=np.float32),
        copies=np.maximum(copies, 1e-30).astype(np.float32),
        is_histogram=False,
        link_sums=sums.clip(1e-30).astype(np.float32),
        has_distances=False,
    )
    return replace(graph, _source=None, _neighborhood=neighborhood)
