"""Each point's share in each cluster: where a short random walk along the couplings ends."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.graph.neighborhood import Neighborhood

_LEAST_SHARE = 1e-3  # smaller ones are dropped at each step, which keeps the rows short


def coupling_matrix(near: Neighborhood) -> Any:
    """Symmetric and sparse, between the distinct points."""
    from scipy.sparse import csr_array

    is_link, n = near.links >= 0, len(near.links)
    couplings = (near.link_weights * near.link_sums[:, None].astype(float))[is_link]
    starts = np.r_[0, np.cumsum(is_link.sum(axis=1))]
    listed = csr_array((couplings, near.links[is_link], starts), (n, n))
    return listed + listed.T


def indicator(labels: NDArray, n_clusters: int) -> Any:
    """A sparse row for each point, with 1 in the column of its label, if it has one."""
    from scipy.sparse import csr_array

    held = labels >= 0
    parts = np.ones(held.sum()), labels[held], np.r_[0, np.cumsum(held)]
    return csr_array(parts, (len(labels), n_clusters))


def with_unit_rows(matrix: Any) -> Any:
    """Scales a sparse matrix in place. An empty row stays so."""
    matrix.data /= np.repeat(matrix.sum(axis=1), np.diff(matrix.indptr))
    return matrix


def pruned(shares: Any) -> Any:
    largest = np.repeat(shares.max(axis=1).toarray(), np.diff(shares.indptr))
    shares.data[shares.data < _LEAST_SHARE * largest] = 0
    shares.eliminate_zeros()
    return with_unit_rows(shares)


def walked_shares(near: Neighborhood, labels: NDArray) -> Any:
    """`labels` are those of the distinct points, and none is -1."""
    from scipy.sparse import diags_array

    couplings, shares = coupling_matrix(near), indicator(labels, labels.max() + 1)
    walk = with_unit_rows((couplings + diags_array(1.0 * (couplings.sum(axis=1) == 0))).tocsr())
    for _ in range(int(CONSTANTS["walk"]) * (labels.max() > 0)):
        shares = pruned(walk @ shares)
    return shares + _strays(near, labels, walk, shares) if labels.max() > 0 else shares


def _strays(near: Neighborhood, labels: NDArray, walk: Any, shares: Any) -> Any:
    """The change if some walks from a cluster's thin parts end in the cluster that it touches most.

    A short walk sees only borders. This also ranks the points that lie far from any.
    """
    from scipy.sparse import diags_array

    closeness, count = near.closeness.astype(float), labels.max() + 1
    for _ in range(int(CONSTANTS["walk"])):
        closeness = walk @ closeness
    np.maximum.at(densest := np.full(count, -np.inf), labels, closeness)
    touching = (indicator(labels, count).T @ shares).tolil()
    touching.setdiag(0)
    touching = touching.tocsr()
    rival = np.where(touching.sum(axis=1) > 0, touching.argmax(axis=1), -1)[labels]
    straying = CONSTANTS["stray"] * -np.expm1(closeness - densest[labels]) * (rival >= 0)
    return diags_array(straying) @ (indicator(rival, count) - shares)
