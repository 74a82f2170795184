"""The points that belong to no cluster: outliers, and a thin background."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.graph.density import WHOLE_WEIGHT
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.hierarchy.network import STAGE, Network
from spc_gpu.hierarchy.splits import Splits
from spc_gpu.runtime.arrays import fetched, working_on
from spc_gpu.runtime.native import join_pairs


def remote_points(network: Network) -> NDArray:
    """Those far outside the radii of the points that they list, which costs their links weight."""
    with working_on(network.edges, STAGE):
        total = network.links[1].sum(axis=1)
        return fetched((total > 0) & (total < WHOLE_WEIGHT / CONSTANTS["remote"] ** 2))


def background(near: Neighborhood, splits: Splits, touching: NDArray) -> NDArray:
    """A field of points that is much thinner than two or more clusters that lie in it. A sparse
    cluster that touches one dense cluster at most is a cluster in its own right."""
    of_leaf, n, none = splits.cut(splits.n_kept), splits.n_kept, np.zeros(len(near.rows), bool)
    thin = np.log(CONSTANTS["background"])
    if n < 2 or near.is_histogram or np.ptp(near.closeness) < thin:
        return none
    sizes = np.bincount(splits.leaf, minlength=splits.n_leaves)
    closeness = np.bincount(splits.leaf, near.closeness, splits.n_leaves) / sizes.clip(1)
    order = np.lexsort((closeness, of_leaf))
    ends, counts = np.cumsum(np.bincount(of_leaf, sizes)), np.bincount(of_leaf, sizes)
    dense = closeness[order[np.searchsorted(np.cumsum(sizes[order]), ends - counts / 10)]]

    pairs = of_leaf[touching]
    pairs = np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0)
    steps = dense[pairs[:, 1]] - dense[pairs[:, 0]]
    field = join_pairs(n, pairs[abs(steps) < thin / 3])[1]
    top = np.full(n, -np.inf)
    np.maximum.at(top, field, dense)
    shores = pairs[dense[pairs[:, 1]] - top[field[pairs[:, 0]]] > 0.75 * thin]
    shores = np.unique(np.c_[field[shores[:, 0]], shores[:, 1]], axis=0)
    is_field = np.bincount(shores[:, 0], minlength=n)[field] > 1
    floor = np.where(is_field, np.inf, dense - thin)
    is_thin = near.closeness < floor[of_leaf][splits.leaf]
    return is_thin if is_thin.mean() >= CONSTANTS["least_background"] else none
