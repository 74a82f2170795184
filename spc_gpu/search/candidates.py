"""Exact search in many dimensions: a float32 library proposes, float64 ranks, a bound proves.

A row whose proof fails goes to the k-d tree, so the result never depends on the library.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.resources import Resources
from spc_gpu.runtime.threads import spans
from spc_gpu.search.boruvka import tie_width
from spc_gpu.search.points import TreeSpace
from spc_gpu.search.space import Neighbors

# (queries, base, k) -> the rows of `base` nearest to each query and their squared distances, in
# rising order and as wrong as float32 makes them. k never exceeds len(base).
Proposer = Callable[[NDArray, NDArray, int], tuple[NDArray, NDArray]]

SPARE = 6
BEYOND_TIES = 1.001
_PAIRS_PER_CALL = 1 << 30


class ProvenSpace(TreeSpace):
    """The proof. Subclasses find the candidates."""

    epsilon = 2.0**-24  # of their products
    norms: NDArray  # of the points in float32

    def __init__(self, points: NDArray, metric: str, resources: Resources) -> None:
        super().__init__(points, metric, resources)
        # Centring keeps float32's digits for the differences. Medians ignore outliers.
        sample = self.points[:: max(1, self.n_points // 256)]
        self.centre = np.median(sample, axis=0)
        self.unit = float(np.median(np.abs(sample - self.centre).max(axis=1))) or 1.0

    def converted(self, rows: slice) -> NDArray:
        with np.errstate(over="ignore"):
            # Clipping can only shorten a distance, which keeps the proof sound.
            scaled = (self.points[rows] - self.centre) / self.unit
            return scaled.clip(-1e12, 1e12).astype(np.float32)

    @cached_property
    def single(self) -> NDArray:
        """All points in float32."""
        single = np.empty(self.points.shape, dtype=np.float32)
        self.resources.in_blocks(
            lambda rows: np.copyto(single[rows], self.converted(rows)), *self.points.shape
        )
        return single

    def among(self, rows: NDArray, base: NDArray, k: int) -> tuple[Neighbors, NDArray]:
        """The k nearest within `base`, and a distance below which none was overlooked."""
        raise NotImplementedError

    def horizon(self, rows: NDArray, last: NDArray) -> NDArray:
        """No point is nearer than this if its float32 score was `last` or more."""
        is_whole, last = np.isposinf(last), np.nan_to_num(last).clip(0).astype(np.float64)
        # A rival lies within sqrt(last), which bounds its norm and so its rounding error.
        norms = 2 * self.norms[rows] + np.sqrt(last)
        error = (self.dimensions + 8) * self.epsilon * norms**2 + 1e-30
        return np.where(is_whole, np.inf, np.sqrt((last - error).clip(0)) * self.unit)

    def _unproven(self, rows: NDArray, distance: NDArray, horizon: NDArray) -> NDArray:
        return np.flatnonzero(distance + tie_width(distance, self.rounding[rows]) >= horizon)

    def nearest(self, k: int) -> Neighbors:
        found, horizon = self.proposed_nearest(k)
        rows = np.arange(self.n_points)
        if len(again := self._unproven(rows, found.distances[:, -1], horizon)):
            found.indices[again], found.distances[again] = self.search_tree(again, k)
        return found

    def foreign(self, rows: NDArray, component: NDArray, reach: NDArray) -> Neighbors:
        found, horizon = self.proposed_foreign(rows, component, reach)
        np.minimum.at(reach, component[rows], found.distances[:, 0])
        wanted = reach[component[rows]] * BEYOND_TIES
        found.indices[found.distances[:, 0] > wanted] = -1
        if len(again := self._unproven(rows, np.minimum(found.distances[:, 0], wanted), horizon)):
            exact = self.search_tree(rows[again], 1, component, reach)
            found.indices[again], found.distances[again] = exact
        return found

    def proposed_nearest(self, k: int) -> tuple[Neighbors, NDArray]:
        rows = np.arange(self.n_points)
        return self.among(rows, rows, k)

    def proposed_foreign(
        self, rows: NDArray, component: NDArray, reach: NDArray
    ) -> tuple[Neighbors, NDArray]:
        """Libraries cannot skip a component, so halves of the components search each other."""
        found, horizon = Neighbors.blank(len(rows), 1), np.full(len(rows), np.inf)

        def search(slots: NDArray, base: NDArray) -> None:
            if len(base):
                near, seen = self.among(rows[slots], base, 1)
                both = np.hstack([found.indices[slots], near.indices])
                found.indices[slots], found.distances[slots] = self.rank(rows[slots], both, 1)
                horizon[slots] = np.minimum(horizon[slots], seen)

        asks = np.isin(component, component[rows])
        search(np.arange(len(rows)), np.flatnonzero(~asks))
        # A recursive closure would be a cycle, and keep a device's memory until it is collected.
        waiting = [(np.arange(len(rows)), np.flatnonzero(asks))]
        while waiting:
            slots, base = waiting.pop()
            asking = np.unique(component[rows[slots]])
            if len(asking) > 1:
                low_slots = component[rows[slots]] < asking[len(asking) // 2]
                low_base = component[base] < asking[len(asking) // 2]
                search(slots[low_slots], base[~low_base])
                search(slots[~low_slots], base[low_base])
                waiting += [
                    (slots[~low_slots], base[~low_base]),
                    (slots[low_slots], base[low_base]),
                ]
        return found, horizon


class CandidateSpace(ProvenSpace):
    """A library on the host proposes."""

    def __init__(
        self, points: NDArray, metric: str, resources: Resources, propose: Proposer
    ) -> None:
        super().__init__(points, metric, resources)
        self.propose = propose
        self.norms = np.sqrt(np.einsum("ij,ij->i", self.single, self.single), dtype=float)

    def among(self, rows: NDArray, base: NDArray, k: int) -> tuple[Neighbors, NDArray]:
        width = min(k + 1 + SPARE, len(base))
        everyone = len(base) == self.n_points
        vectors = self.single if everyone else self.single[base]
        found, horizon = Neighbors.blank(len(rows), k), np.full(len(rows), np.inf)
        for span in spans(len(rows), max(1024, _PAIRS_PER_CALL // len(base))):
            columns, squared = self.propose(self.single[rows[span]], vectors, width)
            candidates = np.where(columns < 0, -1, base[columns])
            found.indices[span], found.distances[span] = self.rank(rows[span], candidates, k)
            if width < len(base):
                last = np.where(columns[:, -1] < 0, 0, squared[:, -1])
                horizon[span] = self.horizon(rows[span], last)
            self.resources.tick(everyone * (span.stop - span.start) / self.n_points)
        return found, horizon
