"""The table of metrics: how each checks X, searches it, and finds new points in it.

To add a metric, write a subclass of `Metric`, and give it a row in `METRICS`.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from spc_gpu.runtime.resources import Resources
from spc_gpu.search import queries
from spc_gpu.search.choice import SEARCHES, Query, choose_descent, open_point_index
from spc_gpu.search.data import Data
from spc_gpu.search.descent import search_by_descent
from spc_gpu.search.index import PointIndex
from spc_gpu.search.inputs import (
    ANGULAR,
    as_dense_matrix,
    as_directions,
    as_entries,
    as_points,
    is_sparse,
)
from spc_gpu.search.interface import NeighborIndex
from spc_gpu.search.matrices import DenseMatrix, SparseMatrix
from spc_gpu.search.sets import SetIndex, check_sets, convert_to_sets
from spc_gpu.search.sparse import SPARSE_METRICS, SparseIndex, SparseRows, is_better_sparse
from spc_gpu.search.sphere import SphereIndex, check_places, to_unit_vectors


@dataclass(frozen=True)
class Metric:
    """A metric on coordinates. Subclasses serve the metrics that need other data or searches."""

    name: str
    searches: ClassVar[tuple[str, ...]] = SEARCHES  # the values of `search` that can serve it

    def check(self, X: Any, may_stay_sparse: bool) -> Data:
        """Return X in the form that the search needs, or raise a ValueError."""
        if is_sparse(X) and may_stay_sparse and self.name in SPARSE_METRICS and is_better_sparse(X):
            return SparseRows.from_matrix(X)
        return as_points(X, may_stay_single=True)

    def open_index(self, data: Any, query: Query, resources: Resources) -> NeighborIndex:
        """Return the neighbour index of checked data.

        If `resources` has a device, call this inside `on_device`. The lists may then stay there.
        """
        if isinstance(data, SparseRows):
            return SparseIndex(data, self.name, resources)
        return open_point_index(data, self.name, query, resources)

    def open_queries(self, points: Any, resources: Resources) -> queries.FindNearest:
        """Return a function that finds the nearest of the fitted `points` for each new point."""
        if is_sparse(points):
            sparse_index = SparseIndex(SparseRows(points), self.name, resources)
            return partial(queries.query_sparse, sparse_index)
        index = PointIndex(np.ascontiguousarray(points), self.name, resources)
        return partial(queries.query_points, index)

    def to_euclidean(self, points: Any) -> Any:
        """Return coordinates whose Euclidean distances follow this metric's, and cannot overflow.

        Sparse points stay sparse. Dense `points` may be overwritten.
        """
        if is_sparse(points):
            from sklearn.preprocessing import normalize

            points = points / (abs(points.data).max(initial=0) or 1)
            return normalize(points) if self.name in ANGULAR else points
        points = points.astype(float, copy=False)
        if self.name in ANGULAR:
            points = as_directions(points, self.name)
        step = 1 + len(points) // 50
        with np.errstate(over="ignore"):
            points -= np.median(points[::step], axis=0)
            points /= np.median(np.abs(points[::step]).max(axis=1)) or 1.0
        return points.clip(-1e15, 1e15, out=points)


class Manhattan(Metric):
    """It cannot be computed from matrix products."""

    searches = ("auto", "exact", "approximate", "kdtree")


class Haversine(Metric):
    """Places on a sphere. Chords rank as arcs do, so any Euclidean search serves."""

    def check(self, X: Any, may_stay_sparse: bool) -> Data:
        return check_places(as_points(X))

    def open_index(self, data: Any, query: Query, resources: Resources) -> NeighborIndex:
        query = replace(query, may_descend=False, device_rows=None)
        return SphereIndex(open_point_index(to_unit_vectors(data), "euclidean", query, resources))

    def open_queries(self, points: Any, resources: Resources) -> queries.FindNearest:
        index = PointIndex(to_unit_vectors(points), "euclidean", resources)
        return partial(queries.query_places, index)

    def to_euclidean(self, points: Any) -> Any:
        return super().to_euclidean(to_unit_vectors(points.astype(float, copy=False)))


class SetMetric(Metric):
    """Jaccard's or Hamming's, which compare rows as sets."""

    searches = ("auto", "exact", "approximate")

    def check(self, X: Any, may_stay_sparse: bool) -> Data:
        return check_sets(X, self.name)

    def open_index(self, data: Any, query: Query, resources: Resources) -> NeighborIndex:
        exact = SetIndex(data.matrix, self.name, resources)
        is_tried, insists = choose_descent(data.n_points, data.matrix.shape[1], self.name, query)
        approximate = search_by_descent(exact, query.k, insists) if is_tried else None
        return approximate or exact

    def open_queries(self, points: Any, resources: Resources) -> queries.FindNearest:
        return partial(queries.query_sets, points, self.name, resources)

    def to_euclidean(self, points: Any) -> Any:
        return convert_to_sets(points)[0].astype(float)


class Precomputed(Metric):
    """X is a matrix of distances, which is its own index. A model does not keep it."""

    def check(self, X: Any, may_stay_sparse: bool) -> Data:
        return SparseMatrix(*as_entries(X)) if is_sparse(X) else DenseMatrix(as_dense_matrix(X))

    def open_index(self, data: Any, query: Query, resources: Resources) -> NeighborIndex:
        return data

    def open_queries(self, points: Any, resources: Resources) -> queries.FindNearest:
        return queries.query_distances


class Affinity(Metric):
    """X is a network, which graph/networks.py checks. It is never searched."""

    def open_queries(self, points: Any, resources: Resources) -> queries.FindNearest:
        return queries.query_affinities


METRICS = {
    metric.name: metric
    for metric in (
        Metric("euclidean"),
        Metric("cosine"),
        Manhattan("manhattan"),
        Metric("correlation"),
        Haversine("haversine"),
        SetMetric("jaccard"),
        SetMetric("hamming"),
        Precomputed("precomputed"),
        Affinity("affinity"),
    )
}
MATRICES = ("precomputed", "affinity")  # X has a row and a column for each point
