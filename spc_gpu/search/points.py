"""Exact search among points with the k-d tree, on which the other searches fall back."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.native import core, vector_path
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.boruvka import grow_forest
from spc_gpu.search.inputs import (
    ANGULAR,
    as_directions,
    explain_no_direction,
    find_directionless,
    measure_direction_steps,
)
from spc_gpu.search.interface import Neighbors


class TreeIndex:
    """A `NeighborIndex` of dense points."""

    recall, route = 1.0, "k-d tree"

    def __init__(
        self, points: NDArray, metric: str, resources: Resources, may_stay_single: bool = False
    ) -> None:
        """Create the index. The points may stay in float32, but distances are always float64."""
        self.metric, self.resources = metric, resources
        self.n_points, self.dimensions = points.shape
        self.exponent, self.steps = 0, None
        kind = points.dtype if may_stay_single else np.dtype(float)
        if metric in ANGULAR:
            points, self.steps = _convert_to_directions(points, metric, kind, resources)
            size = np.ones(self.n_points)
        else:
            points = points.astype(kind, copy=False)
            sizes = resources.in_blocks(
                lambda rows: _measure_magnitudes(points[rows]), *points.shape
            )
            size = np.concatenate(sizes).astype(float)
            if exponent := choose_safe_exponent(size.max()):
                self.exponent = exponent
                points, size = np.ldexp(points, -exponent), np.ldexp(size, -exponent)
        self.points = points
        terms = np.sqrt(self.dimensions) if metric == "manhattan" else 1
        self.rounding_factor = 4 * np.finfo(np.float64).eps * terms
        self.rounding = self.rounding_factor * size
        self.native = core.Points(points, self.rounding, metric == "manhattan")

    @cached_property
    def tree(self) -> Any:
        """The k-d tree. Subclasses that search otherwise may never need it."""
        return core.KdTree(self.resources.team(0.02), vector_path(), self.native)

    def find_neighbors(self, k: int) -> Neighbors:
        return self.search_tree(np.arange(self.n_points), k)

    def find_foreign(self, rows: NDArray, component: NDArray, reach: NDArray) -> Neighbors:
        """Return each row's nearest point in another component, as `boruvka.ForeignSearch` does."""
        return self.search_tree(rows, 1, component, reach)

    def search_tree(
        self, rows: NDArray, k: int, component: NDArray | None = None, reach: NDArray | None = None
    ) -> Neighbors:
        """Return the k nearest of each of `rows`. With `component`, they lie outside its own."""
        found = Neighbors(np.empty((len(rows), k), dtype=np.int32), np.empty((len(rows), k)))
        team = self.resources.team(0.8 * len(rows) / self.n_points * (component is None))
        groups = (
            (np.empty(0, dtype=np.int32), np.empty(0)) if component is None else (component, reach)
        )
        self.tree.search(team, rows.astype(np.int32), *found, *groups)
        return found

    def rank(self, rows: NDArray, candidates: NDArray, k: int) -> Neighbors:
        """Return the k nearest of each row's candidates, by exact distance."""
        rows, candidates = rows.astype(np.int32), candidates.astype(np.int32, copy=False)
        found = Neighbors.blank(len(rows), k)
        self.native.rank(self.resources.team(), rows, candidates, *found)
        return found

    def find_spanning_tree(self, neighbors: Neighbors, component: NDArray | None = None) -> NDArray:
        search = self.find_foreign
        return grow_forest(neighbors, self.rounding, search, self.resources, component)[0]

    def measure_distances(self, pairs: NDArray) -> NDArray:
        return self._measure(self.native, pairs)

    def measure_in_order(self, order: NDArray, pairs: NDArray) -> NDArray:
        """Return the distances of pairs whose numbers are places in `order`."""
        points = self.points.take(order, axis=0)
        return self._measure(
            core.Points(points, self.rounding[order], self.metric == "manhattan"), pairs
        )

    def _measure(self, points: Any, pairs: NDArray) -> NDArray:
        """Return the distances of pairs of the native `points`, in the user's units."""
        distances = np.empty(len(pairs))
        points.distances(self.resources.team(0.3), pairs, distances)
        return convert_to_users_units(distances, self.metric, self.exponent)


def _convert_to_directions(
    points: NDArray, metric: str, kind: np.dtype, resources: Resources
) -> tuple[NDArray, tuple[NDArray, NDArray]]:
    """Return the points as unit vectors, and their `measure_direction_steps`."""
    if (flat := find_directionless(points, metric)).any():
        raise ValueError(explain_no_direction(flat, metric))
    directions = np.empty(points.shape, dtype=kind)

    def convert(rows: slice) -> tuple[NDArray, NDArray]:
        steps = measure_direction_steps(own := points[rows].astype(float, copy=False), metric)
        directions[rows] = as_directions(own, metric, steps)
        return steps

    shifts, divisors = zip(*resources.in_blocks(convert, *points.shape), strict=True)
    return directions, (np.concatenate(shifts), np.concatenate(divisors))


def choose_safe_exponent(largest: float) -> int:
    """Return the exponent of an exact power of two that keeps squared distances in range."""
    return int(np.frexp(largest)[1]) - 200 if largest and not 2.0**-200 < largest < 2.0**200 else 0


def convert_to_users_units(distances: NDArray, metric: str, exponent: int) -> NDArray:
    """Return the metric's distances, from those between the index's rescaled points."""
    if metric in ANGULAR:
        return distances**2 / 2
    with np.errstate(over="ignore"):
        distances = np.ldexp(distances, exponent) if exponent else distances
    if not np.isfinite(distances).all():
        raise ValueError("X is so large that its distances overflow to infinity: rescale it")
    return distances


def _measure_magnitudes(points: NDArray) -> NDArray:
    """Return each row's largest magnitude. NumPy's own reduction is slow along short rows."""
    if points.shape[1] > 16:
        return np.abs(points).max(axis=1)
    return np.abs(points.T, order="C").max(axis=0)
