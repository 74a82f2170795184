"""The Jaccard and Hamming metrics. Both count the members in which two sets differ."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.naming import warn_caller
from spc_gpu.runtime.native import core, vector_path
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.boruvka import grow_forest
from spc_gpu.search.inputs import as_points, is_sparse
from spc_gpu.search.interface import Neighbors
from spc_gpu.search.sparse import SparseRows

SET_METRICS = ("jaccard", "hamming")
_COMMON = 0.08  # a member of this share of the sets is stored as a bit, and a rarer one as an index
_FEW_MEMBERS = 512  # if there are no more members than this, all are stored as bits


def check_sets(X: Any, metric: str) -> SparseRows:
    """Return X as checked sparse rows. Warn if its values do not suit the metric."""
    from scipy.sparse import csr_array

    rows = SparseRows.from_matrix(X if is_sparse(X) else csr_array(as_points(X)))
    values = rows.matrix.data
    if metric == "jaccard" and (values != 1).any():
        warn_caller(
            "X holds values other than 0 and 1. For 'jaccard', every value but 0 counts as 1."
        )
        values[:] = 1
    sample = values[:: 1 + len(values) // 1000]
    if len(np.unique(sample[sample % 1 > 0])) > max(25, len(sample) / 2):
        warn_caller("X holds measurements, but 'hamming' only counts the columns that differ.")
    return rows


def convert_to_sets(matrix: Any) -> tuple[Any, int]:
    """Return each row as a set, and the number of members that one differing column changes.

    Unless all values are 1, a value other than 0 gives two members: its column, and the pair of its
    column and itself.
    """
    from scipy.sparse import csr_array, hstack

    def build_sets(members: NDArray) -> Any:
        if members.max(initial=0) > max(len(members), _FEW_MEMBERS):
            members = np.unique(members, return_inverse=True)[1]
        shape = matrix.shape[0], members.max(initial=0) + 1
        return csr_array((np.ones(len(members), dtype=np.uint8), members, matrix.indptr), shape)

    if (matrix.data == 1).all():
        return build_sets(matrix.indices), 1
    values = np.unique(matrix.data, return_inverse=True)[1]
    both = build_sets(matrix.indices), build_sets(values * matrix.shape[1] + matrix.indices)
    return hstack(both, format="csr"), 2


class SetIndex:
    """An exact `NeighborIndex` of sets. It counts shared members by bits and by inverted lists."""

    recall, route = 1.0, "exact, population counts"

    def __init__(self, matrix: Any, metric: str, resources: Resources) -> None:
        self.n_points, self.resources = matrix.shape[0], resources
        self.matrix, self.metric, self.rounding = matrix, metric, np.zeros(matrix.shape[0])
        sets, per_column = convert_to_sets(matrix)
        is_common = np.bincount(sets.indices, minlength=sets.shape[1]) > _COMMON * self.n_points
        is_common |= sets.shape[1] <= _FEW_MEMBERS
        common, rare = sets[:, is_common], sets[:, ~is_common].sorted_indices()
        common.resize((self.n_points, -(-common.shape[1] // 64) * 64))
        packed = resources.in_blocks(
            lambda rows: np.packbits(common[rows].toarray(), axis=1), self.n_points, 16
        )
        bits = np.concatenate(packed).view(np.uint64)
        self._arrays = [bits, np.diff(sets.indptr).astype(np.int32)]
        for form in (rare, rare.tocsc()):
            self._arrays += [form.indptr.astype(np.int64), form.indices.astype(np.int32)]
        unit = per_column * matrix.shape[1] if metric == "hamming" else 0
        self.native = core.Sets(vector_path(), unit, *self._arrays)

    def search(
        self, rows: NDArray, k: int, n_base: int, component: NDArray | None = None
    ) -> Neighbors:
        """Return each row's nearest among the first `n_base` points, outside its own component."""
        found, team = Neighbors.blank(len(rows), k), self.resources.team(component is None)
        groups = np.arange(self.n_points, dtype=np.int32) if component is None else component
        self.native.search(team, rows, n_base, groups, *found)
        return found

    def find_neighbors(self, k: int) -> Neighbors:
        return self.search(np.arange(self.n_points), k, self.n_points)

    def open_subset(self, rows: NDArray) -> "SetIndex":
        """Return an index of some of the rows."""
        return SetIndex(self.matrix[rows], self.metric, self.resources)

    def find_spanning_tree(self, neighbors: Neighbors, component: NDArray | None = None) -> NDArray:
        def find_foreign(rows: NDArray, component: NDArray, reach: NDArray) -> Neighbors:
            return self.search(rows, 1, self.n_points, component)

        return grow_forest(neighbors, self.rounding, find_foreign, self.resources, component)[0]

    def measure_distances(self, pairs: NDArray) -> NDArray:
        distances = np.empty(len(pairs))
        self.native.distances(self.resources.team(0.3), pairs, distances)
        return distances
