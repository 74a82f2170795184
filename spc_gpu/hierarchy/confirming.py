"""Which of the rule's splits the default keeps, and the test of "only one cluster"."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.hierarchy.constants import CONSTANTS
from spc_gpu.hierarchy.forks import Forks
from spc_gpu.hierarchy.valleys import Tubes, sparse_peak

_MOST_TRIED, _CRUMB = 24, 32
_SAMPLE, _LARGE_SAMPLE = 20_000, 200_000  # the most points in the weak and in the strict test
_DENSER = 2.5  # the ratio of radii that sets two densities apart


def narrowness(forks: NDArray) -> NDArray:
    """Necks count less in thin shapes, where chance gaps cut right across."""
    return forks["neck"].clip(None, 99) * (1 - forks["thinness"].clip(None, 1))


def is_void(forks: NDArray) -> NDArray:
    """Whether no link at all joins the two sides."""
    return forks["neck"] > 1e300


class Trials:
    """Tests of the forks of one tree. `coordinates` are made only if a test needs them."""

    def __init__(self, forks: Forks, mass: NDArray, coordinates: Callable[[NDArray], Any]) -> None:
        self.forks, self.mass, self.coordinates = forks, mass, coordinates
        self.first, self.end = forks.stretches()

    def under(self, fork: int) -> slice:
        """The fork, and those below it."""
        return slice(self.first[fork], self.end[fork] - 1)

    def bordered(self) -> NDArray:
        """Size alone separates the halves of a large cloud. So a split stands only if it, or one
        under it, shows some sign of a border: a dip, a step, a neck or a valley."""
        own = self.forks.forks
        shows = (own["dip"] > 1) | (abs(own["step"]) > np.log(_DENSER)) | (narrowness(own) > 0.5)
        shows, stands = shows | is_void(own), np.zeros(len(own), dtype=bool)
        for fork in self.forks.from_the_top[: self.forks.n_kept - 1][::-1].tolist():
            stands[fork] = (
                shows[fork]
                or stands[self.under(fork)].any()
                or self._depth(fork, *self._tubes(fork, _SAMPLE), 1) > 2
            )
        return stands

    def surprises(self, top: int, stands: NDArray) -> Iterator[float]:
        """How unlike one cloud the points under the fork `top` are, at several of their forks."""
        own, span = self.forks.forks, self.under(top)
        falling = span.start + np.argsort(-own["rank"][span])
        falling = falling[~is_void(own[falling])]
        kept = falling[stands[falling]]
        narrowest = kept[np.argsort(-narrowness(own[kept]), kind="stable")]
        # Lower forks show that a shape is curved, where two share one centre.
        turns = np.r_[np.c_[kept, narrowest].ravel(), falling[~stands[falling]]]
        tried = list(dict.fromkeys(turns[: 2 * _MOST_TRIED].tolist()))[:_MOST_TRIED]
        tubes, leaf = self._tubes(top, _LARGE_SAMPLE)
        chance = 0.15 * (np.log(len(leaf)) - 7)  # a large cloud has more places for a valley
        for fork in tried:
            yield self._depth(fork, tubes, leaf, 0.9) + narrowness(own[[fork]])[0] - chance

    def _tubes(self, fork: int, most: int) -> tuple[Tubes, NDArray]:
        """Through at most so many of the points under a fork; and each of those points' leaf."""
        leaf = self.forks.leaf
        rows = np.flatnonzero((self.first[fork] <= leaf) & (leaf < self.end[fork]))
        rows = rows[:: 1 + len(rows) // most]
        return Tubes(self.coordinates(rows), self.mass[rows]), leaf[rows]

    def _depth(self, fork: int, tubes: Tubes, leaf: NDArray, share: float) -> float:
        left = np.flatnonzero((self.first[fork] <= leaf) & (leaf <= fork))
        right = np.flatnonzero((fork < leaf) & (leaf < self.end[fork]))
        return tubes.depth(left, right, share) if len(left) and len(right) else 0.0


def confirmed(
    forks: Forks, near: Neighborhood, coordinates: Callable[[NDArray], Any]
) -> tuple[Forks, int]:
    """The forks, with those that show no border moved below the rest; and the default count.

    A void is certain, and so is the step to a dense core, or to a fringe whose radii form a peak of
    their own. Each piece that those leave is one cluster unless it surprises.
    """
    trials, own = Trials(forks, near.mass, coordinates), forks.forks
    kept, stands = forks.from_the_top[: forks.n_kept - 1], trials.bordered()
    has_two_densities = len(kept) > 0 and sparse_peak(near, _DENSER) is not None
    is_step = (abs(own["step"]) if has_two_densities else own["step"]) > np.log(_DENSER)
    is_certain = stands & (is_void(own) | is_step)
    smaller, whole = forks.sizes()
    bordered, is_untested = _keeping(forks, stands), stands.copy()
    for fork in kept.tolist():
        under = trials.under(fork)
        # The far tail of one cloud breaks into crumbs, which say nothing of the splits above them.
        vouches = is_certain[under] & (smaller[under] >= min(_CRUMB, whole[fork] / 100))
        if is_untested[fork] and not is_certain[fork] and not vouches.any():
            is_untested[under] = False
            # A handful of points can show no valley. Among other clusters, their neck must do.
            if whole[fork] < _CRUMB and fork != kept[0]:
                continue
            if not any(found > CONSTANTS["cloud_bar"] for found in trials.surprises(fork, stands)):
                stands[under] = False
    if stands.any():
        return (forks := _keeping(forks, stands)), forks.n_kept
    # The levels of one cluster still centre on the splits that came nearest to standing.
    bordered.forks["evidence"] = np.minimum(bordered.forks["evidence"], 0)
    return bordered, 1


def _keeping(forks: Forks, stands: NDArray) -> Forks:
    own, kept = forks.forks.copy(), forks.from_the_top[: forks.n_kept - 1]
    fallen = kept[~stands[kept]]
    own["evidence"][fallen] = 0
    own["rank"][np.r_[kept[stands[kept]], fallen]] = own["rank"][kept]
    first_kept = own["rank"][stands].min(initial=own["rank"].max(initial=0) + 1)
    return Forks(forks.leaf, own, int(first_kept))
