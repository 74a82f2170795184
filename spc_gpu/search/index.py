"""The nearest fitted point of new ones. An index is built once, and serves any number of calls."""

from contextlib import nullcontext
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.arrays import to_host, upload
from spc_gpu.runtime.cuda import free_device_bytes, import_cupy, on_device
from spc_gpu.runtime.resources import Resources
from spc_gpu.runtime.threads import map_threads, one_blas_thread, spans
from spc_gpu.search.candidates import SPARE, ProvenIndex
from spc_gpu.search.choice import TREE_DIMENSIONS, open_candidate_search
from spc_gpu.search.inputs import ANGULAR, as_directions
from spc_gpu.search.products import SmallestScores, as_columns, as_rows

_QUERIES, _SCORES = 1024, 1 << 17  # at a time
_DEVICE_CELLS = 1 << 24


class PointIndex(ProvenIndex):
    """Searches a k-d tree in few dimensions. In many, it checks candidates from float32."""

    def __init__(self, points: NDArray, metric: str, resources: Resources) -> None:
        super().__init__(points, metric, resources)
        self.is_wide = metric != "manhattan" and self.dimensions > TREE_DIMENSIONS

    def query(self, queries: NDArray) -> tuple[NDArray, NDArray]:
        """Return each query's nearest point, and its distance in the user's units."""
        queries = as_directions(queries, self.metric) if self.metric in ANGULAR else queries
        with np.errstate(over="ignore"):
            queries = np.ldexp(queries, -self.exponent).clip(-1e150, 1e150)
            parts = [self._query_block(queries[span]) for span in spans(len(queries), _QUERIES)]
            index, distance = map(np.concatenate, zip(*parts, strict=True))
            is_angle = self.metric in ANGULAR
            return index, distance**2 / 2 if is_angle else np.ldexp(distance, self.exponent)

    def _query_block(self, queries: NDArray) -> tuple[NDArray, NDArray]:
        """Return the nearest point of each normalised query, and its distance."""
        if not self.is_wide or self.n_points <= SPARE:
            return self._query_tree(queries)
        single = self.to_float32(queries)
        if self.resources.device is None:
            found, scores = self._propose_on_host(single)
        else:
            found, scores = self._propose_on_device(single)
        found = np.sort(found.clip(0), axis=1)
        distances = np.linalg.norm(self.points[found] - queries[:, None], axis=2)
        index, distance = found[np.arange(len(found)), distances.argmin(axis=1)], distances.min(1)
        norms = np.linalg.norm(single.astype(float), axis=1)
        bound = self.bound_missed_distance(norms, scores[:, -1])
        # A point so far out that float32 clips it is rejected, whichever point is nearest.
        if len(again := np.flatnonzero((distance > bound) & (np.abs(single).max(axis=1) < 1e6))):
            index[again], distance[again] = self._query_tree(queries[again])
        return index, distance

    def _query_tree(self, queries: NDArray) -> tuple[NDArray, NDArray]:
        """Return the same as `_query_block`, from the k-d tree."""
        index, distance = np.empty(len(queries), dtype=np.int32), np.empty(len(queries))
        self.tree.query(self.resources.team(), np.ascontiguousarray(queries), index, distance)
        return index, distance

    @cached_property
    def _columns(self) -> NDArray:
        columns = np.empty((self.n_points, self.dimensions + 2), dtype=np.float32)
        self.resources.in_blocks(
            lambda rows: np.copyto(columns[rows], as_columns(self.to_float32(self.points[rows]))),
            *self.points.shape,
        )
        return columns

    def _propose_on_host(self, single: NDArray) -> tuple[NDArray, NDArray]:
        """Return each query's candidates, and their squared distances in float32."""
        left, right = as_rows(as_columns(single)), self._columns
        kept = SmallestScores(len(single), SPARE)

        def search(part: slice) -> None:
            numbers = np.arange(part.start, part.stop, dtype=np.int32)
            kept.keep_smallest(left @ right[part].T, 0, numbers)

        parts = spans(self.n_points, min(max(_SCORES // len(left), 384), 1 << 15))
        with one_blas_thread() if len(parts) > 1 else nullcontext():
            map_threads(search, parts, self.resources.n_threads)
        return kept.index, kept.scores

    def _propose_on_device(self, single: NDArray) -> tuple[NDArray, NDArray]:
        """Return the same as `_propose_on_host`, from the device."""
        assert self.resources.device is not None
        with on_device(self.resources.device, "Searching for new points"):
            if not hasattr(self, "candidate_search"):
                self.candidate_search = open_candidate_search(SPARE, self.resources)
                self.epsilon, self.base = (
                    self.candidate_search.epsilon,
                    upload(self._columns[:, :-2]),
                )
            lists = [import_cupy().empty((len(single), SPARE), kind) for kind in ("i4", "f4")]
            budget = min(free_device_bytes() // 4, 16 * _DEVICE_CELLS)
            self.candidate_search.propose(upload(single), self.base, lists[0], lists[1], budget)
            return to_host(lists[0]), to_host(lists[1])
