"""The valley between the two sides of a split, along the line through their centres.

In many dimensions the neighbours' distances hardly show it, since they run in all directions.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.hierarchy.splits import Splits
from spc_gpu.search.inputs import ANGULAR, as_directions, is_sparse
from spc_gpu.search.matrices import DenseMatrix
from spc_gpu.search.proposers import one_blas_thread
from spc_gpu.search.sets import SET_METRICS, members_of
from spc_gpu.search.sphere import on_sphere

_BINS, _MARGIN, _WINDOW = 32, 24, 10  # between the two centres, beyond each, and summed
_ROUNDING = 1e-9  # a group that is so tight, and far from the origin, needs an origin of its own
# For three places in the sample: the summed squared distances from each point between the outer
# two to all those before the middle one, and to all those after it.
Sums = Callable[[int, int, int], NDArray]


def valley_depths(
    points: Any, metric: str, near: Neighborhood, splits: Splits, is_loose: NDArray
) -> NDArray:
    """The log of the lower peak over the valley. It is below 0 for the halves of one hill, and 0
    for a split that is too fine to be looked at."""
    sample = _sample(near)
    sample = sample[~is_loose[sample]]  # one far point would move a centre
    sample = sample[np.argsort(splits.leaf[sample], kind="stable")]
    before = np.searchsorted(splits.leaf[sample], np.arange(splits.n_leaves + 1))
    (first, end), top = splits.stretches, splits.from_the_top[: int(CONSTANTS["valleys"])]
    spans = before[np.c_[first[top], top + 1, end[top]]]
    is_wide = np.diff(spans).min(axis=1) >= 3
    depths, spans = np.zeros(splits.n_leaves - 1), spans[is_wide]
    if len(spans):
        with one_blas_thread():
            sums = _sums_of(points, metric, near.rows[sample], np.unique(np.r_[0, spans.ravel()]))
            found = np.vstack([sums(*span) for span in spans.tolist()])
        depths[top[is_wide]] = _depths(found, np.diff(spans).ravel())
    return depths


def _sample(near: Neighborhood) -> NDArray:
    """Chosen by the points' own measures, so that the order of the rows does not matter."""
    n, most = len(near.rows), int(CONSTANTS["valley_sample"])
    if n <= most:
        return np.arange(n)
    draws = near.inverse_dimension.view(np.uint32) * np.uint32(0x9E3779B1)
    chosen = np.flatnonzero(draws < 2**32 * most // n)
    return chosen if most / 2 < len(chosen) < 2 * most else np.arange(0, n, n // most + 1)


def _sums_of(points: Any, metric: str, rows: NDArray, stops: NDArray) -> Sums:
    if isinstance(points, DenseMatrix):
        matrix = points.matrix[np.ix_(rows, rows)]
        np.fill_diagonal(matrix, 0)
        matrix /= np.median(matrix[:: 1 + len(rows) // 200]) or 1.0
        matrix = np.square(matrix.clip(None, 1e15, out=matrix), out=matrix)
        return lambda a, m, b: np.add.reduceat(matrix[a:b, a:b], [0, m - a], axis=1)
    return _sums_from(_coordinates(points[rows], metric), stops)


def _sums_from(X: Any, stops: NDArray) -> Sums:
    """The places must be among the `stops`."""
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
            return _sums_from(X[a:b] - X[a], np.array([0, m - a, b - a]))(0, m - a, b - a)
        return found

    return sums


def _coordinates(points: Any, metric: str) -> Any:
    """Euclidean ones, of a size that can be squared."""
    if metric in SET_METRICS:
        return members_of(points)[0].astype(float)
    if is_sparse(points):
        from sklearn.preprocessing import normalize

        points = points / (abs(points.data).max(initial=0) or 1)
        return normalize(points) if metric in ANGULAR else points
    points = points.astype(float, copy=False)
    if metric == "haversine":
        points = on_sphere(points)
    elif metric in ANGULAR:
        points = as_directions(points, metric)
    with np.errstate(over="ignore"):
        points -= np.median(points[:: 1 + len(points) // 50], axis=0)
        points /= np.median(np.abs(points[:: 1 + len(points) // 50]).max(axis=1)) or 1.0
    return points.clip(-1e15, 1e15, out=points)


def _depths(sums: NDArray, sizes: NDArray) -> NDArray:
    """`sizes` are those of the sides, two for each split, and `sums` has a row for each point."""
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
    windows = running[:, _WINDOW:] - running[:, :-_WINDOW] + CONSTANTS["valley_prior"]
    left = np.maximum.accumulate(windows, axis=1)
    right = np.maximum.accumulate(windows[:, ::-1], axis=1)[:, ::-1]
    rows, start = np.arange(len(pairs)), windows.shape[1] // 2 - _BINS // 4
    lowest = start + windows[:, start : start + _BINS // 2 + 1].argmin(axis=1)
    peak = np.minimum(left[rows, lowest - 1], right[rows, lowest + 1])
    return np.where(high > low, np.log(peak / windows[rows, lowest]), -1)
