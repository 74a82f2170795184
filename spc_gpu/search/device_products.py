"""Proposes candidates by CuPy's matrix product, where FAISS cannot serve."""

import os
from typing import Any

from spc_gpu.runtime.cuda import import_cupy
from spc_gpu.runtime.kernels import for_each
from spc_gpu.runtime.threads import spans

# Each launch stays far below a display's watchdog: in products, and in one thread's insertions.
_PRODUCTS_PER_LAUNCH, _MOVES_PER_LAUNCH = 1 << 37, 1 << 21


class DeviceProducts:
    library = "CuPy"

    @property
    def epsilon(self) -> float:
        """CuPy multiplies with ten bits if it is told to."""
        return 2.0**-24 if os.environ.get("CUPY_TF32", "0") in ("", "0") else 2.0**-10

    def propose(self, queries: Any, base: Any, columns: Any, scores: Any, budget: int) -> None:
        """All four are device arrays."""
        (n, width), dimensions = scores.shape, base.shape[1]
        values = {
            "query_squares": (queries * queries).sum(axis=1),
            "base_squares": (base * base).sum(axis=1),
            "columns": columns,
            "scores": scores,
            "n_queries": n,
            "width": width,
        }
        cells = min(budget // 4, _PRODUCTS_PER_LAUNCH // dimensions)
        for part in spans(len(base), min(cells // n, _MOVES_PER_LAUNCH // width)):
            products = import_cupy().matmul(base[part], queries.T)
            tile = {"products": products, "first": part.start, "n_tiled": len(products)}
            for_each("keep_smallest", n, **tile, **values)
            del products, tile  # so that the next tile can take its memory

    def discard_resources(self) -> None:
        """It holds none."""
