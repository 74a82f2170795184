"""The paper's graph: neighbours, the spanning tree and the couplings."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.approximate import ApproximateSpace
from spc_gpu.graph.delaunay import delaunay_keys
from spc_gpu.graph.inputs import as_dense_matrix, as_entries, as_points, is_sparse
from spc_gpu.graph.matrices import DenseMatrix, SparseMatrix
from spc_gpu.graph.points import TreeSpace
from spc_gpu.graph.record import Graph, pairs_of, paper_couplings, sorted_distinct
from spc_gpu.graph.search import point_space
from spc_gpu.graph.space import Neighbors, Space
from spc_gpu.graph.sparse import SPARSE_METRICS, SparseRows, SparseSpace, is_better_sparse
from spc_gpu.runtime.cuda import CudaUnavailableError
from spc_gpu.runtime.memory import require_memory
from spc_gpu.runtime.native import core
from spc_gpu.runtime.resources import Resources

METRICS = ("euclidean", "cosine", "manhattan", "correlation", "precomputed")
NEIGHBORS = ("mutual", "union", "delaunay")
# An approximate search probes by the length of its lists, so that length decides its edges.
_LISTED_IF_APPROXIMATE = 40

Data = NDArray | SparseRows | Space  # checked points, or a precomputed matrix


@dataclass(frozen=True)
class GraphSettings:
    """The settings that decide a graph's edges."""

    n_neighbors: int = 10
    neighbors: str = "mutual"
    mst: bool = True
    metric: str = "euclidean"
    search: str = "auto"


def checked_data(X: Any, settings: GraphSettings) -> Data:
    if settings.metric == "precomputed":
        return SparseMatrix(*as_entries(X)) if is_sparse(X) else DenseMatrix(as_dense_matrix(X))
    can_stay_sparse = settings.metric in SPARSE_METRICS and settings.search in ("auto", "exact")
    if (
        is_sparse(X)
        and can_stay_sparse
        and settings.neighbors != "delaunay"
        and is_better_sparse(X)
    ):
        return SparseRows.checked(X)
    points = as_points(X)
    if settings.neighbors == "delaunay" and points.shape[1] > 3:
        raise ValueError(
            f"neighbors='delaunay' needs at most 3 dimensions, but X has {points.shape[1]}"
        )
    return points


def count_points(data: Data) -> int:
    return len(data) if isinstance(data, np.ndarray) else data.n_points


def paper_graph(
    data: Data,
    settings: GraphSettings,
    resources: Resources,
    min_listed: int = 0,
    source_rows: NDArray | None = None,
) -> tuple[Graph, Neighbors]:
    """The graph and the lists behind it. `min_listed` lengthens those, and changes no edge.

    `source_rows` are the rows of the user's X that the data holds, if not all.
    """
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
    job = data, settings, resources, k, bool(min_listed), source_rows
    try:
        return _searched(*job)
    except CudaUnavailableError as error:
        resources.fall_back(error, "Searching on the CPU")
    resources.device = None
    return _searched(*job)


def _searched(
    data: Data,
    settings: GraphSettings,
    resources: Resources,
    k: int,
    needs_lists: bool,
    source_rows: NDArray | None,
) -> tuple[Graph, Neighbors]:
    n = count_points(data)
    resources.begin("neighbours")
    space: Space
    if isinstance(data, np.ndarray):
        space = point_space(
            data,
            settings.metric,
            k,
            settings.search,
            resources,
            np.arange(len(data)) if source_rows is None else source_rows,
        )
    elif isinstance(data, SparseRows):
        space = SparseSpace(data, settings.metric, resources)
    else:
        space = data
    if needs_lists and isinstance(space, ApproximateSpace):
        k = min(max(k, _LISTED_IF_APPROXIMATE), n - 1)
    lists = space.nearest(k)
    keys = []
    if settings.mst:
        resources.begin("spanning tree")
        keys.append(space.spanning_tree(lists))
    resources.begin("couplings")
    if settings.neighbors == "delaunay":
        assert isinstance(space, TreeSpace)
        keys.append(delaunay_keys(space.points))
    else:
        rule = min(k, settings.n_neighbors), settings.neighbors == "mutual"
        keys.append(core.listed_pairs(resources.team(0.2), lists.indices, *rule))
    edges = pairs_of(sorted_distinct(np.concatenate(keys)))
    distances = space.distances(edges)
    mean = float((distances / max(len(distances), 1)).sum())  # the plain sum could overflow
    couplings = paper_couplings(n, distances, mean, resources)
    return Graph(n, edges, distances, couplings, mean, space.recall), lists
