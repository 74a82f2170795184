"""Random walks along the links, with a bounded number of entries for each point."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.runtime.native import core
from spc_gpu.runtime.resources import Resources


def build_link_matrix(neighborhood: Neighborhood) -> Any:
    """Return the couplings of the links between the distinct points, as a symmetric CSR array."""
    from scipy.sparse import csr_array

    is_link, n_points = neighborhood.links >= 0, neighborhood.n_points
    couplings = neighborhood.link_weights * neighborhood.link_sums[:, None].astype(float)
    starts = np.r_[0, np.cumsum(is_link.sum(axis=1))]
    directed = csr_array(
        (couplings[is_link], neighborhood.links[is_link], starts), (n_points, n_points)
    )
    return directed + directed.T


def build_indicator(labels: NDArray, n_clusters: int) -> Any:
    """Return a sparse row for each point, with 1 in the column of its label, if it has one."""
    from scipy.sparse import csr_array

    has_label = labels >= 0
    parts = np.ones(has_label.sum()), labels[has_label], np.r_[0, np.cumsum(has_label)]
    return csr_array(parts, (len(labels), n_clusters))


def normalise_rows(matrix: Any) -> Any:
    """Return the CSR array, with each row that is not empty scaled in place to a sum of 1."""
    matrix.data /= np.repeat(matrix.sum(axis=1), np.diff(matrix.indptr))
    return matrix


class PrunedProduct:
    """Multiplies by one CSR array again and again, and keeps each row's largest entries."""

    def __init__(self, left: Any, most_kept: int, least_share: float, resources: Resources) -> None:
        self.left, self.limits, self.resources = (
            _to_native(left),
            (most_kept, least_share),
            resources,
        )

    def multiply(self, right: Any) -> Any:
        """Return the pruned product, in float32."""
        from scipy.sparse import csr_array

        n_rows, n_columns = len(self.left[0]) - 1, right.shape[1]
        starts, columns, values = core.multiply_and_prune(
            self.resources.team(), *self.left, *_to_native(right), n_columns, *self.limits
        )
        return csr_array((values, columns, starts), (n_rows, n_columns))


def _to_native(matrix: Any) -> tuple[NDArray, NDArray, NDArray]:
    parts = (matrix.indptr, np.int64), (matrix.indices, np.int32), (matrix.data, np.float32)
    starts, columns, values = (part.astype(kind, copy=False) for part, kind in parts)
    return starts, columns, values
