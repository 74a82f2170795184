"""Valleys in the density: along a straight tube through the points, and among their radii.

One cloud, however long or skewed, has one peak along any tube, and thins out steadily.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.search.inputs import is_sparse

_STEP, _STEPS = 0.1, 80  # the histogram of log radii
_BINS, _MARGIN, _WINDOWS = 32, 24, (4, 8, 16)  # between the two medians, beyond each, and summed


def depths_of(counts: NDArray, window: int) -> NDArray:
    """How far each window lies below the lower peak beside it, in counting errors."""
    roots = np.sqrt(2 * np.convolve(counts, np.ones(window), "same") + 0.75)
    return (
        np.minimum(np.maximum.accumulate(roots), np.maximum.accumulate(roots[::-1])[::-1]) - roots
    )


def sparse_peak(near: Neighborhood, ratio: float) -> NDArray | None:
    """One cloud thins out steadily. If instead the radii have a last peak that a valley sets apart
    from the one before, by this `ratio`, this marks its points."""
    thinning = near.closeness.max() - near.closeness
    counts = np.bincount((thinning / _STEP).astype(int).clip(0, _STEPS), minlength=_STEPS)[:_STEPS]
    # Neighbours have similar radii, and the more so the fewer the dimensions.
    bar = 4 + 5 * np.median(near.inverse_dimension[:: 1 + len(thinning) // 10_000])
    depths = depths_of(counts, 3)
    if near.is_histogram or not (deep := np.flatnonzero(depths > bar)).size:
        return None
    last = np.split(deep, 1 + np.flatnonzero(np.diff(deep) > 1))
    place, start = last[-1][depths[last[-1]].argmax()], last[-2][-1] if len(last) > 1 else 0
    apart = place + counts[place:].argmax() - start - counts[start:place].argmax()
    return thinning > (place + 0.5) * _STEP if apart * _STEP > np.log(ratio) else None


class Tubes:
    """`points` are dense or sparse, centred if dense, and of a size that can be squared."""

    def __init__(self, points: Any, mass: NDArray) -> None:
        self.points, self.mass = points, mass
        self.squares = (
            points.multiply(points).sum(axis=1)
            if is_sparse(points)
            else np.einsum("ij,ij->i", points, points)
        )

    def _products(self, vector: NDArray) -> NDArray:
        points = self.points
        # BLAS would round differently on other numbers of threads.
        return points @ vector if is_sparse(points) else np.einsum("ij,j->i", points, vector)

    def depth(self, left: NDArray, right: NDArray, share: float = 0.9) -> float:
        """Of the valley between two groups of rows, among all points in a tube that holds this
        `share` of the narrower one."""
        start, end = (self.points[rows].sum(axis=0) / len(rows) for rows in (left, right))
        start_square, end_square, both = (
            (a * b).sum() for a, b in ((start, start), (end, end), (start, end))
        )
        if (length := start_square + end_square - 2 * both) <= 0:
            return 0.0
        from_start = self.squares - 2 * self._products(start) + start_square
        from_end = self.squares - 2 * self._products(end) + end_square
        along = (from_start - from_end + length) / (2 * length)
        across = from_start - along**2 * length
        # A point has drawn its own group's centre towards itself, which counts in many dimensions.
        along[left] += from_start[left] / max(len(left) - 1, 1) / length
        along[right] -= from_end[right] / max(len(right) - 1, 1) / length
        low, high = np.median(along[left]), np.median(along[right])
        if high <= low:
            return 0.0
        inside = across <= min(np.quantile(across[r], share) for r in (left, right)) + 1e-4 * length
        span = -_MARGIN / _BINS, 1 + _MARGIN / _BINS
        places = (along[inside] - low) / (high - low)
        counts = np.histogram(places, _BINS + 2 * _MARGIN, span, weights=self.mass[inside])[0]
        return max(depths_of(counts, w)[_MARGIN : _MARGIN + _BINS + 1].max() for w in _WINDOWS)
