"""The vectorised engine: temperatures are SIMD lanes, and threads take blocks of lanes.

Where there are more threads than blocks, each block is cut into parts that share its sweeps.
"""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from spc_gpu.engines.numbering import EngineGraph
from spc_gpu.engines.segment import Segment, Tally
from spc_gpu.runtime.native import core, vector_path
from spc_gpu.runtime.progress import Tick
from spc_gpu.runtime.threads import map_threads, spans

_WORK_PER_CALL = 3_000_000  # edges × sweeps: under 0.1 s, after which Ctrl-C is heard
_WIDE_COST = 1.6  # the time of a block of 32 lanes, against one of 16
_MOST_POINTS_FOR_WIDE = 1 << 18  # a wide block takes twice the memory


def deal_lanes(temperatures: NDArray, width: int) -> list[NDArray]:
    """Return the indices of the temperatures in each block, dealt so that costs are equal."""
    order = np.argsort(temperatures, kind="stable")
    n_blocks = -(-len(order) // width)
    return [order[block::n_blocks] for block in range(n_blocks)]


@dataclass
class CpuEngine:
    """An `Engine` on the compiled CPU kernels.

    With `staggered`, each temperature has random numbers of its own: block b adds b to the seed,
    and lane l reads the streams l items ahead. Only the original program's protocol uses that.
    """

    n_threads: int
    staggered: bool = False
    name: str = "cpu"

    def run(self, graph: EngineGraph, segment: Segment, spins: NDArray, tick: Tick) -> Tally:
        tally = Tally.blank(graph, segment)
        blocks = deal_lanes(segment.temperatures, self._choose_width(graph, segment))
        locks = [threading.Lock() for _ in blocks]
        stop = threading.Event()
        n_threads = self.n_threads // (len(blocks) * len(segment.replicas))

        def run_block(task: tuple[int, int]) -> None:
            replica, block = task
            lanes = blocks[block]
            own = segment.chains(slice(replica, replica + 1), lanes)
            own = replace(own, seed=(segment.seed + block * self.staggered) % 2**64)
            chains = _Block(graph, own, spins[replica, lanes], n_threads, self.staggered)
            for rows, populations, energies in chains.sweep(tick):
                if stop.is_set():
                    return
                tally.populations[replica][rows, lanes] = populations
                tally.energies[replica][rows, lanes] = energies
            with locks[block]:
                for lane, t in enumerate(lanes):
                    if stop.is_set():
                        return
                    chains.native.read_spins(lane, tally.spins[replica, t])
                    if tally.clusters is not None:
                        chains.native.read_clusters(lane, tally.clusters[replica, t])
                    if segment.n_measured:
                        chains.native.add_counts(lane, tally.counts[t])
                    tick(0)

        tasks = product(range(len(segment.replicas)), range(len(blocks)))
        map_threads(run_block, tasks, self.n_threads, stop)
        return tally

    def weigh_counts(
        self,
        graph: EngineGraph,
        segment: Segment,
        spins: NDArray,
        tick: Tick,
        weights: NDArray,
        base: float,
    ) -> NDArray:
        """Run a segment that fits one block, and return base + Σ weight × count for each edge.

        The weights run from cold to hot. This spares the table of counts, which is slow to write.
        """
        lanes = np.argsort(segment.temperatures, kind="stable")
        own = segment.chains(slice(None), lanes)
        chains = _Block(graph, own, spins[0, lanes], self.n_threads, self.staggered)
        for _ in chains.sweep(tick):
            pass
        sums = np.empty(graph.n_edges)
        chains.native.weigh_counts(weights, base, sums)
        return sums

    def _choose_width(self, graph: EngineGraph, segment: Segment) -> int:
        """Return the most lanes that a block may have, for the shortest time on these threads.

        A block with empty lanes takes nearly as long as a full one, so splitting a block to occupy
        another thread gains nothing.
        """
        # The staggered streams are defined for blocks of 16 lanes.
        if self.staggered or graph.n_points > _MOST_POINTS_FOR_WIDE:
            return core.LANES
        n_temperatures, n_replicas = len(segment.temperatures), len(segment.replicas)

        def count_rounds(width: int) -> int:
            n_blocks = -(-n_temperatures // width) * n_replicas
            return -(-n_blocks // self.n_threads)

        widest = core.most_lanes(vector_path())
        is_faster = _WIDE_COST * count_rounds(widest) < count_rounds(core.LANES)
        return widest if is_faster else core.LANES


class _Block:
    """The chains of one replica that share a sweep. The segment's temperatures must rise."""

    def __init__(
        self, graph: EngineGraph, segment: Segment, spins: NDArray, n_threads: int, staggered: bool
    ) -> None:
        n_parts = max(1, min(n_threads, len(graph.lower) // core.EDGES_PER_PART))
        work = len(graph.lower) + graph.n_points + 16 * graph.q
        self.segment, self.sweeps_per_call = segment, _WORK_PER_CALL * n_parts // work
        self.native = core.Chains(
            vector_path(),
            graph.lower,
            graph.upper,
            graph.couplings,
            segment.temperatures,
            np.ascontiguousarray(spins),
            graph.q,
            segment.seed,
            segment.replicas[0],
            staggered,
            segment.n_measured.bit_length(),
            n_parts,
        )

    def sweep(self, tick: Tick) -> Iterator[tuple[slice, NDArray, NDArray]]:
        """Run all sweeps, and yield each call's measured rows, populations and energies."""
        segment = self.segment
        tick(0)  # on a huge graph, setting up and reading out each take seconds
        for span in spans(segment.n_sweeps, self.sweeps_per_call):
            part = segment.sweeps(span.start, span.stop)
            populations = np.empty((part.n_measured, part.n_chains, part.n_ranks), np.uint32)
            energies = np.empty(populations.shape[:2], np.uint64)
            self.native.discard(part.first_sweep, part.n_discarded)
            self.native.measure(part.first_sweep + part.n_discarded, populations, energies)
            tick(part.n_sweeps * part.n_chains)
            yield segment.measured_rows(span.start, span.stop), populations, energies
        if not segment.keeps_clusters:
            self.native.finish()
