"""Proposes candidates by CuPy's matrix product, where FAISS cannot serve."""

import os
from typing import Any

import numpy as np

from spc_gpu.runtime.cuda import import_cupy
from spc_gpu.runtime.kernels import for_each
from spc_gpu.runtime.threads import spans

# Each launch stays far below a display's watchdog: in products, and in one thread's insertions.
_PRODUCTS_PER_LAUNCH, _MOVES_PER_LAUNCH = 1 << 37, 1 << 21
_BUSY_THREADS = 1 << 15  # a block for each multiprocessor of a large card


def _count_parts(n_queries: int, most: int) -> int:
    """Return how many threads share each query's work. It is a power of two."""
    n_parts = 1
    while n_parts * n_queries < _BUSY_THREADS and 2 * n_parts <= most:
        n_parts *= 2
    return n_parts


class DeviceProducts:
    """Proposes candidates with the interface of `DeviceFaiss`."""

    library = "CuPy"

    @property
    def epsilon(self) -> float:
        """The relative error of a product. With CUPY_TF32, CuPy multiplies with ten bits."""
        return 2.0**-24 if os.environ.get("CUPY_TF32", "0") in ("", "0") else 2.0**-10

    def propose(self, queries: Any, base: Any, columns: Any, scores: Any, budget: int) -> None:
        """Fill `columns` and `scores` with each query's nearest. All four are device arrays."""
        cupy, (n, width), dimensions = import_cupy(), scores.shape, base.shape[1]
        n_parts = _count_parts(n, len(base) // width)
        lists = {
            "columns": cupy.empty((n_parts * n, width), dtype=np.int32) if n_parts > 1 else columns,
            "scores": cupy.empty((n_parts * n, width), dtype=np.float32) if n_parts > 1 else scores,
            "n_queries": n,
            "width": width,
        }
        squares = {
            "query_squares": (queries * queries).sum(axis=1),
            "base_squares": (base * base).sum(axis=1),
        }
        cells = min(budget // 4, _PRODUCTS_PER_LAUNCH // dimensions)
        for part in spans(len(base), min(cells // n, n_parts * _MOVES_PER_LAUNCH // width)):
            products = cupy.matmul(base[part], queries.T)
            tile = {"products": products, "first": part.start, "n_tiled": len(products)}
            for_each("keep_smallest", n_parts * n, n_parts=n_parts, **tile, **squares, **lists)
            del products, tile  # so that the next tile can take its memory
        if n_parts > 1:
            while n_parts := n_parts // 2:
                for_each("merge_smallest", n_parts * n, n_kept=n_parts, **lists)
            columns[:], scores[:] = lists["columns"][:n], lists["scores"][:n]

    def discard_resources(self) -> None:
        """Do nothing, because this search holds no resources."""
