"""The dip of the density between the two sides of a split, along the line through their centres.

In many dimensions the neighbours' distances hardly show it, since they run in all directions.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.tree import Tree
from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.graph.record import Source
from spc_gpu.runtime.threads import one_blas_thread
from spc_gpu.search.inputs import is_sparse
from spc_gpu.search.metrics import METRICS

_BINS, _MARGIN, _WINDOW = 32, 24, 10  # between the two centres, beyond each, and summed
_ROUNDING = 1e-9  # a group that is so tight, and far from the origin, needs an origin of its own
# For three places in the sample: the summed squared distances from each point between the outer
# two to all those before the middle one, and to all those after it.
Sums = Callable[[int, int, int], NDArray]


def measure_dips(
    source: Source, neighborhood: Neighborhood, tree: Tree, is_noise: NDArray
) -> NDArray | None:
    """Return, for each split, the log of the lower peak of the density over the dip.

    It is negative for the halves of one hill, and 0 for a split that is too fine to be measured.
    The result is None for a sparse matrix of distances, which lacks most pairs.
    """
    metric = source.settings.metric
    if metric == "precomputed" and is_sparse(source.points):
        return None
    sample = _draw_sample(neighborhood)
    sample = sample[~is_noise[sample]]  # one far point would move a centre
    sample = sample[np.argsort(tree.leaf[sample], kind="stable")]
    n_before = np.searchsorted(tree.leaf[sample], np.arange(tree.n_leaves + 1))
    (first, end), top = tree.leaf_ranges, tree.by_falling_rank[: int(CONSTANTS["dip_splits"])]
    spans = n_before[np.c_[first[top], top + 1, end[top]]]
    is_wide = np.diff(spans).min(axis=1) >= 3
    depths, spans = np.zeros(tree.n_leaves - 1), spans[is_wide]
    if len(spans):
        with one_blas_thread():
            rows = neighborhood.rows[sample]
            if metric == "precomputed":
                sums = _prepare_matrix_sums(source.points[np.ix_(rows, rows)])
            else:
                coordinates = METRICS[metric].to_euclidean(source.points[rows])
                sums = _prepare_point_sums(coordinates, np.unique(np.r_[0, spans.ravel()]))
            found = np.vstack([sums(*span) for span in spans.tolist()])
        depths[top[is_wide]] = _measure_depths(found, np.diff(spans).ravel())
    return depths


def _draw_sample(neighborhood: Neighborhood) -> NDArray:
    """Return some points. A hash of their dimension picks them, so the row order is moot."""
    n_points, most = neighborhood.n_points, int(CONSTANTS["dip_sample"])
    if n_points <= most:
        return np.arange(n_points)
    draws = neighborhood.inverse_dimension.view(np.uint32) * np.uint32(0x9E3779B1)
    chosen = np.flatnonzero(draws < 2**32 * most // n_points)
    if most / 2 < len(chosen) < 2 * most:
        return chosen
    return np.arange(0, n_points, n_points // most + 1)


def _prepare_matrix_sums(matrix: NDArray) -> Sums:
    """Return the Sums of a matrix of distances, which it overwrites."""
    np.fill_diagonal(matrix, 0)
    matrix /= np.median(matrix[:: 1 + len(matrix) // 200]) or 1.0
    matrix = np.square(matrix.clip(None, 1e15, out=matrix), out=matrix)
    return lambda a, m, b: np.add.reduceat(matrix[a:b, a:b], [0, m - a], axis=1)


def _prepare_point_sums(X: Any, stops: NDArray) -> Sums:
    """Return the Sums of coordinates. The three places must be among the `stops`."""
    squares = (X * X).sum(axis=1) if is_sparse(X) else np.einsum("ij,ij->i", X, X)
    running = np.r_[0, np.cumsum(squares, dtype=float)]
    if not is_sparse(X):
        parts = np.add.reduceat(X[: stops[-1]], stops[:-1], dtype=float)
        until = dict(zip(stops.tolist(), np.cumsum(np.r_[0 * parts[:1], parts], 0), strict=True))

    def sums(a: int, m: int, b: int) -> NDArray:
        if is_sparse(X):
            totals = np.array([X[a:m].sum(axis=0), X[m:b].sum(axis=0)])
        else:
            totals = np.array([until[m] - until[a], until[b] - until[m]], dtype=X.dtype)
        found = squares[a:b, None] * (m - a, b - m) - 2 * (X[a:b] @ totals.T)
        found += running[m] - running[a], running[b] - running[m]
        if not is_sparse(X) and found[0].sum() < _ROUNDING * running[b] and X[a].any():
            return _prepare_point_sums(X[a:b] - X[a], np.array([0, m - a, b - a]))(0, m - a, b - a)
        return found

    return sums


def _measure_depths(sums: NDArray, sizes: NDArray) -> NDArray:
    """Return each split's dip, from a histogram of its points along the line between the centres.

    `sizes` holds the sizes of both sides of each split, and `sums` has a row for each point.
    """
    pairs, side = sizes.reshape(-1, 2), np.repeat(np.arange(len(sizes)), sizes)
    split, is_right = side >> 1, side & 1
    # A point is left out of its own side, which it would otherwise draw towards itself.
    along = sums[:, 0] / (pairs[split, 0] - 1 + is_right) - sums[:, 1] / (
        pairs[split, 1] - is_right
    )
    low, high = (np.bincount(side, along) / sizes).reshape(-1, 2).T
    n_bins = _BINS + 2 * _MARGIN + 3
    place = (along - low[split]) * (_BINS / np.where(high > low, high - low, np.inf))[split]
    place = (place + _MARGIN + 1).clip(0, n_bins - 2)
    # Two bins share each point, so that rounding cannot move it whole.
    cell, share = split * n_bins + place.astype(int), place % 1
    size = len(pairs) * n_bins
    counts = np.bincount(cell, 1 - share, size) + np.bincount(cell + 1, share, size)
    running = np.cumsum(counts.reshape(-1, n_bins)[:, :-2], axis=1)
    windows = running[:, _WINDOW:] - running[:, :-_WINDOW] + CONSTANTS["dip_prior"]
    left = np.maximum.accumulate(windows, axis=1)
    right = np.maximum.accumulate(windows[:, ::-1], axis=1)[:, ::-1]
    rows, start = np.arange(len(pairs)), windows.shape[1] // 2 - _BINS // 4
    lowest = start + windows[:, start : start + _BINS // 2 + 1].argmin(axis=1)
    peak = np.minimum(left[rows, lowest - 1], right[rows, lowest + 1])
    return np.where(high > low, np.log(peak / windows[rows, lowest]), -1)
