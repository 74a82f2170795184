"""Precomputed dissimilarities. No triangle inequality is needed, and the diagonal is ignored."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.native import join_pairs
from spc_gpu.runtime.resources import Resources
from spc_gpu.runtime.threads import spans
from spc_gpu.search.boruvka import grow_forest
from spc_gpu.search.inputs import check_not_negative, check_symmetric, compute_rounding_floor
from spc_gpu.search.interface import Neighbors
from spc_gpu.search.pairs import pair_keys, pairs_of

_BLOCK_ENTRIES = 1 << 21


class DenseMatrix:
    """A `NeighborIndex` of a full matrix of distances."""

    recall, route = 1.0, "given distances"

    def __init__(self, matrix: NDArray) -> None:
        self.matrix = matrix
        self.n_points = len(matrix)

    def _read_rows(self, rows: NDArray) -> NDArray:
        """Return these rows, made exactly symmetric."""
        return np.minimum(self.matrix[rows], self.matrix[:, rows].T)

    def find_neighbors(self, k: int) -> Neighbors:
        found = Neighbors.blank(self.n_points, k)
        for span in spans(self.n_points, _BLOCK_ENTRIES // self.n_points):
            rows = np.arange(span.start, span.stop)
            block = self._read_rows(rows)
            block[rows - span.start, rows] = np.inf
            i, j = np.nonzero(block <= np.partition(block, k - 1, axis=1)[:, k - 1 : k])
            found.indices[span], found.distances[span] = list_smallest_entries(
                len(rows), i, j, block[i, j], k
            )
        return found

    def _find_foreign(self, rows: NDArray, component: NDArray, reach: NDArray) -> Neighbors:
        found = Neighbors.blank(len(rows), 1)
        for span in spans(len(rows), _BLOCK_ENTRIES // self.n_points):
            block = self._read_rows(rows[span])
            block[component[rows[span], None] == component] = np.inf
            found.indices[span, 0], found.distances[span, 0] = block.argmin(1), block.min(1)
        return found

    def find_spanning_tree(self, neighbors: Neighbors) -> NDArray:
        return grow_forest(neighbors, np.zeros(self.n_points), self._find_foreign, Resources())[0]

    def measure_distances(self, pairs: NDArray) -> NDArray:
        i, j = pairs.T
        return np.minimum(self.matrix[i, j], self.matrix[j, i])


class SparseMatrix:
    """Only the given pairs can be neighbours. A pair may be given in one direction or both."""

    recall, route = 1.0, "given distances"

    def __init__(self, n_points: int, i: NDArray, j: NDArray, values: NDArray) -> None:
        check_not_negative(i, j, values, compute_rounding_floor(values))
        values = np.maximum(values, 0)
        kept = np.flatnonzero(i != j)
        keys = pair_keys(i[kept], j[kept])
        order = np.lexsort((values[kept], keys))
        keys, kept = keys[order], kept[order]
        first = np.diff(keys, prepend=-1) != 0
        self.n_points, self.keys, self.values = n_points, keys[first], values[kept][first]
        check_symmetric(i[kept], j[kept], values[kept], self.values[np.cumsum(first) - 1])

    def to_array(self) -> Any:
        """Return a SciPy sparse array that stores each pair once."""
        from scipy.sparse import coo_array

        return coo_array((self.values, pairs_of(self.keys).T), (self.n_points, self.n_points))

    def find_neighbors(self, k: int) -> Neighbors:
        i, j = pairs_of(self.keys).T
        return list_smallest_entries(
            self.n_points, np.r_[i, j], np.r_[j, i], np.tile(self.values, 2), k
        )

    def find_spanning_tree(self, neighbors: Neighbors) -> NDArray:
        keys = self.keys[np.argsort(self.values, kind="stable")]
        return keys[join_pairs(self.n_points, pairs_of(keys))[0]]

    def measure_distances(self, pairs: NDArray) -> NDArray:
        return self.values[np.searchsorted(self.keys, pair_keys(*pairs.T))]


def list_smallest_entries(
    n_rows: int, i: NDArray, j: NDArray, values: NDArray, k: int
) -> Neighbors:
    """Return the k smallest entries of each row of a sparse matrix. Ties go to the lower column."""
    order = np.lexsort((j, values, i))
    place = np.arange(len(order)) - np.searchsorted(i[order], i[order])
    order, place = order[place < k], place[place < k]
    found = Neighbors.blank(n_rows, k)
    found.indices[i[order], place], found.distances[i[order], place] = j[order], values[order]
    return found
