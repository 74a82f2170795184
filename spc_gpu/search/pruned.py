"""The CPU's exact search in many dimensions, which skips pairs that cannot be neighbours.

The points are grouped around centres. Two points are at least as far apart as their projections
onto the line through their groups' centres. A cluster's projection stays narrow however many
dimensions it has, so this bound excludes most pairs between separate clusters. The groups decide
only the speed.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.resources import Resources
from spc_gpu.runtime.threads import map_threads, one_blas_thread, spans
from spc_gpu.search.candidates import BEYOND_TIES, SPARE, ProvenIndex
from spc_gpu.search.interface import Neighbors
from spc_gpu.search.points import TreeIndex
from spc_gpu.search.products import TILE, SmallestScores, as_columns, as_rows, propose_with_blas

_POINTS_PER_CENTRE, _MOST_CENTRES, _SAMPLE_PER_CENTRE = 400, 512, 24
_ROWS_PER_BOUND = 24  # bounding a strip costs as much as scoring this many rows in full


class Groups:
    """The points in float32, sorted by their nearest centre.

    A strip is a range of the sorted points that lies within one group, and fits one tile of scores.
    """

    def __init__(self, points: NDArray, norms: NDArray, resources: Resources) -> None:
        self.centres = _find_centres(points)
        group = np.concatenate(
            resources.in_blocks(
                lambda rows: _find_nearest_centre(points[rows], self.centres), *points.shape
            )
        )
        self.order = np.argsort(group, kind="stable").astype(np.int32)
        self.group, self.norms = group[self.order], norms[self.order].astype(np.float32)
        self.columns = np.empty((len(points), points.shape[1] + 2), dtype=np.float32)
        self.own_products = np.empty(len(points), dtype=np.float32)

        def gather(rows: slice) -> None:
            own = points[self.order[rows]]
            self.columns[rows] = as_columns(own)
            self.own_products[rows] = np.einsum("ij,ij->i", own, self.centres[self.group[rows]])

        resources.in_blocks(gather, *points.shape)
        # In many dimensions the products take most of the time, and BLAS prefers larger tiles.
        self.side = TILE * (2 if points.shape[1] > 128 else 1)
        ends = np.cumsum(sizes := np.bincount(group))
        self.strips = [
            slice(end - size + part.start, end - size + part.stop)
            for end, size in zip(ends.tolist(), sizes.tolist(), strict=True)
            for part in spans(size, -(-size // (1 + size // self.side)))
        ]
        self.centre_norms = np.linalg.norm(self.centres, axis=1)
        # Entry [a, b] is how far group a extends towards centre b, times the centres' distance.
        self.extents = np.full((len(self.centres),) * 2, -np.inf, dtype=np.float32)
        extents = map_threads(self._measure_extents, self.strips, resources.n_threads)
        np.maximum.at(self.extents, [self.group[strip.start] for strip in self.strips], extents)

    def _bound_error(self, own_group: int) -> NDArray:
        """Return the float32 error of comparing this centre with each other, per unit of norm."""
        norms = self.centre_norms + self.centre_norms[own_group]
        return (self.centres.shape[1] + 8) * 2.0**-23 * norms

    def _measure_extents(self, rows: NDArray | slice) -> NDArray:
        """Return how far these rows of one group extend towards each centre, with a safe margin."""
        own_group, products = self.group[rows][0], self.columns[rows, :-2] @ self.centres.T
        margin = self._bound_error(own_group) * self.norms[rows].max()
        return (products - products[:, own_group, None]).max(axis=0) + margin

    def find_near_points(
        self, rows: NDArray | slice, radius: NDArray | float, first: int = 0
    ) -> tuple[NDArray, NDArray]:
        """Return the points from `first` on that may be within `radius` of `rows`, with bounds.

        All `rows` belong to one group. Each bound is a lower bound on a point's distance to that
        group.
        """
        own_group, extents = self.group[rows][0], self._measure_extents(rows)
        centre_distances = np.linalg.norm(self.centres - self.centres[own_group], axis=1)
        centre_distances = centre_distances * 1.001 + 1e-18  # a margin for rounding
        is_near = -self.extents[:, own_group] - extents <= radius * centre_distances
        points = first + np.flatnonzero(is_near[self.group[first:]])
        if 3 * len(points) < len(self.group) - first:
            towards = self.columns[points, :-2] @ self.centres[own_group]
        else:
            towards = (self.columns[first:, :-2] @ self.centres[own_group])[points - first]
        group = self.group[points]
        gaps = self.own_products[points] - towards - extents[group]
        gaps -= self._bound_error(own_group)[group] * self.norms[points]
        return points, np.maximum(gaps, 0) / centre_distances[group]

    def cut_into_tiles(
        self, left: NDArray, wanted: NDArray
    ) -> list[tuple[NDArray | slice, NDArray]]:
        """Return the `wanted` columns in pieces, each as an index and as an array of numbers."""
        pieces = [
            wanted[part].astype(np.int32) for part in spans(len(wanted), self.side**2 // len(left))
        ]
        return [(slice(p[0], p[-1] + 1) if p[-1] - p[0] < len(p) else p, p) for p in pieces]


def _find_nearest_centre(points: NDArray, centres: NDArray) -> NDArray:
    """Return the number of each point's nearest centre."""
    return (points @ centres.T - (centres**2).sum(axis=1) / 2).argmax(axis=1)


def _find_centres(points: NDArray) -> NDArray:
    """Return centres from a few rounds of k-means on a sample, without those of few points."""
    count = min(1 + len(points) // _POINTS_PER_CENTRE, _MOST_CENTRES)
    sample = points[np.random.default_rng(0).integers(len(points), size=_SAMPLE_PER_CENTRE * count)]
    centres = sample[:count]
    for fewest in (1, 1, 4, 6):
        members = _find_nearest_centre(sample, centres) == np.arange(len(centres))[:, None]
        members = members[members.sum(axis=1) >= fewest].astype(np.float32)
        centres = members @ sample / members.sum(axis=1, keepdims=True)
    return centres


def open_exact_subset(whole: TreeIndex, rows: NDArray) -> TreeIndex:
    """Return an exact index of some rows of another. Its points are already normalised."""
    if whole.metric == "manhattan":
        return TreeIndex(whole.points[rows], "manhattan", whole.resources)
    return PrunedIndex(whole.points[rows], "euclidean", whole.resources)


class PrunedIndex(ProvenIndex):
    """A `ProvenIndex` whose candidates come from BLAS, in tiles that the groups select."""

    route = "exact, matrix products"

    def __init__(self, points: NDArray, metric: str, resources: Resources) -> None:
        super().__init__(points, metric, resources)
        self.norms = np.sqrt(np.einsum("ij,ij->i", self.single, self.single), dtype=float)

    def search_among(self, rows: NDArray, base: NDArray, k: int) -> tuple[Neighbors, NDArray]:
        width, n_threads = min(k + 1 + SPARE, len(base)), self.resources.n_threads
        columns, squared = propose_with_blas(self.single[rows], self.single[base], width, n_threads)
        last = np.where(columns[:, -1] < 0, 0, squared[:, -1] if width < len(base) else np.inf)
        found = self.rank(rows, np.where(columns < 0, -1, base[columns]), k)
        return found, self.bound_missed_distance(self.norms[rows], last)

    def find_neighbors(self, k: int) -> Neighbors:
        (found, bound), rows = self.propose_neighbors(k), np.arange(self.n_points)
        if len(again := self._find_unproven(rows, found.distances[:, -1], bound)):
            found.indices[again], found.distances[again] = self.search_exactly(again, k)
        return found

    @cached_property
    def _groups(self) -> Groups:
        with one_blas_thread():
            return Groups(self.single, self.norms, self.resources)

    def _rank_kept(
        self, places: NDArray, kept: SmallestScores, k: int
    ) -> tuple[Neighbors, NDArray]:
        """Return the exact lists of the sorted points at `places`, and their proof's bounds."""
        order = self._groups.order
        rows, candidates = order[places], np.where(kept.index < 0, -1, order[kept.index])
        bound = self.bound_missed_distance(self.norms[rows], kept.scores[:, -1])
        return self.rank(rows, candidates, k), bound

    def propose_neighbors(self, k: int) -> tuple[Neighbors, NDArray]:
        """Return the lists and the bounds of their proof. Each pair is scored at most once."""
        groups, n = self._groups, self.n_points
        kept = SmallestScores(n, k + 1 + SPARE)
        widest = np.zeros(len(groups.centres), dtype=np.float32)  # of each group's lists

        def score_own_strip(rows: slice) -> None:
            own, numbers = groups.columns[rows], np.arange(rows.start, rows.stop, dtype=np.int32)
            kept.keep_smallest(as_rows(own) @ own.T, rows.start, numbers)

        def score_later_points(rows: slice) -> None:
            own = kept.scores[rows, -1].max()
            radius = np.sqrt(np.maximum(widest, own))
            points, gaps = groups.find_near_points(rows, radius, rows.stop)
            wanted = points[gaps <= np.sqrt(np.maximum(kept.scores[points, -1], max(own, 0)))]
            left = as_rows(groups.columns[rows])
            for columns, numbers in groups.cut_into_tiles(left, wanted):
                kept.keep_smallest(
                    left @ groups.columns[columns].T, rows.start, numbers, both_ways=True
                )
            self.resources.progress.tick(len(left) * (2 * n - rows.start - rows.stop) / n**2)

        with one_blas_thread():
            map_threads(score_own_strip, groups.strips, self.resources.n_threads)
            np.maximum.at(widest, groups.group, kept.scores[:, -1])
            map_threads(score_later_points, groups.strips, self.resources.n_threads)
        found, bound = self._rank_kept(np.arange(n), kept, k)
        place = np.argsort(groups.order)
        return Neighbors(found.indices[place], found.distances[place]), bound[place]

    def propose_foreign(
        self, rows: NDArray, component: NDArray, reach: NDArray
    ) -> tuple[Neighbors, NDArray]:
        groups = self._groups
        if len(rows) <= _ROWS_PER_BOUND * len(groups.strips):
            return self._propose_foreign_for_few(rows, component)
        places = np.argsort(groups.order)[rows]
        asking, component = np.sort(places), component[groups.order]
        kept = SmallestScores(len(rows), 1 + SPARE)

        def search(strip: slice) -> None:
            first, end = np.searchsorted(asking, [strip.start, strip.stop]).tolist()
            if first == end:
                return
            own = asking[first:end]
            left, own_components = as_rows(groups.columns[own]), component[own]

            def read_radius() -> float:
                return reach[own_components].max() * BEYOND_TIES**2 / self.unit

            points, gaps = groups.find_near_points(own, read_radius())
            if not (is_mixed := np.ptp(own_components) > 0):
                gaps[component[points] == own_components[0]] = np.nan
            # The likeliest points come first, because a close one shrinks the radius for the rest.
            for most in (TILE // 4, self.n_points):
                wanted = np.flatnonzero(gaps <= read_radius())
                if len(wanted) > most:
                    wanted = np.sort(wanted[np.argpartition(gaps[wanted], most)[:most]])
                gaps[wanted] = np.nan
                for columns, numbers in groups.cut_into_tiles(left, points[wanted]):
                    tile = left @ groups.columns[columns].T
                    if is_mixed:
                        tile[own_components[:, None] == component[columns]] = np.inf
                    kept.keep_smallest(tile, first, numbers)
                if len(wanted):
                    best = kept.index[first:end, :1]
                    best = np.where(best < 0, -1, groups.order[best])
                    np.minimum.at(
                        reach, own_components, self.rank(groups.order[own], best, 1).distances[:, 0]
                    )

        with one_blas_thread():
            map_threads(search, groups.strips, self.resources.n_threads)
        found, bound = self._rank_kept(asking, kept, 1)
        slot = np.searchsorted(asking, places)
        return Neighbors(found.indices[slot], found.distances[slot]), bound[slot]

    def _propose_foreign_for_few(
        self, rows: NDArray, component: NDArray
    ) -> tuple[Neighbors, NDArray]:
        """Return `propose_foreign` without the groups' bounds, which few rows would not repay."""
        groups, kept = self._groups, SmallestScores(len(rows), 1 + SPARE)
        places, component = np.argsort(groups.order)[rows], component[groups.order]
        left = as_rows(groups.columns[places])

        def search(columns: slice) -> None:
            tile = left @ groups.columns[columns].T
            tile[component[places, None] == component[columns]] = np.inf
            kept.keep_smallest(tile, 0, np.arange(columns.start, columns.stop, dtype=np.int32))

        with one_blas_thread():
            map_threads(search, spans(self.n_points, TILE), self.resources.n_threads)
        return self._rank_kept(places, kept, 1)
