"""Exact searches on a CUDA device. Only row numbers go up, and only finished lists come down."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.cuda import free_device_bytes, is_out_of_memory, on_device
from spc_gpu.runtime.kernels import for_each
from spc_gpu.runtime.native import core
from spc_gpu.runtime.resources import Resources
from spc_gpu.runtime.threads import spans
from spc_gpu.search.candidates import SPARE, ProvenSpace
from spc_gpu.search.device_faiss import DeviceFaiss
from spc_gpu.search.points import TreeSpace
from spc_gpu.search.space import Neighbors

_MIN_TILE = 256
_TREE_POINTS_PER_WAIT, _PRODUCTS_PER_WAIT = 1 << 20, 1 << 42  # Ctrl-C is heard between waits


@contextmanager
def searching(device: int) -> Iterator[Any]:
    with on_device(device, "The neighbour search") as cupy, cupy.cuda.Stream.null:
        yield cupy


def device_points(space: TreeSpace, device: int, source_rows: NDArray | None) -> dict[str, Any]:
    """The kernels' arguments for a space's points. Those of CuPy input, `source_rows` of it, are
    made from the user's array where it lies."""
    source, n = space.resources.resident, space.n_points
    with searching(device) as cupy:
        if source is None or source_rows is None or source.device.id != device or space.exponent:
            points = cupy.asarray(space.points)
        else:
            cupy.cuda.runtime.deviceSynchronize()  # the user's stream may still be writing it
            points = source = cupy.ascontiguousarray(source, dtype=np.float64)
            if space.steps is not None or n < source.shape[0]:
                shifts, divisors = space.steps or (np.zeros(n), np.ones((n, 2)))
                points = cupy.zeros(space.points.shape, dtype=np.float64)
                rows = source_rows.astype(np.int32)
                steps: dict[str, NDArray] = {"rows": rows, "shifts": shifts, "divisors": divisors}
                values = {name: cupy.asarray(step) for name, step in steps.items()}
                values |= {"source": source, "points": points, "dimensions": space.dimensions}
                for_each(device, "load_points", space.points.size, n_rows=n, **values)
        rounding = cupy.asarray(space.rounding)
    return {
        "points": points,
        "rounding": rounding,
        "dimensions": space.dimensions,
        "infinity": np.inf,
    }


class DeviceTreeSpace(TreeSpace):
    """The host builds the tree, and makes the spanning tree's few searches in it."""

    def __init__(
        self,
        points: NDArray,
        metric: str,
        resources: Resources,
        device: int,
        source_rows: NDArray | None,
    ) -> None:
        super().__init__(points, metric, resources)
        self.device, self.source_rows = device, source_rows

    def nearest(self, k: int) -> Neighbors:
        n, tree = self.n_points, self.tree.flattened()
        values = device_points(self, self.device, self.source_rows)
        with searching(self.device) as cupy:
            values |= dict(zip(("order", "boxes", "lowest"), map(cupy.asarray, tree), strict=True))
            values |= {
                "n_points": n,
                "leaf_size": core.LEAF,
                "manhattan": self.metric == "manhattan",
            }
            index, distance = (
                cupy.zeros((n, k), dtype=np.int32),
                cupy.zeros((n, k), dtype=np.float64),
            )
            values |= {"index": index, "distance": distance, "k": k}
            for span in spans(n, _TREE_POINTS_PER_WAIT):
                values |= {"first_place": span.start, "end_place": span.stop}
                for_each(self.device, "search_tree", span.stop - span.start, **values)
                cupy.cuda.Stream.null.synchronize()
                self.resources.tick(0.8 * (span.stop - span.start) / n)
            return Neighbors(index.get(), distance.get())


class DeviceCandidateSpace(ProvenSpace):
    """FAISS proposes, or with no `faiss` a kernel of our own. Tiles halve when memory runs out."""

    def __init__(
        self,
        points: NDArray,
        metric: str,
        resources: Resources,
        device: int,
        faiss: DeviceFaiss | None,
        source_rows: NDArray | None = None,
    ) -> None:
        super().__init__(points, metric, resources)
        self.measure_norms(self.converted)
        self.device, self.faiss = device, faiss
        self.values = device_points(self, device, source_rows)
        with searching(device) as cupy:
            self.values |= {"centre": cupy.asarray(self.centre), "unit": self.unit}
            self.budget = free_device_bytes() // 4

    def among(self, rows: NDArray, base: NDArray, k: int) -> tuple[Neighbors, NDArray]:
        with searching(self.device) as cupy:
            while True:
                tile = max(_MIN_TILE, self.budget // (8 * self.dimensions + 20 * (k + 1 + SPARE)))
                try:
                    step = min(
                        tile, max(_MIN_TILE, _PRODUCTS_PER_WAIT // len(base) // self.dimensions)
                    )
                    parts = [
                        self._lists(cupy, rows[own], base, k, tile)
                        for own in spans(len(rows), step)
                    ]
                    break
                except Exception as error:
                    if not is_out_of_memory(error) or tile == _MIN_TILE:
                        raise
                self.budget //= 2
                if self.faiss is not None:
                    self.faiss.discard_resources()
                free_device_bytes()
        index, distance, last = map(np.concatenate, zip(*parts, strict=True))
        return Neighbors(index, distance), self.horizon(rows, last)

    def _tile(self, cupy: Any, rows: NDArray) -> tuple[Any, Any]:
        """The rows' numbers, and their points in float32."""
        numbers = cupy.asarray(rows.astype(np.int32))
        single = cupy.zeros((len(rows), self.dimensions), dtype=np.float32)
        values = {"rows": numbers, "single": single, "n_rows": len(rows), **self.values}
        for_each(self.device, "make_single", len(rows) * self.dimensions, **values)
        return numbers, single

    def _lists(self, cupy: Any, rows: NDArray, base: NDArray, k: int, tile: int) -> list[NDArray]:
        n, (numbers, queries) = len(rows), self._tile(cupy, rows)
        lists = {
            "index": cupy.zeros((n, k), dtype=np.int32),
            "distance": cupy.zeros((n, k), dtype=np.float64),
            "last": cupy.zeros(n, dtype=np.float32),
        }
        for part in spans(len(base), tile):
            (places, vectors), size = self._tile(cupy, base[part]), part.stop - part.start
            width = min(k + 1 + SPARE, size)
            columns, scores = (
                cupy.zeros((n, width), dtype=kind) for kind in (np.int32, np.float32)
            )
            values = self.values | {
                "columns": columns,
                "scores": scores,
                "n_base": size,
                "width": width,
            }
            if self.faiss is None:
                for_each(
                    self.device, "propose", n, queries=queries, base=vectors, n_queries=n, **values
                )
            else:
                self.faiss.propose(queries, vectors, columns, scores, self.budget)
            values |= {"rows": numbers, "base": places, "is_first": part.start == 0}
            for_each(self.device, "rank", n, n_rows=n, k=k, **lists, **values)
        self.resources.tick((len(base) == self.n_points) * n / self.n_points)
        return [array.get() for array in lists.values()]
