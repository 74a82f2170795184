"""The paper's graph: neighbours, the spanning tree and the couplings."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.delaunay import delaunay_keys
from spc_gpu.graph.inputs import as_dense_matrix, as_entries, as_points, is_sparse
from spc_gpu.graph.matrices import DenseMatrix, SparseMatrix
from spc_gpu.graph.points import SearchContext, TreeSpace
from spc_gpu.graph.record import Graph, pair_keys, pairs_of, paper_couplings, sorted_distinct
from spc_gpu.graph.search import point_space
from spc_gpu.graph.space import Neighbors, Space
from spc_gpu.runtime.memory import require_memory
from spc_gpu.runtime.progress import progress_bar
from spc_gpu.runtime.resources import Resources

METRICS = ("euclidean", "cosine", "manhattan", "correlation", "precomputed")
NEIGHBORS = ("mutual", "union", "delaunay")


@dataclass(frozen=True)
class GraphSettings:
    """The settings that decide a graph's edges."""

    n_neighbors: int = 10
    neighbors: str = "mutual"
    mst: bool = True
    metric: str = "euclidean"
    search: str = "auto"


def checked_data(X: Any, settings: GraphSettings) -> NDArray | Space:
    """Checked points, or the Space of a precomputed matrix."""
    if settings.metric == "precomputed":
        return SparseMatrix(*as_entries(X)) if is_sparse(X) else DenseMatrix(as_dense_matrix(X))
    points = as_points(X, settings.metric)
    if settings.neighbors == "delaunay" and points.shape[1] > 3:
        raise ValueError(
            f"neighbors='delaunay' needs at most 3 dimensions, but X has {points.shape[1]}"
        )
    return points


def count_points(data: NDArray | Space) -> int:
    return len(data) if isinstance(data, np.ndarray) else data.n_points


def paper_graph(
    data: NDArray | Space, settings: GraphSettings, resources: Resources, min_listed: int = 0
) -> tuple[Graph, Neighbors]:
    """The graph and the lists behind it. `min_listed` lengthens those, and changes no edge."""
    n = count_points(data)
    k = min(max(settings.n_neighbors, min_listed), n - 1)
    if k == 0:
        no_edges = np.empty((0, 2), dtype=np.int64)
        return Graph(1, no_edges, np.empty(0), np.empty(0), 0.0), Neighbors.blank(1, 0)
    require_memory(
        n * (200 + 16 * k + 48 * min(k, settings.n_neighbors)),
        f"A graph of {n:,} points with {k:,} neighbours each",
        "Lower n_neighbors, or use fewer points.",
    )
    with progress_bar(resources.progress, n, "neighbours") as tick:
        space: Space
        if isinstance(data, np.ndarray):
            context = SearchContext(resources.n_threads, tick)
            space = point_space(
                data, settings.metric, k, settings.search, resources.device, context
            )
        else:
            space = data
        lists = space.nearest(k)
        if settings.neighbors == "delaunay":
            assert isinstance(space, TreeSpace)
            keys = delaunay_keys(space.points)
        else:
            nearest = lists.indices[:, : settings.n_neighbors]
            keys = _listed_keys(nearest, settings.neighbors == "mutual")
        if settings.mst:
            keys = np.concatenate([keys, space.spanning_tree(lists)])
    edges = pairs_of(sorted_distinct(keys))
    distances = space.distances(edges)
    mean = float((distances / max(len(distances), 1)).sum())  # the plain sum could overflow
    couplings = paper_couplings(n, distances, mean)
    return Graph(n, edges, distances, couplings, mean, space.recall), lists


def _listed_keys(lists: NDArray, mutual: bool) -> NDArray:
    keys = pair_keys(np.arange(len(lists))[:, None], lists)[lists >= 0]
    keys.sort()
    return keys[1:][keys[1:] == keys[:-1]] if mutual else keys
