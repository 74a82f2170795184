"""The vectorised engine: temperatures are SIMD lanes, and threads take blocks of lanes.

Where there are more threads than blocks, each block is cut into parts that share its sweeps.
"""

import threading
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from spc_gpu.engines.numbering import EngineGraph
from spc_gpu.engines.segment import Segment, Tally
from spc_gpu.runtime.native import core, vector_path
from spc_gpu.runtime.progress import Tick
from spc_gpu.runtime.threads import map_threads, spans

_WORK_PER_CALL = 3_000_000  # edges × sweeps: about 0.1 s, after which Ctrl-C is heard
_WIDE_COST = 1.6  # the time of a block of 32 lanes, against one of 16
_MOST_POINTS_FOR_WIDE_BLOCKS = 1 << 18  # a wide block takes twice the memory


def lane_blocks(temperatures: NDArray, width: int) -> list[NDArray]:
    """Indices in rising temperature, dealt round so that the blocks cost about the same."""
    order = np.argsort(temperatures, kind="stable")
    n_blocks = -(-len(order) // width)
    return [order[block::n_blocks] for block in range(n_blocks)]


@dataclass
class CpuEngine:
    """With `staggered`, each temperature has random numbers of its own: block b adds b to the seed
    and lane l reads the streams l items ahead. Only the legacy layer wants that.
    """

    n_threads: int
    staggered: bool = False
    name: str = "cpu"

    def _choose_width(self, graph: EngineGraph, segment: Segment) -> int:
        """Return the lanes of a block. Wide blocks are faster, if every thread still gets one."""
        widest = core.most_lanes(vector_path())
        # The staggered streams are defined for blocks of 16 lanes.
        if self.staggered or graph.n_points > _MOST_POINTS_FOR_WIDE_BLOCKS:
            return core.LANES

        def count_rounds(width: int) -> int:
            n_blocks = -(-len(segment.temperatures) // width) * len(segment.replicas)
            return -(-n_blocks // self.n_threads)

        is_faster = _WIDE_COST * count_rounds(widest) < count_rounds(core.LANES)
        return widest if is_faster else core.LANES

    def run(self, graph: EngineGraph, segment: Segment, spins: NDArray, tick: Tick) -> Tally:
        tally = Tally.blank(graph, segment)
        blocks = lane_blocks(segment.temperatures, self._choose_width(graph, segment))
        locks = [threading.Lock() for _ in blocks]
        stop = threading.Event()
        per_block = self.n_threads // (len(blocks) * len(segment.replicas))
        n_parts = max(1, min(per_block, len(graph.lower) // core.EDGES_PER_PART))
        step = _WORK_PER_CALL * n_parts // (len(graph.lower) + graph.n_points + 16 * graph.q)

        def run_block(task: tuple[int, int]) -> None:
            r, lanes = task[0], blocks[task[1]]
            chains = core.Chains(
                vector_path(),
                graph.lower,
                graph.upper,
                graph.couplings,
                segment.temperatures[lanes],
                np.ascontiguousarray(spins[r, lanes]),
                graph.q,
                (segment.seed + task[1] * self.staggered) % 2**64,
                segment.replicas[r],
                self.staggered,
                segment.n_measured.bit_length(),
                n_parts,
            )
            tick(0)  # on a huge graph, setting up and reading out each take seconds
            for span in spans(segment.n_sweeps, step):
                if stop.is_set():
                    return
                part = segment.sweeps(span.start, span.stop)
                populations = np.empty((part.n_measured, len(lanes), part.n_ranks), np.uint32)
                energies = np.empty(populations.shape[:2], np.uint64)
                chains.discard(part.first_sweep, part.n_discarded)
                chains.measure(part.first_sweep + part.n_discarded, populations, energies)
                rows = segment.measured_rows(span.start, span.stop)
                tally.populations[r][rows, lanes] = populations
                tally.energies[r][rows, lanes] = energies
                tick(part.n_sweeps * len(lanes))
            chains.finish()
            with locks[task[1]]:
                for lane, t in enumerate(lanes):
                    if stop.is_set():
                        return
                    chains.read_spins(lane, tally.spins[r, t])
                    if segment.n_measured:
                        chains.add_counts(lane, tally.counts[t])
                    tick(0)

        tasks = product(range(len(segment.replicas)), range(len(blocks)))
        map_threads(run_block, tasks, self.n_threads, stop)
        return tally
