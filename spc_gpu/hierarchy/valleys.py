"""The test of "only one cluster".

One cloud, however long or skewed, has one peak along any straight tube through it. So a valley in
such a tube, a void, a neck that chance would not leave, or two distinct densities show that there is more than one.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.hierarchy.constants import CONSTANTS
from spc_gpu.hierarchy.forks import Forks
from spc_gpu.hierarchy.terrain import Terrain
from spc_gpu.search.inputs import is_sparse

_MOST_TRIED, _SAMPLE = 24, 20_000
_DENSER = 2.5  # the ratio of radii that sets two densities apart
_STEP, _STEPS = 0.1, 80  # the histogram of log radii
_BINS, _MARGIN, _WINDOWS = 32, 24, (4, 8, 16)  # between the two medians, beyond each, and summed


def depths_of(counts: NDArray, window: int) -> NDArray:
    """How far each window of a histogram lies below the lower peak beside it, in counting errors."""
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


def trials(forks: Forks) -> list[int]:
    """The forks that are tested: the highest and the narrowest of the default's, in turns, and
    then the next below. Those show that a shape is curved, where two share one centre."""
    top, kept = forks.from_the_top, forks.n_kept - 1
    narrowest = top[:kept][np.argsort(-narrowness(forks.forks[top[:kept]]), kind="stable")]
    turns = np.r_[np.c_[top[:kept], narrowest].ravel(), top[kept:]][: 2 * _MOST_TRIED]
    return list(dict.fromkeys(turns.tolist()))[:_MOST_TRIED]


def narrowness(forks: NDArray) -> NDArray:
    """Necks count less in thin shapes, where chance gaps cut right across."""
    return forks["neck"].clip(None, 99) * (1 - forks["thinness"].clip(None, 1))


def valley_depths(forks: Forks, tried: list[int], tubes: Tubes) -> Iterator[float]:
    """Less what chance adds in thin clouds and in large ones, which have more places for a valley."""
    (first, end), leaf = forks.stretches(), forks.leaf
    for fork in tried:
        left = np.flatnonzero((first[fork] <= leaf) & (leaf <= fork))
        right = np.flatnonzero((fork < leaf) & (leaf < end[fork]))
        chance = min(forks.forks["thinness"][fork], 1) + 0.3 * (np.log(len(leaf)) - 7)
        yield tubes.depth(left, right) - chance


def has_void(forks: Forks) -> bool:
    """Whether no link at all joins two of the default's clusters."""
    return bool((forks.forks["neck"] > 1e300).any())


def confirmed(forks: Forks, mass: NDArray, coordinates: Callable[[], Any]) -> Forks:
    """Size alone separates the halves of a large cloud. So the default keeps a fork only if it, or
    one under it, shows some sign of a border: a dip, a step, a neck, or a valley between its two sides."""
    own, (first, end) = forks.forks.copy(), forks.stretches()
    kept = forks.from_the_top[: forks.n_kept - 1]
    stands = np.zeros(len(own), dtype=bool)
    signs = (
        own["dip"] > 1,
        own["step"] > np.log(_DENSER),
        narrowness(own) > 0.5,
        own["neck"] > 1e300,
    )
    stands[kept] = np.any(signs, axis=0)[kept]
    for fork in kept[::-1].tolist():
        if not stands[first[fork] : end[fork] - 1].any():
            rows = np.flatnonzero((first[fork] <= forks.leaf) & (forks.leaf < end[fork]))
            rows = rows[:: 1 + len(rows) // _SAMPLE]
            left, right = (
                np.flatnonzero((forks.leaf[rows] <= fork) == side) for side in (True, False)
            )
            tubes = Tubes(coordinates()[rows], mass[rows])
            if not (len(left) and len(right) and tubes.depth(left, right, 1) > 2):
                continue
        stands[fork] = True
    fallen = kept[~stands[kept]]
    own["evidence"][fallen] = 0
    own["rank"][np.r_[kept[stands[kept]], fallen]] = own["rank"][kept]
    first_kept = own["rank"][stands].min(initial=own["rank"].max(initial=0) + 1)
    return Forks(forks.leaf, own, int(first_kept))


def is_more_than_one(forks: Forks, terrain: Terrain, coordinates: Callable[[], Any]) -> bool:
    if forks.n_kept == 1:
        return False
    near = terrain.near
    if has_void(forks) or sparse_peak(near, _DENSER) is not None:
        return True
    tried = trials(forks)
    if (narrowness(forks.forks[tried]) > CONSTANTS["neck_bar"]).any():
        return True
    depths = valley_depths(forks, tried, Tubes(coordinates(), near.mass))
    return any(depth > CONSTANTS["valley_bar"] for depth in depths)
