"""Validates X, and converts it to the form that its search needs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.search.inputs import as_dense_matrix, as_entries, as_points, is_sparse
from spc_gpu.search.matrices import DenseMatrix, SparseMatrix
from spc_gpu.search.sets import SET_METRICS, set_rows
from spc_gpu.search.space import NeighborIndex
from spc_gpu.search.sparse import SPARSE_METRICS, SparseRows, is_better_sparse
from spc_gpu.search.sphere import check_places

METRICS = (
    "euclidean",
    "cosine",
    "manhattan",
    "correlation",
    "haversine",
    *SET_METRICS,
    "precomputed",
    "affinity",
)

MATRICES = ("precomputed", "affinity")  # X has a row and a column for each point

Data = NDArray | SparseRows | NeighborIndex  # checked points, or a precomputed matrix


def check_data(X: Any, metric: str, may_stay_sparse: bool) -> Data:
    if metric == "precomputed":
        return SparseMatrix(*as_entries(X)) if is_sparse(X) else DenseMatrix(as_dense_matrix(X))
    if metric in SET_METRICS:
        return set_rows(X, metric)
    if is_sparse(X) and may_stay_sparse and metric in SPARSE_METRICS and is_better_sparse(X):
        return SparseRows.checked(X)
    return check_places(as_points(X)) if metric == "haversine" else as_points(X, True)


def unwrap_data(data: Data) -> Any:
    """Return the NumPy or SciPy array that `check_data` would turn into this data."""
    if isinstance(data, SparseMatrix):
        return data.to_array()
    return data.matrix if isinstance(data, SparseRows | DenseMatrix) else data


def wrap_points(points: Any) -> Data:
    """Return the data of dense or sparse points that have already been checked."""
    return SparseRows(points) if is_sparse(points) else points


def count_points(data: Any) -> int:
    return len(data) if isinstance(data, np.ndarray) else data.n_points
