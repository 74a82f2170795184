"""The points that belong to no cluster: outliers, and a thin background."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.hierarchy.terrain import Terrain
from spc_gpu.hierarchy.valleys import second_peak

_REMOTE = 1 / 2.5**2  # what is left of the links' weight, 2.5 radii from their targets


def outliers(terrain: Terrain) -> NDArray:
    return (terrain.link_weight < _REMOTE) & (terrain.link_weight > 0)


def background(terrain: Terrain, cluster: NDArray) -> NDArray:
    """The points of a second, sparser peak among the radii, each taken against its cluster's core."""
    closeness = terrain.near.closeness
    core = np.full(cluster.max() + 1, -np.inf, dtype=closeness.dtype)
    np.maximum.at(core, cluster, closeness)
    thinning = core[cluster] - closeness
    limit = second_peak(thinning, terrain.near)
    return thinning > (np.inf if limit is None else limit)
