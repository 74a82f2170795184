"""Exact search among points with the k-d tree, on which the other searches fall back."""

import threading
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.boruvka import grow_forest
from spc_gpu.graph.inputs import ANGULAR, as_directions
from spc_gpu.graph.space import Neighbors
from spc_gpu.runtime.native import core, vector_path
from spc_gpu.runtime.progress import Tick
from spc_gpu.runtime.threads import map_threads, spans


@dataclass
class SearchContext:
    n_threads: int = 1
    tick: Tick = field(default=lambda done: None)  # counts points whose neighbours are found


class TreeSpace:
    recall = 1.0

    def __init__(self, points: NDArray, metric: str, context: SearchContext) -> None:
        self.metric, self.context = metric, context
        self.n_points, self.dimensions = points.shape
        size = np.maximum(points.max(axis=1), -points.min(axis=1))
        self.exponent = 0
        if metric in ANGULAR:
            points, size = as_directions(points, metric), np.ones(self.n_points)
        elif size.max() > 0 and not 2.0**-200 < size.max() < 2.0**200:
            # A power of two changes no comparison, and keeps squares within range.
            self.exponent = int(np.frexp(size.max())[1]) - 200
            points, size = np.ldexp(points, -self.exponent), np.ldexp(size, -self.exponent)
        self.points = points
        terms = np.sqrt(self.dimensions) if metric == "manhattan" else 1
        self.rounding = 4 * np.finfo(np.float64).eps * terms * size
        self.native = core.Points(points, self.rounding, metric == "manhattan")

    @cached_property
    def _tree(self) -> Any:
        return core.KdTree(vector_path(), self.native)

    def nearest(self, k: int) -> Neighbors:
        return self.search_tree(np.arange(self.n_points), k)

    def foreign(self, rows: NDArray, component: NDArray, reach: NDArray) -> Neighbors:
        return self.search_tree(rows, 1, component, reach)

    def search_tree(
        self, rows: NDArray, k: int, component: NDArray | None = None, reach: NDArray | None = None
    ) -> Neighbors:
        tree, found = self._tree, Neighbors.blank(len(rows), k)
        slot = np.full(self.n_points, -1, dtype=np.int32)
        slot[rows] = np.arange(len(rows))
        if component is not None:
            tree.mark_components(component)
        own_reach = threading.local()

        def search(leaves: slice) -> None:
            if not hasattr(own_reach, "values"):
                own_reach.values = np.empty(0) if reach is None else reach.copy()
            groups = np.empty(0, dtype=np.int32) if component is None else component
            tree.search(leaves.start, leaves.stop, slot, *found, groups, own_reach.values)
            if component is None:
                self.context.tick(len(rows) * (leaves.stop - leaves.start) // tree.n_leaves)

        # Pieces stay short even if nothing is pruned, so that Ctrl-C is heard.
        step = min(64, tree.n_leaves // 8, 10**9 // (self.n_points * max(self.dimensions - 3, 1)))
        map_threads(search, spans(tree.n_leaves, step), self.context.n_threads)
        return found

    def rank(self, rows: NDArray, candidates: NDArray, k: int) -> Neighbors:
        """The k nearest of each row's candidates, by exact distance."""
        rows, candidates = rows.astype(np.int32), candidates.astype(np.int32, copy=False)
        found = Neighbors.blank(len(rows), k)
        map_threads(
            lambda span: self.native.rank(
                rows[span], candidates[span], found.indices[span], found.distances[span]
            ),
            spans(len(rows), 1024),
            self.context.n_threads,
        )
        return found

    def spanning_tree(self, neighbors: Neighbors) -> NDArray:
        return grow_forest(neighbors, self.rounding, self.foreign)[0]

    def distances(self, pairs: NDArray) -> NDArray:
        distances = np.empty(len(pairs))
        map_threads(
            lambda span: self.native.distances(pairs[span].astype(np.int32), distances[span]),
            spans(len(pairs), (1 << 22) // self.dimensions),
            self.context.n_threads,
        )
        if self.metric in ANGULAR:
            return distances**2 / 2
        with np.errstate(over="ignore"):
            distances = np.ldexp(distances, self.exponent)
        if not np.isfinite(distances).all():
            raise ValueError("X is so large that its distances overflow to infinity: rescale it")
        return distances
