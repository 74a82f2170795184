"""A tree of clusters as SciPy's linkage matrix over all its points."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.hierarchy.splits import spanning
from spc_gpu.runtime.native import core


def linkage_of(n_points: int, pairs: NDArray, heights: NDArray) -> NDArray:
    """`pairs` are a forest, by rising height. Its pieces are joined at the top."""
    rows = np.empty((n_points - 1, 4))
    core.linkage_rows(spanning(n_points, pairs), rows)
    rows[: len(heights), 2], rows[len(heights) :, 2] = heights, heights.max(initial=0)
    return rows


def merges_of(parent: NDArray, height: NDArray, home: NDArray) -> tuple[NDArray, NDArray]:
    """Pairs of rows and their heights. The rows of one `home` join two by two, which keeps the
    linkage shallow enough for SciPy's recursion."""
    order = np.argsort(home, kind="stable")
    starts = np.searchsorted(home[order], np.arange(len(parent) + 1))
    place = np.arange(len(home)) - starts[home[order]]
    later = np.flatnonzero(place)
    later = later[np.argsort(place[later] & -place[later], kind="stable")]
    within = np.c_[order[later - (place[later] & -place[later])], order[later]]

    row_of = np.where(np.diff(starts) > 0, order[starts[:-1].clip(0, len(home) - 1)], -1).tolist()
    between = []
    for node, above in reversed(list(enumerate(parent.tolist()))):
        if above >= 0 and row_of[above] < 0:
            row_of[above] = row_of[node]
        elif above >= 0 and row_of[node] >= 0:
            between.append((row_of[above], row_of[node], above))
    joins = np.array(between, dtype=int).reshape(-1, 3)
    heights = height[np.r_[home[within[:, 0]], joins[:, 2]]]
    rising = np.argsort(heights, kind="stable")
    return np.vstack([within, joins[:, :2]])[rising], heights[rising]
