"""The forms that checked data can take, and what a fit does with the rows of each."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.resources import Resources
from spc_gpu.search.inputs import find_directionless, is_sparse
from spc_gpu.search.interface import NeighborIndex
from spc_gpu.search.matrices import DenseMatrix, SparseMatrix
from spc_gpu.search.pairs import pairs_of
from spc_gpu.search.sparse import SparseRows

Data = NDArray | SparseRows | NeighborIndex  # checked points, or a precomputed matrix


def unwrap_data(data: Data) -> Any:
    """Return the NumPy or SciPy array that `Metric.check` would turn into this data."""
    if isinstance(data, SparseMatrix):
        return data.to_array()
    return data.matrix if isinstance(data, SparseRows | DenseMatrix) else data


def wrap_points(points: Any) -> Data:
    """Return the data of dense or sparse points that have already been checked."""
    return SparseRows(points) if is_sparse(points) else points


def count_points(data: Any) -> int:
    """Return the number of points in data of any form, or in a Graph."""
    return len(data) if isinstance(data, np.ndarray) else data.n_points


def find_first_copies(data: Data, resources: Resources) -> NDArray:
    """Return, for each row, the first row that is equal to it."""
    first = np.arange(count_points(data))
    if isinstance(data, SparseRows):
        points = data.matrix
        scrambled = _mix_bits(points.indices.astype(np.uint64) * 0x9E3779B97F4A7C15)
        columns = _mix_bits(scrambled * 0xD6E8FEB86659FD93) | 1
        hashes = data.reduce_rows(np.add, _mix_bits(points.data.view(np.uint64)) * columns)
    elif isinstance(data, np.ndarray | DenseMatrix):
        points = data if isinstance(data, np.ndarray) else data.matrix
        factors = np.random.default_rng(0).integers(0, 2**64, points.shape[1], dtype=np.uint64) | 1

        def hash_rows(rows: slice) -> NDArray:
            own = np.add(points[rows], 0.0, dtype=float)  # adding 0 turns -0 into 0
            return _mix_bits(own.view(np.uint64)) @ factors

        hashes = np.concatenate(resources.in_blocks(hash_rows, *points.shape))
    else:
        return first
    if np.diff(np.sort(hashes)).all():
        return first
    order = np.argsort(hashes)
    starts = np.flatnonzero(np.r_[True, np.diff(hashes[order]) != 0])
    first[order] = np.repeat(np.minimum.reduceat(order, starts), np.diff(starts, append=len(order)))
    copies = np.flatnonzero(first != np.arange(len(first)))
    collisions = copies[(points[copies] != points[first[copies]]).sum(axis=1) > 0]
    first[collisions] = collisions
    return first


def _mix_bits(bits: NDArray) -> NDArray:
    """Return the integers with their high bits folded into the low ones, for hashing."""
    return bits ^ bits >> 32


def find_empty_rows(data: Data, metric: str) -> NDArray:
    """Return a mask of the rows that are all zero, or constant with the correlation metric."""
    if isinstance(data, np.ndarray):
        return find_directionless(data, metric)
    if isinstance(data, SparseRows):
        return np.diff(data.matrix.indptr) == 0
    return np.zeros(count_points(data), dtype=bool)


def is_mostly_zero(data: Data) -> bool:
    """Return whether most entries are 0, which is assumed of all but dense points."""
    return not isinstance(data, np.ndarray) or 2 * int(np.count_nonzero(data)) < data.size


def take_rows(data: Data, rows: NDArray) -> Data:
    """Return the data of some rows, which must be in rising order."""
    if len(rows) == count_points(data):
        return data
    if isinstance(data, DenseMatrix):
        return DenseMatrix(data.matrix[np.ix_(rows, rows)])
    if isinstance(data, SparseRows):
        return SparseRows(data.matrix[rows])
    if isinstance(data, SparseMatrix):
        place = np.full(data.n_points, -1)
        place[rows] = np.arange(len(rows))
        pairs = place[pairs_of(data.keys)]
        kept = (pairs >= 0).all(axis=1)
        return SparseMatrix(len(rows), pairs[kept, 0], pairs[kept, 1], data.values[kept])
    assert isinstance(data, np.ndarray)
    return data[rows]
