"""Labels for new points, from the nearest fitted point."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.given import affinities
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.graph.record import Graph
from spc_gpu.runtime.checks import finite_array
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.inputs import (
    ANGULAR,
    as_directions,
    as_points,
    is_sparse,
    rounding_floor,
    without_direction,
)
from spc_gpu.search.matrices import smallest_entries
from spc_gpu.search.points import in_users_units
from spc_gpu.search.sets import SET_METRICS, SetSpace, set_rows
from spc_gpu.search.sparse import SparseRows, SparseSpace
from spc_gpu.search.sphere import arcs_of, checked_places, on_sphere

_REACH = 4  # in mean lengths of the nearest point's edges


def nearest_fitted(
    X: Any, points: Any, fitted: NDArray, metric: str, resources: Resources
) -> tuple[NDArray, NDArray]:
    """Each new row's nearest among the `fitted` rows, or -1, and its distance.

    With no `points`, X holds distances.
    """
    if metric == "affinity":
        return _strongest_in(affinities(X))
    if points is None:
        return _nearest_in_matrix(X)
    if metric in SET_METRICS:
        return _nearest_set(set_rows(X, metric), points, fitted, metric, resources)
    if metric == "haversine":
        queries, points = on_sphere(checked_places(as_points(X))), on_sphere(points)
        nearest, chords = nearest_fitted(queries, points, fitted, "euclidean", resources)
        return nearest, arcs_of(chords)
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


def _nearest_set(
    queries: SparseRows, points: Any, fitted: NDArray, metric: str, resources: Resources
) -> tuple[NDArray, NDArray]:
    from scipy.sparse import vstack

    space = SetSpace(vstack([points[fitted], queries.matrix], format="csr"), metric, resources)
    found = space.search(np.arange(len(fitted), space.n_points), 1, len(fitted))
    nearest, distances = fitted[found.indices[:, 0]], found.distances[:, 0]
    return np.where(distances < 1, nearest, -1), distances  # at 1, nothing is shared


def _strongest_in(weights: Any) -> tuple[NDArray, NDArray]:
    entries = weights.tocoo()
    found = smallest_entries(weights.shape[0], entries.row, entries.col, -entries.data, 1)
    is_linked = found.distances[:, 0] < 0
    return np.where(is_linked, found.indices[:, 0], -1), np.zeros(len(is_linked))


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


def reach_of(graph: Graph, near: Neighborhood, labels: NDArray, metric: str) -> NDArray:
    """How far from each fitted row a new one may lie, and still take its label.

    In many dimensions all distances are alike, and a stranger lies only a little farther from its
    nearest point than the loneliest members do. So the margin narrows with the dimension.
    """
    ends, apart = near.distinct_of[graph.edges.ravel()], np.repeat(graph.distances, 2)
    ends, apart, n = ends[apart > 0], apart[apart > 0], len(near.rows)
    mean = np.bincount(ends, apart, n) / np.bincount(ends, minlength=n).clip(1)
    reach = _REACH * np.maximum(mean, graph.length_scale)

    nearest, own = np.full(n, np.inf), labels[near.rows]
    np.minimum.at(nearest, ends, apart)
    members = np.flatnonzero((own >= 0) & np.isfinite(nearest))
    if len(members):
        members = members[np.lexsort((nearest[members], own[members]))]
        last = np.searchsorted(own[members], own, "right")
        lonely = nearest[members[last - 1 - (last - np.searchsorted(own[members], own)) // 20]]
        margin = 1 + 12 * float(np.median(near.inverse_dimension)) ** 2 + 3 / len(members) ** 0.5
        usual = np.maximum(lonely, np.quantile(nearest[members], 0.99))
        reach = np.minimum(reach, usual * margin ** (2 if metric in ANGULAR else 1))
    return near.per_row(reach, 0)
