"""Sweeps with our own labeller: each is one replay of a CUDA graph of at most five kernels."""

from collections.abc import Callable
from typing import Any

from spc_gpu.engines.cuda.batch import Batch
from spc_gpu.engines.numbering import EngineGraph
from spc_gpu.runtime.cuda import import_cupy


class UnionFind:
    name = "union-find"

    def max_lanes(self, graph: EngineGraph) -> int:
        return 1 << 20

    def bytes_per_lane(self, graph: EngineGraph) -> int:
        return 0

    def stream(self) -> Any:
        """Return a stream of our own, because CUDA cannot capture a graph on the default stream."""
        return import_cupy().cuda.Stream(non_blocking=True)

    def sweeper(self, batch: Batch, stream: Any, measure: bool) -> Callable[[int], None]:
        steps = batch.sweep(batch.launch("freeze_and_unite", batch.graph.n_edges), measure)
        stream.begin_capture()
        try:
            for step in steps:
                step()
        finally:
            built = stream.end_capture()

        def sweep(count: int) -> None:
            for _ in range(count):
                built.launch(stream)

        return sweep
