"""Sparse points that stay sparse, with the Euclidean or the cosine metric."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.checks import finite_array
from spc_gpu.runtime.memory import require_memory
from spc_gpu.runtime.native import core
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.boruvka import grow_forest
from spc_gpu.search.inputs import check_shape, explain_no_direction
from spc_gpu.search.interface import Neighbors
from spc_gpu.search.points import choose_safe_exponent, convert_to_users_units

SPARSE_METRICS = ("euclidean", "cosine")
# Data that is smaller, narrower or fuller than this is searched faster when dense.
_FEWEST_CELLS, _FEWEST_COLUMNS, _MOST_FILLED = 1 << 22, 100, 0.05


def is_better_sparse(X: Any) -> bool:
    """Return whether this sparse matrix is searched faster as it is than when dense."""
    cells = X.shape[0] * X.shape[-1]
    return X.shape[-1] > _FEWEST_COLUMNS and cells > _FEWEST_CELLS and X.nnz < _MOST_FILLED * cells


@dataclass(frozen=True)
class SparseRows:
    """A float64 CSR array of our own, with sorted indices and no stored zero."""

    matrix: Any

    @classmethod
    def from_matrix(cls, X: Any) -> "SparseRows":
        """Return a checked copy of a sparse matrix, or raise a ValueError."""
        from scipy.sparse import csr_array

        check_shape(X.shape)
        if X.shape[1] >= 2**31:
            raise ValueError(f"X has {X.shape[1]:,} columns; the limit is {2**31 - 1:,}")
        require_memory(
            60 * getattr(X, "nnz", 0) + 24 * sum(X.shape),
            "Searching this sparse matrix",
            "Drop its empty columns.",
        )
        matrix = csr_array(X, copy=True)
        matrix.sum_duplicates()
        if matrix.dtype.kind == "f" and len(bad := np.flatnonzero(~np.isfinite(matrix.data))):
            found = "NaN" if np.isnan(matrix.data[bad[0]]) else "infinity"
            row = np.searchsorted(matrix.indptr, bad[0], "right") - 1
            raise ValueError(f"X contains {found} at row {row}, column {matrix.indices[bad[0]]}")
        matrix.data = finite_array("X", matrix.data)
        matrix.eliminate_zeros()
        return cls(matrix)

    @property
    def n_points(self) -> int:
        return self.matrix.shape[0]

    def reduce_rows(self, reduce: np.ufunc, values: NDArray) -> NDArray:
        """Return the reduction of each row's `values`, which follow the stored entries, or 0."""
        result, filled = (
            np.zeros(self.n_points, dtype=values.dtype),
            np.diff(self.matrix.indptr) > 0,
        )
        result[filled] = reduce.reduceat(values, self.matrix.indptr[:-1][filled])
        return result


class SparseIndex:
    """An exact `NeighborIndex` of sparse rows, which multiplies them by inverted lists."""

    recall, route = 1.0, "exact, sparse products"

    def __init__(
        self, rows: SparseRows, metric: str, resources: Resources, exponent: int | None = None
    ) -> None:
        self.n_points, self.metric, self.resources = rows.n_points, metric, resources
        matrix, counts = rows.matrix.copy(), np.diff(rows.matrix.indptr)
        size, self.exponent = rows.reduce_rows(np.maximum, np.abs(matrix.data)), 0
        if metric == "cosine":
            if not counts.all():
                raise ValueError(explain_no_direction(counts == 0, metric))
            matrix.data /= np.repeat(size, counts)
            matrix.data /= np.repeat(np.sqrt(rows.reduce_rows(np.add, matrix.data**2)), counts)
            size = np.ones(self.n_points)
        else:
            self.exponent = choose_safe_exponent(size.max()) if exponent is None else exponent
            matrix.data, size = (
                np.ldexp(matrix.data, -self.exponent),
                np.ldexp(size, -self.exponent),
            )
        self.rounding = 4 * np.finfo(np.float64).eps * size
        self._arrays = [
            array
            for form in (matrix, matrix.tocsc())
            for array in (form.indptr.astype(np.int64), form.indices.astype(np.int32), form.data)
        ] + [rows.reduce_rows(np.add, matrix.data**2), self.rounding]
        self.native = core.SparsePoints(*self._arrays)

    def search_in(
        self, base: "SparseIndex", rows: NDArray, k: int, component: NDArray, share: float = 0
    ) -> Neighbors:
        """Return the k nearest points of `base` for each of `rows`, outside its own component.

        With an empty `component`, all points count. `share` is the call's part of the progress.
        """
        found = Neighbors.blank(len(rows), k)
        self.native.search(self.resources.team(share), base.native, rows, component, *found)
        return found

    def find_neighbors(self, k: int) -> Neighbors:
        rows = np.arange(self.n_points, dtype=np.int32)
        return self.search_in(self, rows, k, rows, 1)

    def find_spanning_tree(self, neighbors: Neighbors) -> NDArray:
        def find_foreign(rows: NDArray, component: NDArray, reach: NDArray) -> Neighbors:
            return self.search_in(self, rows, 1, component)

        return grow_forest(neighbors, self.rounding, find_foreign, self.resources)[0]

    def measure_distances(self, pairs: NDArray) -> NDArray:
        distances = np.empty(len(pairs))
        self.native.distances(self.resources.team(0.3), pairs, distances)
        return convert_to_users_units(distances, self.metric, self.exponent)
