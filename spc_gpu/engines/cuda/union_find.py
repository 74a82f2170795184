"""Sweeps with our own labeller: each is one replay of a CUDA graph of at most five kernels."""

from collections.abc import Callable
from typing import Any

from spc_gpu.engines.cuda.batch import Batch
from spc_gpu.engines.numbering import EngineGraph
from spc_gpu.runtime.cuda import import_cupy


class UnionFind:
    """The default labeller. `Chains` and `CuGraph` have the same interface."""

    name = "union-find"

    def count_most_lanes(self, graph: EngineGraph) -> int:
        """Return the largest number of chains in one batch."""
        return 1 << 20

    def count_lane_bytes(self, graph: EngineGraph) -> int:
        """Return the device memory that this labeller adds for each chain."""
        return 0

    def open_stream(self) -> Any:
        """Return a stream of our own, because CUDA cannot capture a graph on the default stream."""
        return import_cupy().cuda.Stream(non_blocking=True)

    def prepare_sweeps(self, batch: Batch, stream: Any, measure: bool) -> Callable[[int], None]:
        """Return a function that queues the batch's next sweeps, given their number."""
        steps = batch.list_launches(
            batch.bind_kernel("freeze_and_unite", batch.graph.n_edges), measure
        )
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
