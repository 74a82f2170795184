"""The whole rule: from the terrain to the forks of the tree, and the points that it leaves out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.copies import CROWDED
from spc_gpu.hierarchy.background import background, outliers
from spc_gpu.hierarchy.confirming import confirmed
from spc_gpu.hierarchy.forks import Forks
from spc_gpu.hierarchy.merging import Leaves, find_leaves, merged, redrawn
from spc_gpu.hierarchy.terrain import Terrain


@dataclass(frozen=True, eq=False)
class Grown:
    forks: Forks
    is_loose: NDArray  # per distinct point. Such a point has a leaf too, for `assign_all`.
    n_clusters: int  # the default


def default_min_size(terrain: Terrain) -> int:
    near = terrain.near
    if near.is_histogram and (near.links >= 0).any():  # smaller counts are noise
        return int(min(max(CROWDED + 1, np.sqrt(near.copies.sum()) / 2), near.copies.max()))
    return 2 + int(terrain.near.mass.sum() > 8)


def grow(
    terrain: Terrain, coordinates: Callable[[NDArray], Any], min_size: int, finest: bool = False
) -> Grown:
    terrain.resources.begin("tree")
    leaves = find_leaves(terrain, min_size, finest=finest)
    forks, is_loose = finished(terrain, leaves, min_size)
    forks, n_clusters = confirmed(forks, terrain.near, coordinates)
    return Grown(forks, is_loose, n_clusters)


def finished(terrain: Terrain, leaves: Leaves, min_size: int) -> tuple[Forks, NDArray]:
    """The forks over the leaves' final points, and which points are loose."""
    forks = merged(terrain, leaves, min_size)
    if not leaves.is_final:
        forks = redrawn(terrain, forks)
    terrain.resources.begin("selection")
    is_loose = leaves.is_stray[leaves.of_point] | outliers(terrain)
    is_loose |= background(terrain, forks.cut(forks.n_kept)[forks.leaf])
    if is_loose.all():
        is_loose[:] = False
    return _without_small_leaves(terrain, forks, is_loose, min_size), is_loose


def grow_around(terrain: Terrain, labels: NDArray) -> Grown:
    """The tree in which given clusters are nodes. They are its default cut."""
    side = terrain.attached(labels).astype(np.int32)
    forks = merged(terrain, find_leaves(terrain, 0, side), 0)
    is_loose = labels < 0
    if not is_loose.all():
        forks = _without_small_leaves(terrain, forks, is_loose, 1e-9)
    return Grown(forks, is_loose, forks.n_kept)


def _without_small_leaves(
    terrain: Terrain, forks: Forks, is_loose: NDArray, min_size: float
) -> Forks:
    sizes = np.bincount(forks.leaf, terrain.near.mass * ~is_loose, forks.n_leaves)
    is_kept = sizes >= min(min_size, sizes.max())
    if is_kept.all():
        return forks
    forks = forks.keeping(is_kept)
    return replace(forks, leaf=terrain.attached(forks.leaf))
