"""What the selection needs of each point's neighbour list."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.space import Neighbors
from spc_gpu.runtime.resources import Resources

_SAMPLE = 2000
_VOID = 6  # a jump in a list passes over this many times the volume that the list has filled
_SMALLEST_JUMP = 1.4
_JUMP_ON_A_GRID = 2.2  # no step in a full grid's lists exceeds 2
_MOST = 0.6


def densities(distances: NDArray, resources: Resources) -> tuple[NDArray, NDArray]:
    """Each point's closeness and inverse dimension. Units drop out of differences of closeness."""
    n, listed = distances.shape
    closeness, inverse_dimension = np.zeros(n), np.ones(n)
    if listed < 2:
        return closeness, inverse_dimension
    k = max(2, min(n // 4, listed))
    sample = distances[:: max(1, n // _SAMPLE), k // 2 : k]
    sample = sample[np.isfinite(sample) & (sample > 0)]
    unit = np.median(sample) if len(sample) else 1.0

    def estimate(rows: slice) -> None:
        near = distances[rows, :k]
        if np.isinf(near[:, -1]).any():  # a sparse matrix may list few neighbours
            near = np.maximum.accumulate(np.where(np.isinf(near), 0, near), axis=1)
        with np.errstate(over="ignore"):
            near = np.divide(near[:, k // 2 - 1 :].T, unit, order="C").clip(1e-12, 1e12)
        closeness[rows] = -np.log(near[1:].mean(axis=0))
        inverse_dimension[rows] = np.log2(near[-1] / near[0]).clip(0, 2) / np.log2(k / (k // 2))

    resources.in_blocks(estimate, n, k)
    return closeness, inverse_dimension


def links_of(lists: Neighbors, width: int) -> NDArray:
    """Each point's first neighbours. Where most points lie in groups too small to fill a list,
    the lists end where they jump to another group, and all end in -1."""
    n, listed = lists.indices.shape
    if listed < 4 or n < 6:
        return lists.indices[:, :width].copy()
    distances = lists.distances[:, : n - 3]  # a jump to the last two points only passes to outliers
    sample = distances[:: max(1, n // _SAMPLE)]
    with np.errstate(all="ignore"):
        growth = np.log(sample[:, 1] / sample[:, 0])
    growth = growth[np.isfinite(growth)]
    if len(growth) < _MOST * len(sample):
        return lists.indices[:, :width].copy()
    # The first two neighbours give the dimension within groups, unless they are tied.
    if (growth > 1e-9).mean() < _MOST:
        ratio = _JUMP_ON_A_GRID
    else:
        ratio = max(_VOID ** min(np.median(growth) / np.log(2), 1), _SMALLEST_JUMP)
    if (_before_jump(sample, ratio) > 0).mean() < _MOST:
        return lists.indices[:, :width].copy()
    kept, links = _before_jump(distances, ratio), lists.indices[:, :width]
    place = np.arange(links.shape[1])
    # A point with no jump of its own keeps its nearest neighbour, and others like itself.
    is_kept = np.where(kept[:, None], place < kept[:, None], (kept[links] == 0) | (place == 0))
    return np.pad(np.where(is_kept, links, -1), ((0, 0), (0, 1)), constant_values=-1)


def _before_jump(distances: NDArray, ratio: float) -> NDArray:
    """How many neighbours, at least 2, come before each list's largest jump; 0 if it has none."""
    with np.errstate(all="ignore"):
        steps = np.nan_to_num(distances[:, 2:] / distances[:, 1:-1], nan=1, posinf=1)
    return np.where(steps.max(axis=1) >= ratio, steps.argmax(axis=1) + 2, 0)
