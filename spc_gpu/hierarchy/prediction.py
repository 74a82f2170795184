"""Labels for new points, from the nearest fitted point."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.given import affinities
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.graph.record import Graph
from spc_gpu.runtime.checks import finite_array
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.index import PointIndex
from spc_gpu.search.inputs import (
    ANGULAR,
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


class Finder:
    """Finds each new row's nearest among the `fitted` rows. With no `points`, X holds distances."""

    def __init__(self, points: Any, fitted: NDArray, metric: str, resources: Resources) -> None:
        self.points, self.fitted, self.metric, self.resources = points, fitted, metric, resources

    def nearest(self, X: Any) -> tuple[NDArray, NDArray]:
        """The row, or -1, and its distance."""
        if self.metric == "affinity":
            return _strongest_in(affinities(X))
        if self.points is None:
            return _nearest_in_matrix(X)
        if self.metric in SET_METRICS:
            queries = set_rows(X, self.metric)
            return _nearest_set(queries, self.points, self.fitted, self.metric, self.resources)
        if is_sparse(self.points):
            return self._nearest_sparse(SparseRows.checked(X))
        points = as_points(X)
        if self.metric == "haversine":
            index, chords = self._index.query(on_sphere(checked_places(points)))
            return self.fitted[index], arcs_of(chords)
        nearest, distances = np.full(len(points), -1), np.full(len(points), np.inf)
        if (asking := ~((self.metric in ANGULAR) & without_direction(points, self.metric))).any():
            index, distances[asking] = self._index.query(points[asking])
            nearest[asking] = self.fitted[index]
        return nearest, distances

    @cached_property
    def _index(self) -> Any:
        points = self.points
        points = points if len(self.fitted) == points.shape[0] else points[self.fitted]
        if is_sparse(points):
            return SparseSpace(SparseRows(points), self.metric, self.resources)
        if self.metric == "haversine":
            return PointIndex(on_sphere(points), "euclidean", self.resources)
        return PointIndex(np.ascontiguousarray(points), self.metric, self.resources)

    def _nearest_sparse(self, queries: SparseRows) -> tuple[NDArray, NDArray]:
        metric, base = self.metric, self._index
        nearest, distances = np.full(queries.n_points, -1), np.full(queries.n_points, np.inf)
        if len(asking := np.flatnonzero(np.diff(queries.matrix.indptr) + (metric != "cosine"))):
            rows = SparseRows(queries.matrix[asking])
            own = SparseSpace(rows, metric, self.resources, base.exponent)
            found = own.nearest_in(base, np.arange(len(asking)), 1, np.empty(0, dtype=np.int32))
            nearest[asking] = self.fitted[found.indices[:, 0]]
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


def isolations(graph: Graph, near: Neighborhood) -> NDArray:
    """Each fitted row's distance to its nearest other, in rising order."""
    nearest = np.full(graph.n_points, np.inf)
    np.minimum.at(nearest, graph.edges.ravel(), np.repeat(graph.distances, 2))
    return np.sort(nearest[near.distinct_of >= 0])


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
