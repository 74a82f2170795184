"""From points to forks: leaves, their merges, and the borders drawn again."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.hierarchy.constants import CONSTANTS
from spc_gpu.hierarchy.forks import FORK, Forks, lined_up
from spc_gpu.hierarchy.terrain import NO_SIDES, Terrain
from spc_gpu.runtime.native import join_pairs

_TOO_SMALL, _DISTINCT, _ACROSS_SIDES = 0, 2, 3  # the stages of merging.hpp
_REDRAWS = 3


@dataclass(frozen=True, eq=False)
class Leaves:
    of_point: NDArray
    regions: Any
    side: NDArray  # per leaf, or empty
    is_stray: NDArray  # per leaf: no link joins it to a group of the smallest size
    is_final: bool  # their borders are not drawn again


def find_leaves(
    terrain: Terrain, min_size: int, side: NDArray | None = None, finest: bool = False
) -> Leaves:
    """No leaf spans two of the points' `side`s. The `finest` leaves are single points."""
    near, is_final = terrain.near, finest or terrain.near.is_histogram
    if near.is_histogram and not finest and side is None:
        leaf = _peaks(near.links, near.copies)
    else:
        full_size = 1 if is_final else int(np.ceil(max(4, np.sqrt(terrain.n_points) / 20)))
        leaf = terrain.leaves(full_size, NO_SIDES if side is None else side)
    regions = terrain.regions(leaf)
    island = join_pairs(leaf.max() + 1, regions.linked().reshape(-1, 2))[1]
    is_stray = np.bincount(island, np.bincount(leaf, near.mass))[island] < min_size
    if side is not None:
        side_of_leaf = np.empty(len(island), dtype=np.int32)
        side_of_leaf[leaf] = side
        return Leaves(leaf, regions, side_of_leaf, np.zeros_like(is_stray), is_final)
    if is_stray.all():
        is_stray[:] = False
    elif is_stray.any():  # they must not add up to a cluster
        regions = terrain.regions(leaf, np.where(is_stray[leaf], np.float32(1e-9), near.mass))
    return Leaves(leaf, regions, NO_SIDES, is_stray, is_final)


def _peaks(links: NDArray, counts: NDArray) -> NDArray:
    """Each cell of a histogram climbs to its fullest neighbour, until none is fuller."""
    cells, rank = np.arange(len(links)), np.argsort(np.argsort(counts, kind="stable"))
    around = np.c_[cells, np.where(links < 0, cells[:, None], links)]
    top = around[cells, rank[around].argmax(axis=1)]
    while (top != top[top]).any():
        top = top[top]
    return np.unique(top, return_inverse=True)[1].astype(np.int32)


def merged(terrain: Terrain, leaves: Leaves, min_size: int) -> Forks:
    n, team = len(leaves.is_stray), terrain.resources.team(0.1)
    pairs, scores = leaves.regions.merge(team, CONSTANTS, min_size, leaves.side)
    pairs, scores = pairs.reshape(-1, 3), scores.reshape(-1, len(FORK.names or ()) - 1)
    place, rank = lined_up(n, pairs[:, :2])
    # Pieces that no edge joins are as far apart as can be.
    stage = np.pad(pairs[:, 2], (0, n - 1 - len(pairs)), constant_values=_ACROSS_SIDES)
    scores = np.pad(scores, ((0, n - 1 - len(pairs)), (0, 0)), constant_values=np.inf)
    forks = np.rec.fromarrays([rank, *scores[rank].T], dtype=FORK).view(np.ndarray)
    is_real = stage[rank] != _TOO_SMALL
    fused = np.r_[0, np.cumsum(is_real)].astype(np.int32)
    kept = np.flatnonzero(stage >= (_ACROSS_SIDES if len(leaves.side) else _DISTINCT))
    return Forks(fused[place][leaves.of_point], forks[is_real], int(kept.min(initial=n)))


def redrawn(terrain: Terrain, forks: Forks) -> Forks:
    """Moves each point to the side of every fork that most of its links lead to."""
    rank = np.ascontiguousarray(forks.forks["rank"])
    highest = [np.arange(len(rank), dtype=np.int32)]  # of 1, 2, 4, ... forks from each
    while (half := 2 ** (len(highest) - 1)) < len(rank):
        left, right = highest[-1], np.roll(highest[-1], -half)
        highest.append(np.where(rank[left] < rank[right], right, left))
    return replace(forks, leaf=terrain.redrawn(forks.leaf, rank, np.array(highest), _REDRAWS))
