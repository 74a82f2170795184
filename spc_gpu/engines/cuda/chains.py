"""Sweeps of a small graph: each chain gets a thread block, and one launch runs many sweeps."""

from collections.abc import Callable
from typing import Any

from spc_gpu.engines.cuda.batch import Batch
from spc_gpu.engines.cuda.union_find import UnionFind
from spc_gpu.runtime.kernels import BLOCK, Launch
from spc_gpu.runtime.threads import spans

MOST_POINTS = 9216  # as in chains.cu
_EDGES_PER_LAUNCH = 1 << 25  # summed over a launch's sweeps, which keeps it well under a second
_EDGES_PER_WARP = 256


def fits_thread_block(n_points: int, n_edges: int) -> bool:
    """Return whether one thread block can run a chain of this graph in shared memory."""
    return n_points <= MOST_POINTS and n_edges <= _EDGES_PER_LAUNCH // 16


class Chains(UnionFind):
    """The labeller for small graphs. It runs whole sweeps in one kernel."""

    def prepare_sweeps(self, batch: Batch, stream: Any, measure: bool) -> Callable[[int], None]:
        segment, size = batch.segment, batch.graph.n_edges + batch.graph.n_points
        block = BLOCK[0], min(32, 1 + size // _EDGES_PER_WARP)
        next_sweep = segment.first_sweep + (segment.n_discarded if measure else 0)

        def sweep(count: int) -> None:
            nonlocal next_sweep
            for span in spans(count, _EDGES_PER_LAUNCH // (size + 4096)):
                own = {"first_sweep": next_sweep + span.start, "end_sweep": next_sweep + span.stop}
                Launch("sweep_chains", (batch.n_lanes, 1), batch.values | own, block)()
            next_sweep += count

        return sweep
