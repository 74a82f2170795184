"""Exact search in many dimensions, from the candidates of a float32 library.

The candidates are ranked in float64, and an error bound proves that no nearer point was missed.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.resources import Resources
from spc_gpu.search.boruvka import compute_tie_width
from spc_gpu.search.interface import Neighbors
from spc_gpu.search.points import TreeIndex

SPARE = 6  # candidates beyond the k that are wanted, which let the proof succeed
BEYOND_TIES = 1.001  # widens a distance so that it covers all that tie with it


class ProvenIndex(TreeIndex):
    """An exact index that checks the candidates of a subclass, and searches again if in doubt."""

    epsilon = 2.0**-24  # the relative error of the float32 products
    norms: NDArray  # of the points in float32

    def __init__(self, points: NDArray, metric: str, resources: Resources) -> None:
        super().__init__(points, metric, resources)
        # Centring keeps float32's digits for the differences. Medians ignore outliers.
        sample = self.points[:: max(1, self.n_points // 256)]
        self.centre = np.median(sample, axis=0)
        self.unit = float(np.median(np.abs(sample - self.centre).max(axis=1))) or 1.0

    def to_float32(self, points: NDArray) -> NDArray:
        """Return the points centred and scaled, in float32."""
        with np.errstate(over="ignore"):
            # Clipping can only shorten a distance, which keeps the proof sound.
            scaled = (points - self.centre) / self.unit
            return scaled.clip(-1e12, 1e12).astype(np.float32)

    @cached_property
    def single(self) -> NDArray:
        """All points in float32."""
        single = np.empty(self.points.shape, dtype=np.float32)
        self.resources.in_blocks(
            lambda rows: np.copyto(single[rows], self.to_float32(self.points[rows])),
            *self.points.shape,
        )
        return single

    def search_among(self, rows: NDArray, base: NDArray, k: int) -> tuple[Neighbors, NDArray]:
        """Return the k nearest points within `base`, and a distance below which none was missed."""
        raise NotImplementedError

    def bound_missed_distance(self, norms: NDArray, last: NDArray) -> NDArray:
        """Return a lower bound on the distance of points whose float32 score is at least `last`."""
        is_whole, last = np.isposinf(last), np.nan_to_num(last).clip(0).astype(np.float64)
        # A point that could compete lies within sqrt(last), which bounds its norm and error.
        norms = 2 * norms + np.sqrt(last)
        error = (self.dimensions + 8) * self.epsilon * norms**2 + 1e-30
        return np.where(is_whole, np.inf, np.sqrt((last - error).clip(0)) * self.unit)

    def _find_unproven(self, rows: NDArray, distance: NDArray, bound: NDArray) -> NDArray:
        """Return the places in `rows` where a missed point could be as near as `distance`."""
        return np.flatnonzero(distance + compute_tie_width(distance, self.rounding[rows]) >= bound)

    def search_exactly(
        self, rows: NDArray, k: int, component: NDArray | None = None, reach: NDArray | None = None
    ) -> Neighbors:
        """Return the neighbours from a search in float64, for the rows whose proof has failed."""
        return self.search_tree(rows, k, component, reach)

    def find_foreign(self, rows: NDArray, component: NDArray, reach: NDArray) -> Neighbors:
        found, bound = self.propose_foreign(rows, component, reach)
        np.minimum.at(reach, component[rows], found.distances[:, 0])
        wanted = reach[component[rows]] * BEYOND_TIES
        found.indices[found.distances[:, 0] > wanted] = -1
        again = self._find_unproven(rows, np.minimum(found.distances[:, 0], wanted), bound)
        if len(again):
            exact = self.search_exactly(rows[again], 1, component, reach)
            found.indices[again], found.distances[again] = exact
        return found

    def propose_foreign(
        self, rows: NDArray, component: NDArray, reach: NDArray
    ) -> tuple[Neighbors, NDArray]:
        """Return each row's nearest candidate in another component, and the bound of the proof.

        Libraries cannot skip a component, so the components are halved and the halves search each
        other.
        """
        found, bound = Neighbors.blank(len(rows), 1), np.full(len(rows), np.inf)

        def search(slots: NDArray, base: NDArray) -> None:
            if len(base):
                near, seen = self.search_among(rows[slots], base, 1)
                both = np.hstack([found.indices[slots], near.indices])
                found.indices[slots], found.distances[slots] = self.rank(rows[slots], both, 1)
                bound[slots] = np.minimum(bound[slots], seen)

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
        return found, bound
