"""Each point's share in each cluster: where a short random walk along the links ends."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.answers.walks import (
    PrunedProduct,
    build_indicator,
    build_link_matrix,
    normalise_rows,
)
from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.runtime.resources import Resources

MOST_SHARES = 32  # of one point
_LEAST_SHARE = 1e-3  # of the largest in its row
_LEAD = 1.001  # of a doubtful point's own share over the next


def compute_shares(neighborhood: Neighborhood, labels: NDArray, resources: Resources) -> Any:
    """Return a CSR array whose rows sum to 1, and whose largest entry is the point's own label.

    `labels` are those of the distinct points, and none is -1.
    """
    from scipy.sparse import diags_array

    shares = build_indicator(labels, labels.max() + 1)
    if labels.min() == labels.max():
        return shares
    links = build_link_matrix(neighborhood)
    walk = normalise_rows((links + diags_array(1.0 * (links.sum(axis=1) == 0))).tocsr())
    # Two places stay free, for the point's own cluster and for that cluster's rival.
    step = PrunedProduct(walk, MOST_SHARES - 2, _LEAST_SHARE, resources)
    for _ in range(int(CONSTANTS["walk"])):
        shares = normalise_rows(step.multiply(shares))
    shares = _discount_thin_parts(shares.astype(float), labels, neighborhood.log_density, walk)
    return _put_own_label_first(shares, labels)


def _discount_thin_parts(shares: Any, labels: NDArray, log_density: NDArray, walk: Any) -> Any:
    """Return the shares after the thin parts of each cluster have given some to its rival.

    A short walk sees only the borders. This also ranks the points that lie far from any border.
    """
    from scipy.sparse import diags_array

    n_clusters, smoothed = shares.shape[1], log_density.astype(float)
    for _ in range(int(CONSTANTS["walk"])):
        smoothed = walk @ smoothed
    densest = np.full(n_clusters, -np.inf)
    np.maximum.at(densest, labels, smoothed)

    contact = (build_indicator(labels, n_clusters).T.tocsr() @ shares).tocsr()
    contact = contact - diags_array(contact.diagonal())
    rival = np.where(contact.sum(axis=1) > 0, contact.argmax(axis=1), -1)[labels]
    given = CONSTANTS["stray"] * -np.expm1(smoothed - densest[labels]) * (rival >= 0)
    kept = diags_array(1 - given) @ shares
    return (kept + diags_array(given) @ build_indicator(rival, n_clusters)).tocsr()


def _put_own_label_first(shares: Any, labels: NDArray) -> Any:
    """Return the shares with each point's own cluster raised just above any larger share.

    A point that its neighbours would put elsewhere thus keeps a low share, of about 1/2 or less.
    """
    from scipy.sparse import diags_array

    rows = np.repeat(np.arange(len(labels)), np.diff(shares.indptr))
    is_own = shares.indices == labels[rows]
    own = np.bincount(rows[is_own], shares.data[is_own], len(labels))
    largest_other = np.maximum.reduceat(np.where(is_own, 0, shares.data), shares.indptr[:-1])
    missing = (_LEAD * largest_other - own).clip(0)
    raised = shares + diags_array(missing) @ build_indicator(labels, shares.shape[1])
    return normalise_rows(raised.tocsr().sorted_indices())
