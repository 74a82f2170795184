"""Finds the nearest fitted point of new points. metrics.py chooses among these functions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.checks import finite_array
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.index import PointIndex
from spc_gpu.search.inputs import (
    ANGULAR,
    as_affinities,
    as_points,
    compute_rounding_floor,
    find_directionless,
    is_sparse,
)
from spc_gpu.search.matrices import list_smallest_entries
from spc_gpu.search.points import convert_to_users_units
from spc_gpu.search.sets import SetIndex, check_sets
from spc_gpu.search.sparse import SparseIndex, SparseRows
from spc_gpu.search.sphere import check_places, to_arcs, to_unit_vectors

# For each new point: the nearest fitted row, or -1 if none is near at all, and its distance.
Nearest = tuple[NDArray, NDArray]
FindNearest = Callable[[Any], Nearest]


def query_points(index: PointIndex, X: Any) -> Nearest:
    """Return the nearest fitted points. A query without a direction has none."""
    points = as_points(X)
    nearest, distances = np.full(len(points), -1), np.full(len(points), np.inf)
    is_valid = np.ones(len(points), dtype=bool)
    if index.metric in ANGULAR:
        is_valid = ~find_directionless(points, index.metric)
    if is_valid.any():
        nearest[is_valid], distances[is_valid] = index.query(points[is_valid])
    return nearest, distances


def query_places(index: PointIndex, X: Any) -> Nearest:
    """Return the nearest fitted places, and their distances along the sphere."""
    nearest, chords = index.query(to_unit_vectors(check_places(as_points(X))))
    return nearest, to_arcs(chords)


def query_sparse(index: SparseIndex, X: Any) -> Nearest:
    """Return the nearest fitted sparse rows. An empty query has none under the cosine metric."""
    matrix, metric = SparseRows.from_matrix(X).matrix, index.metric
    nearest, distances = np.full(matrix.shape[0], -1), np.full(matrix.shape[0], np.inf)
    valid = np.flatnonzero((np.diff(matrix.indptr) > 0) | (metric != "cosine"))
    if len(valid):
        queries = SparseIndex(SparseRows(matrix[valid]), metric, index.resources, index.exponent)
        found = queries.search_in(index, np.arange(len(valid)), 1, np.empty(0, dtype=np.int32))
        nearest[valid] = found.indices[:, 0]
        distances[valid] = convert_to_users_units(found.distances[:, 0], metric, index.exponent)
    return nearest, distances


def query_sets(points: Any, metric: str, resources: Resources, X: Any) -> Nearest:
    """Return the nearest fitted sets. A query that shares nothing with any has none."""
    from scipy.sparse import vstack

    n_fitted = points.shape[0]
    both = vstack([points, check_sets(X, metric).matrix], format="csr")
    index = SetIndex(both, metric, resources)
    found = index.search(np.arange(n_fitted, index.n_points), 1, n_fitted)
    nearest, distances = found.indices[:, 0], found.distances[:, 0]
    return np.where(distances < 1, nearest, -1), distances  # at 1, nothing is shared


def query_affinities(X: Any) -> Nearest:
    """Return the column of each row's largest affinity, with a distance of 0."""
    entries = as_affinities(X).tocoo()
    strongest = list_smallest_entries(entries.shape[0], entries.row, entries.col, -entries.data, 1)
    is_linked = strongest.distances[:, 0] < 0
    return np.where(is_linked, strongest.indices[:, 0], -1), np.zeros(len(is_linked))


def query_distances(X: Any) -> Nearest:
    """Return the column of each row's smallest distance, and that distance."""
    if is_sparse(X):
        entries = X.tocoo()
        values = finite_array("X", entries.data)
        found = list_smallest_entries(X.shape[0], entries.row, entries.col, values, 1)
        nearest, distances = found.indices[:, 0], found.distances[:, 0]
    else:
        values = finite_array("X", X)
        nearest, distances = values.argmin(axis=1), values.min(axis=1)
    if (distances < compute_rounding_floor(values)).any():
        raise ValueError("Negative values in data: a dissimilarity must not be negative")
    return nearest, distances
