"""The exact search in many dimensions on a device. Tiles halve when its memory runs out."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.arrays import to_host, upload
from spc_gpu.runtime.cuda import free_device_bytes, is_out_of_memory
from spc_gpu.runtime.kernels import for_each
from spc_gpu.runtime.resources import Resources
from spc_gpu.runtime.threads import spans
from spc_gpu.search.candidates import SPARE, ProvenIndex
from spc_gpu.search.device import CELLS_PER_LAUNCH, DeviceIndex
from spc_gpu.search.device_faiss import DeviceFaiss
from spc_gpu.search.device_products import DeviceProducts
from spc_gpu.search.interface import DeviceRows, Neighbors

_MIN_TILE, _MOST_PARTS = 256, 256
_CELLS_PER_SEARCH = 16 * CELLS_PER_LAUNCH  # of `search_all`, whose warps share each point they load
_PRODUCTS_PER_WAIT = 1 << 42  # Ctrl-C is heard between waits


class DeviceCandidateIndex(DeviceIndex, ProvenIndex):
    """A `ProvenIndex` whose candidates come from FAISS or CuPy, and are ranked on the device."""

    def __init__(
        self,
        points: NDArray,
        metric: str,
        resources: Resources,
        candidate_search: DeviceFaiss | DeviceProducts,
        device_rows: DeviceRows | None = None,
    ) -> None:
        super().__init__(points, metric, resources)
        self.send_points(device_rows)
        self.candidate_search, self.epsilon = candidate_search, candidate_search.epsilon
        self.route = f"exact, {candidate_search.library} on the GPU"
        self.values |= {"centre": upload(self.centre), "unit": self.unit}
        self.budget, self.norms = free_device_bytes() // 4, np.empty(self.n_points)
        for span in spans(self.n_points, max(_MIN_TILE, self.budget // (8 * self.dimensions))):
            single = self.take_float32(self.cupy.arange(span.start, span.stop, dtype=np.int32))
            self.norms[span] = to_host((single * single).sum(axis=1)) ** 0.5

    def find_neighbors(self, k: int) -> Neighbors:
        rows, numbers = np.arange(self.n_points), self.cupy.arange(self.n_points, dtype=np.int32)
        found, last = self.search_among_on_device(numbers, numbers, k)
        reach = to_host(found.distances[:, -1])
        bound = self.bound_missed_distance(self.norms[rows], last)
        again = self._find_unproven(rows, reach, bound)
        if len(again):
            for whole, part in zip(found, self.search_exactly(again, k), strict=True):
                whole[upload(again)] = upload(part)
        return found

    def search_exactly(
        self, rows: NDArray, k: int, component: NDArray | None = None, reach: NDArray | None = None
    ) -> Neighbors:
        cupy, n, found = self.cupy, self.n_points, Neighbors.blank(len(rows), k)
        numbers, n_parts = cupy.arange(n, dtype=np.int32), min(_MOST_PARTS, 1 + n // (8 * k))
        values = self.values | {"k": k, "n_parts": n_parts, "width": n_parts * k, "is_first": True}
        values |= {"base": numbers, "n_base": n}
        values["component"] = numbers if component is None else upload(component)
        at_once = min(_CELLS_PER_SEARCH // self.points.size, self.budget // (16 * n_parts * k))
        for span in spans(len(rows), at_once):
            own = upload(rows[span].astype(np.int32))
            (columns, lengths), lists = self.blank(len(own), n_parts * k), self.blank(len(own), k)
            values |= {"rows": own, "n_rows": len(own), "columns": columns, "lengths": lengths}
            for_each("search_all", len(own) * n_parts, **values)
            scores, last = (cupy.zeros(size, np.float32) for size in (columns.size, len(own)))
            merged = {"index": lists.indices, "distance": lists.distances, "last": last}
            for_each("rank", len(own), scores=scores, **merged, **values)
            found.indices[span], found.distances[span] = map(to_host, lists)
            self.resources.progress.tick(0)
        return found

    def open_subset(self, rows: NDArray) -> "DeviceCandidateIndex":
        """Return an index of some of the rows, which are already normalised."""
        return DeviceCandidateIndex(
            self.points[rows], "euclidean", self.resources, self.candidate_search
        )

    def search_among(self, rows: NDArray, base: NDArray, k: int) -> tuple[Neighbors, NDArray]:
        found, last = self.search_among_on_device(
            upload(rows.astype(np.int32)), upload(base.astype(np.int32)), k
        )
        return Neighbors(*map(to_host, found)), self.bound_missed_distance(self.norms[rows], last)

    def find_foreign_on_device(self, rows: Any, component: Any, reach: Any) -> Neighbors:
        return self.find_foreign(to_host(rows), to_host(component), to_host(reach))

    def search_among_on_device(self, rows: Any, base: Any, k: int) -> tuple[Neighbors, NDArray]:
        """Return the lists, and for each the lowest float32 score of a point that was left out."""
        found, last = self.blank(len(rows), k), self.cupy.empty(len(rows), dtype=np.float32)
        width, start = k + 1 + SPARE, 0
        rows_per_wait = _PRODUCTS_PER_WAIT // len(base) // self.dimensions
        most = min(rows_per_wait, self.count_rankable_rows(width))
        while start < len(rows):
            tile = self.choose_tile_size(width)
            own = slice(start, start + min(tile, max(_MIN_TILE, most)))
            lists = Neighbors(found.indices[own], found.distances[own])
            try:
                self._fill(lists, last[own], rows[own], base, tile, width)
                self.resources.progress.tick(
                    (len(base) == self.n_points) * len(last[own]) / self.n_points
                )
                start = own.stop
                continue
            except Exception as error:
                if not is_out_of_memory(error) or self.budget < _MIN_TILE * 16:
                    raise
            self.budget //= 2
            self.candidate_search.discard_resources()
            free_device_bytes()
        return found, to_host(last)

    def take_float32(self, rows: Any) -> Any:
        """Return `to_float32` of these rows, on the device."""
        single = self.cupy.empty((len(rows), self.dimensions), dtype=np.float32)
        values = {"rows": rows, "single": single, "n_rows": len(rows), **self.values}
        for_each("make_single", single.size, **values)
        return single

    def choose_tile_size(self, width: int) -> int:
        """Return how many queries, and how many points of a base, fit the memory's budget."""
        return max(_MIN_TILE, self.budget // (12 * self.dimensions + 8 * width))

    def count_rankable_rows(self, width: int) -> int:
        """Return how many rows one launch may rank, with `width` candidates each."""
        return CELLS_PER_LAUNCH // width // (self.dimensions + width)

    def rank_candidates(
        self,
        lists: Neighbors,
        last: Any,
        rows: Any,
        base: Any,
        columns: Any,
        scores: Any,
        is_first: bool = True,
    ) -> None:
        """Merge candidates, which are places in `base`, into the rows' exact lists."""
        (n, k), width = lists.indices.shape, columns.shape[1]
        values = {"index": lists.indices, "distance": lists.distances, "last": last, "k": k}
        values |= {"rows": rows, "n_rows": n, "base": base, "n_base": len(base)}
        values |= {"columns": columns, "scores": scores, "width": width, "is_first": is_first}
        for_each("rank", n, **values, **self.values)

    def _fill(
        self, lists: Neighbors, last: Any, rows: Any, base: Any, tile: int, wanted: int
    ) -> None:
        """Write the lists of `rows`, by searching `base` one tile at a time."""
        queries = self.take_float32(rows)
        for part in spans(len(base), tile):
            shape = len(rows), min(wanted, part.stop - part.start)
            columns, scores = (self.cupy.empty(shape, dtype=t) for t in (np.int32, np.float32))
            self.candidate_search.propose(
                queries, self.take_float32(base[part]), columns, scores, self.budget
            )
            self.rank_candidates(lists, last, rows, base[part], columns, scores, part.start == 0)
        self.cupy.cuda.Stream.null.synchronize()
