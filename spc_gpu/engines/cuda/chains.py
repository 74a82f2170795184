"""Sweeps of a small graph: a block owns a chain, and one launch runs many sweeps."""

from collections.abc import Callable
from typing import Any

from spc_gpu.engines.cuda.batch import Batch
from spc_gpu.engines.cuda.union_find import UnionFind
from spc_gpu.runtime.kernels import BLOCK, Launch
from spc_gpu.runtime.threads import spans

MOST_POINTS = 9216  # as in chains.cu
_EDGES_PER_LAUNCH = 1 << 25  # that one block takes over all its sweeps, in well under a second
_EDGES_PER_ROW = 256  # of 32 threads


def suits_a_block(n_points: int, n_edges: int) -> bool:
    return n_points <= MOST_POINTS and n_edges <= _EDGES_PER_LAUNCH // 16


class Chains(UnionFind):
    def sweeper(self, batch: Batch, stream: Any, measure: bool) -> Callable[[int], None]:
        segment, size = batch.segment, batch.graph.n_edges + batch.graph.n_points
        rows, done = min(32, 1 + size // _EDGES_PER_ROW), segment.n_discarded * measure

        def sweep(count: int) -> None:
            nonlocal done
            first, done = segment.first_sweep + done, done + count
            for span in spans(count, _EDGES_PER_LAUNCH // (size + 4096)):
                own = {"first_sweep": first + span.start, "end_sweep": first + span.stop}
                Launch("sweep_chains", (batch.n_lanes, 1), batch.values | own, (BLOCK[0], rows))()

        return sweep
