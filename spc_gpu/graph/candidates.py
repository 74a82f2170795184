"""Exact search in many dimensions: a float32 library proposes, float64 ranks, a bound proves.

A row whose proof fails goes to the k-d tree, so the result never depends on the library.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.boruvka import tie_width
from spc_gpu.graph.points import SearchContext, TreeSpace
from spc_gpu.graph.space import Neighbors
from spc_gpu.runtime.threads import spans

# (queries, base, k) -> the rows of `base` nearest to each query and their squared distances, in
# rising order and as wrong as float32 makes them. k never exceeds len(base). When all points
# search each other in one call, `queries is base`.
Proposer = Callable[[NDArray, NDArray, int], tuple[NDArray, NDArray]]

_SPARE = 6
_PAIRS_PER_CALL = 1 << 30


class CandidateSpace(TreeSpace):
    def __init__(
        self, points: NDArray, metric: str, context: SearchContext, propose: Proposer
    ) -> None:
        super().__init__(points, metric, context)
        self.propose = propose
        # Centring keeps float32's digits for the differences. Medians ignore outliers.
        sample = self.points[:: max(1, self.n_points // 256)]
        centre = np.median(sample, axis=0)
        self.unit = float(np.median(np.abs(sample - centre).max(axis=1))) or 1.0
        self.single = np.empty(self.points.shape, dtype=np.float32)
        for span in spans(self.n_points, (1 << 16) // self.dimensions):
            with np.errstate(over="ignore"):
                # Clipping can only shorten a distance, which keeps the proof sound.
                self.single[span] = ((self.points[span] - centre) / self.unit).clip(-1e12, 1e12)
        self.norms = np.sqrt(np.einsum("ij,ij->i", self.single, self.single), dtype=np.float64)

    def _among(self, rows: NDArray, base: NDArray, k: int) -> tuple[Neighbors, NDArray]:
        """The k nearest within `base`, and a distance below which none was overlooked."""
        width = min(k + 1 + _SPARE, len(base))
        everyone = len(base) == self.n_points
        vectors = self.single if everyone else self.single[base]
        found, horizon = Neighbors.blank(len(rows), k), np.full(len(rows), np.inf)
        for span in spans(len(rows), max(4096, _PAIRS_PER_CALL // len(base))):
            whole = rows is base and span.stop - span.start == len(base)
            queries = vectors if whole else self.single[rows[span]]
            columns, squared = self.propose(queries, vectors, width)
            candidates = np.where(columns < 0, -1, base[columns])
            found.indices[span], found.distances[span] = self.rank(rows[span], candidates, k)
            if width < len(base):
                last = np.where(columns[:, -1] < 0, 0, squared[:, -1]).clip(0).astype(np.float64)
                # A rival lies within sqrt(last), which bounds its norm and so its rounding error.
                norms = 2 * self.norms[rows[span]] + np.sqrt(last)
                error = (self.dimensions + 8) * 2.0**-24 * norms**2 + 1e-30
                horizon[span] = np.sqrt((last - error).clip(0)) * self.unit
            if everyone:
                self.context.tick(span.stop - span.start)
        return found, horizon

    def _unproven(self, rows: NDArray, distance: NDArray, horizon: NDArray) -> NDArray:
        return np.flatnonzero(distance + tie_width(distance, self.rounding[rows]) >= horizon)

    def nearest(self, k: int) -> Neighbors:
        rows = np.arange(self.n_points)
        found, horizon = self._among(rows, rows, k)
        if len(again := self._unproven(rows, found.distances[:, -1], horizon)):
            found.indices[again], found.distances[again] = self.search_tree(again, k)
        return found

    def foreign(self, rows: NDArray, component: NDArray, reach: NDArray) -> Neighbors:
        """Libraries cannot skip a component, so halves of the components search each other."""
        found, horizon = Neighbors.blank(len(rows), 1), np.full(len(rows), np.inf)

        def search(slots: NDArray, base: NDArray) -> None:
            if len(base):
                near, seen = self._among(rows[slots], base, 1)
                both = np.hstack([found.indices[slots], near.indices])
                found.indices[slots], found.distances[slots] = self.rank(rows[slots], both, 1)
                horizon[slots] = np.minimum(horizon[slots], seen)

        def halve(slots: NDArray, base: NDArray) -> None:
            asking = np.unique(component[rows[slots]])
            if len(asking) > 1:
                low_slots = component[rows[slots]] < asking[len(asking) // 2]
                low_base = component[base] < asking[len(asking) // 2]
                search(slots[low_slots], base[~low_base])
                search(slots[~low_slots], base[low_base])
                halve(slots[low_slots], base[low_base])
                halve(slots[~low_slots], base[~low_base])

        asks = np.isin(component, component[rows])
        search(np.arange(len(rows)), np.flatnonzero(~asks))
        halve(np.arange(len(rows)), np.flatnonzero(asks))
        np.minimum.at(reach, component[rows], found.distances[:, 0])
        again = self._unproven(rows, found.distances[:, 0], horizon)
        if len(again):
            exact = self.search_tree(rows[again], 1, component, reach)
            found.indices[again], found.distances[again] = exact
        return found
