"""Labels for new points, from the nearest fitted point."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.inputs import (
    ANGULAR,
    as_directions,
    as_points,
    is_sparse,
    rounding_floor,
    without_direction,
)
from spc_gpu.graph.matrices import smallest_entries
from spc_gpu.graph.points import in_users_units
from spc_gpu.graph.record import Graph
from spc_gpu.graph.sparse import SparseRows, SparseSpace
from spc_gpu.runtime.checks import finite_array
from spc_gpu.runtime.resources import Resources

_REACH = 4  # in mean lengths of the nearest point's edges; anything farther is unassigned


def nearest_fitted(
    X: Any, points: Any, fitted: NDArray, metric: str, resources: Resources
) -> tuple[NDArray, NDArray]:
    """Each new row's nearest among the `fitted` rows, or -1, and its distance.

    With no `points`, X holds distances.
    """
    if points is None:
        return _nearest_in_matrix(X)
    if is_sparse(points):
        return _nearest_sparse(SparseRows.checked(X), points, fitted, metric, resources)
    from sklearn.neighbors import NearestNeighbors

    queries, angular = as_points(X), metric in ANGULAR
    nearest, distances = np.full(len(queries), -1), np.full(len(queries), np.inf)
    asking = ~(angular & without_direction(queries, metric))
    if not asking.any():
        return nearest, distances
    queries, points = queries[asking], points[fitted]
    if angular:
        queries, points = as_directions(queries, metric), as_directions(points, metric)
    # scikit-learn expands squared norms, which an offset or an extreme unit would ruin.
    centre = np.median(points[:: max(1, len(points) // 1000)], axis=0)
    unit = np.ldexp(1.0, np.frexp(np.abs(points - centre).max())[1])
    search = NearestNeighbors(n_neighbors=1, p=1 if metric == "manhattan" else 2)
    distance, index = search.fit((points - centre) / unit).kneighbors((queries - centre) / unit)
    distance = distance[:, 0] * unit
    nearest[asking], distances[asking] = (
        fitted[index[:, 0]],
        distance**2 / 2 if angular else distance,
    )
    return nearest, distances


def _nearest_sparse(
    queries: SparseRows, points: Any, fitted: NDArray, metric: str, resources: Resources
) -> tuple[NDArray, NDArray]:
    nearest, distances = np.full(queries.n_points, -1), np.full(queries.n_points, np.inf)
    asking = np.flatnonzero(np.diff(queries.matrix.indptr) + (metric != "cosine"))
    if len(asking):
        base = SparseSpace(SparseRows(points[fitted]), metric, resources)
        own = SparseSpace(SparseRows(queries.matrix[asking]), metric, resources, base.exponent)
        found = own.nearest_in(base, np.arange(len(asking)), 1, np.empty(0, dtype=np.int32))
        nearest[asking] = fitted[found.indices[:, 0]]
        distances[asking] = in_users_units(found.distances[:, 0], metric, base.exponent)
    return nearest, distances


def _nearest_in_matrix(X: Any) -> tuple[NDArray, NDArray]:
    if is_sparse(X):
        entries = X.tocoo()
        values = finite_array("X", entries.data)
        nearest = smallest_entries(X.shape[0], entries.row, entries.col, values, 1)
        index, distance = nearest.indices[:, 0], nearest.distances[:, 0]
    else:
        values = matrix = finite_array("X", X)
        index, distance = matrix.argmin(axis=1), matrix.min(axis=1)
    if (distance < rounding_floor(values)).any():
        raise ValueError("Negative values in data: a dissimilarity must not be negative")
    return index, distance


def reach_of(graph: Graph) -> NDArray:
    ends = graph.edges.ravel()
    lengths = np.bincount(ends, np.repeat(graph.distances, 2), graph.n_points)
    degrees = np.bincount(ends, np.repeat(graph.distances > 0, 2), graph.n_points)
    return _REACH * np.maximum(lengths / degrees.clip(1), graph.length_scale)
