"""A tree of clusters as SciPy's linkage matrix over all its points."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.tree import complete_forest
from spc_gpu.runtime.native import core


def build_linkage(n_points: int, pairs: NDArray, heights: NDArray) -> NDArray:
    """Return the linkage of a forest whose `pairs` rise in height. Its trees join at the top."""
    rows = np.empty((n_points - 1, 4))
    core.linkage_rows(complete_forest(n_points, pairs), rows)
    rows[: len(heights), 2], rows[len(heights) :, 2] = heights, heights.max(initial=0)
    return rows


def list_row_merges(
    parent: NDArray, height: NDArray, last_node: NDArray
) -> tuple[NDArray, NDArray]:
    """Return pairs of rows that span the tree, and the height at which each pair joins.

    The rows of one node join two by two, which keeps the linkage shallow enough for SciPy.
    """
    order = np.argsort(last_node, kind="stable")
    starts = np.searchsorted(last_node[order], np.arange(len(parent) + 1))
    place = np.arange(len(last_node)) - starts[last_node[order]]
    later = np.flatnonzero(place)
    later = later[np.argsort(place[later] & -place[later], kind="stable")]
    within = np.c_[order[later - (place[later] & -place[later])], order[later]]

    row_of = np.where(
        np.diff(starts) > 0, order[starts[:-1].clip(0, len(last_node) - 1)], -1
    ).tolist()
    between = []
    for node, above in reversed(list(enumerate(parent.tolist()))):
        if above >= 0 and row_of[above] < 0:
            row_of[above] = row_of[node]
        elif above >= 0 and row_of[node] >= 0:
            between.append((row_of[above], row_of[node], above))
    joins = np.array(between, dtype=int).reshape(-1, 3)
    heights = height[np.r_[last_node[within[:, 0]], joins[:, 2]]]
    rising = np.argsort(heights, kind="stable")
    return np.vstack([within, joins[:, :2]])[rising], heights[rising]
