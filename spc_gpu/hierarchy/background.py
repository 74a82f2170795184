"""The points that belong to no cluster: outliers, and a thin background."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.hierarchy.terrain import WHOLE_WEIGHT, Terrain
from spc_gpu.hierarchy.valleys import sparse_peak
from spc_gpu.runtime.native import join_pairs

_REMOTE = WHOLE_WEIGHT / 2.5**2  # what is left of the links' weight, 2.5 radii from their targets
_THIN = 4  # a background's radius, against that of the clusters


def outliers(terrain: Terrain) -> NDArray:
    return (terrain.link_weight < _REMOTE) & (terrain.link_weight > 0)


def background(terrain: Terrain, cluster: NDArray) -> NDArray:
    """The points of a sparse peak among the radii, if they lie in a dense cluster or spread between
    two. A sparse cluster that touches one dense cluster at most is a cluster in its own right."""
    if (is_sparse := sparse_peak(terrain.near, _THIN)) is None:
        return np.zeros(len(cluster), dtype=bool)
    n, dense_points = cluster.max() + 1, np.bincount(cluster, ~is_sparse)
    clear_majority = (sizes := np.bincount(cluster)) / 2 + np.sqrt(sizes)
    is_dense = dense_points >= np.minimum(dense_points.max() / 8, clear_majority)
    pairs = terrain.linked(cluster)
    field = join_pairs(n, pairs[~is_dense[pairs].any(axis=1)])[1]
    shores = pairs[is_dense[pairs].sum(axis=1) == 1]
    dense, sparse = shores[is_dense[shores]], shores[~is_dense[shores]]
    n_touched = np.bincount(np.unique(field[sparse] * np.int64(n) + dense) // n, minlength=n)
    return np.where(is_dense[cluster], is_sparse, (n_touched[field] > 1)[cluster])
