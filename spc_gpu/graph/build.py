"""`build_graph`: neighbours, the spanning tree and the paper's couplings."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._backend import cuda_device
from .._checks import flag, one_of, whole_number
from .._memory import require_memory
from .._progress import check_progress, progress_bar
from .._threads import thread_count
from .delaunay import delaunay_keys
from .inputs import as_dense_matrix, as_entries, as_points, is_sparse
from .matrices import DenseMatrix, SparseMatrix
from .points import SearchContext, TreeSpace
from .record import Graph, pair_keys, pairs_of, paper_couplings, sorted_distinct
from .search import SEARCHES, point_space
from .space import Neighbors, Space

METRICS = ("euclidean", "cosine", "manhattan", "correlation", "precomputed")
NEIGHBORS = ("mutual", "union", "delaunay")


def build_graph(
    X: Any,
    n_neighbors: int = 10,
    neighbors: str = "mutual",
    mst: bool = True,
    metric: str = "euclidean",
    *,
    search: str = "auto",
    backend: str = "auto",
    device: int | None = None,
    n_jobs: int | None = None,
    progress: bool | str = "auto",
) -> Graph:
    """The paper's ferromagnet for the rows of X. docs/interface.md describes the arguments."""
    recipe = Recipe(n_neighbors, neighbors, mst, metric, search, backend, device, n_jobs, progress)
    return paper_graph(recipe.survey(recipe.read(X)))


@dataclass(frozen=True)
class Survey:
    """The edges of a graph and the neighbour lists behind them, before any coupling is set."""

    n_points: int
    edges: NDArray
    distances: NDArray
    neighbors: Neighbors
    recall: float


@dataclass(frozen=True)
class Recipe:
    n_neighbors: int = 10
    neighbors: str = "mutual"
    mst: bool = True
    metric: str = "euclidean"
    search: str = "auto"
    backend: str = "auto"
    device: int | None = None
    n_jobs: int | None = None
    progress: bool | str = "auto"

    def __post_init__(self) -> None:
        whole_number("n_neighbors", self.n_neighbors, 1)
        one_of("neighbors", self.neighbors, NEIGHBORS)
        flag("mst", self.mst)
        one_of("metric", self.metric, METRICS)
        one_of("search", self.search, SEARCHES)
        thread_count(self.n_jobs)
        check_progress(self.progress)
        if self.neighbors == "delaunay" and self.metric != "euclidean":
            raise ValueError(f"neighbors='delaunay' needs metric='euclidean', got {self.metric!r}")

    def read(self, X: Any) -> NDArray | Space:
        """Checked points, or the Space of a precomputed matrix."""
        if self.metric == "precomputed":
            return SparseMatrix(*as_entries(X)) if is_sparse(X) else DenseMatrix(as_dense_matrix(X))
        points = as_points(X, self.metric)
        if self.neighbors == "delaunay" and points.shape[1] > 3:
            raise ValueError(
                f"neighbors='delaunay' needs at most 3 dimensions, but X has {points.shape[1]}"
            )
        return points

    def survey(self, data: NDArray | Space, min_listed: int = 0) -> Survey:
        """`min_listed` lengthens the neighbour lists without changing the edges."""
        n = len(data) if isinstance(data, np.ndarray) else data.n_points
        k = min(max(int(self.n_neighbors), min_listed), n - 1)
        device = cuda_device(self.backend, self.device)
        if k == 0:
            nobody = Neighbors.blank(1, 0)
            return Survey(1, np.empty((0, 2), dtype=np.int64), np.empty(0), nobody, 1.0)
        require_memory(
            n * (200 + 16 * k + 48 * min(k, int(self.n_neighbors))),
            f"A graph of {n:,} points with {k:,} neighbours each",
            "Lower n_neighbors, or use fewer points.",
        )
        with progress_bar(self.progress, n, "neighbours") as tick:
            space: Space
            if isinstance(data, np.ndarray):
                context = SearchContext(thread_count(self.n_jobs), tick)
                space = point_space(data, self.metric, k, self.search, device, context)
            else:
                space = data
            lists = space.nearest(k)
            if self.neighbors == "delaunay":
                assert isinstance(space, TreeSpace)
                keys = delaunay_keys(space.points)
            else:
                keys = _listed_keys(
                    lists.indices[:, : self.n_neighbors], self.neighbors == "mutual"
                )
            if self.mst:
                keys = np.concatenate([keys, space.spanning_tree(lists)])
        edges = pairs_of(sorted_distinct(keys))
        return Survey(n, edges, space.distances(edges), lists, space.recall)


def paper_graph(survey: Survey) -> Graph:
    n, distances = survey.n_points, survey.distances
    mean = float((distances / max(len(distances), 1)).sum())  # the plain sum could overflow
    couplings = paper_couplings(n, distances, mean)
    return Graph(n, survey.edges, distances, couplings, mean, survey.recall)


def _listed_keys(lists: NDArray, mutual: bool) -> NDArray:
    keys = pair_keys(np.arange(len(lists))[:, None], lists)[lists >= 0]
    keys.sort()
    return keys[1:][keys[1:] == keys[:-1]] if mutual else keys
