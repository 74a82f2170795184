"""Runs an engine over a Graph, and makes a Scan of what it counted."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.engines.checkpoint import run_with_checkpoint
from spc_gpu.engines.cpu import CpuEngine
from spc_gpu.engines.numbering import ENERGY_SCALE, EngineGraph, renumbered, scaled_temperatures
from spc_gpu.engines.segment import Engine, Reduced, ReducingEngine, Reduction, Segment, Tally
from spc_gpu.engines.stream import START_STREAM, random_words, spins_from
from spc_gpu.graph.record import Graph
from spc_gpu.runtime.arrays import Later, fetched
from spc_gpu.runtime.native import core
from spc_gpu.runtime.progress import Tick
from spc_gpu.runtime.resources import Resources
from spc_gpu.sampling.settings import SweepSettings
from spc_gpu.scan.record import Scan, with_sums
from spc_gpu.scan.statistics import integration_weights, strengths_of

# From so many edges, a table of counts is slow to write, and `strengths` does without one.
_EDGES_WITHOUT_COUNTS = 30_000


class Scanner:
    """Runs scans of one graph, which is renumbered, and sent to a cluster, only once."""

    def __init__(
        self, graph: Graph, q: int, engine: Engine, resources: Resources, order: str = "walk"
    ) -> None:
        self.graph, self.engine, self.resources = graph, engine, resources
        resources.begin("renumbering")
        self.engine_graph, self.edge_position, self.unit = renumbered(graph, q, resources, order)

    def strengths(
        self, temperatures: NDArray, sweeps: SweepSettings, checkpoint: Any = None
    ) -> NDArray:
        """Only the edges' strengths. They stay on a device that has worked them out."""
        if done := self._reduced(temperatures, sweeps, checkpoint):
            return done.strengths
        n_samples = sweeps.n_sweeps * sweeps.n_replicas
        is_one_block = sweeps.n_replicas == 1 and len(temperatures) <= core.LANES
        is_large = self.graph.n_edges >= _EDGES_WITHOUT_COUNTS
        if checkpoint is None and is_one_block and is_large and isinstance(self.engine, CpuEngine):
            self.engine_graph = self.engine_graph.on_host()
            _, weights, base = integration_weights(temperatures, n_samples)
            strengths = self.engine.weigh_counts(*self._job(temperatures, sweeps), weights, base)
        else:
            counts = self.tally(temperatures, sweeps, checkpoint).counts
            strengths = strengths_of(counts, temperatures, n_samples, self.resources)
        return strengths[fetched(self.edge_position)]

    def _reduced(
        self, temperatures: NDArray, sweeps: SweepSettings, checkpoint: Any
    ) -> Reduced | None:
        if checkpoint is not None or not isinstance(self.engine, ReducingEngine):
            return None
        weights = integration_weights(temperatures, sweeps.n_sweeps * sweeps.n_replicas)
        wanted = Reduction(self.edge_position, *weights)
        return self.engine.run_and_reduce(*self._job(temperatures, sweeps), wanted)

    def scan(self, temperatures: NDArray, sweeps: SweepSettings, checkpoint: Any = None) -> Scan:
        if done := self._reduced(temperatures, sweeps, checkpoint):
            scan = self._scan_in_order(done.tally, temperatures, sweeps)
            return with_sums(scan, strengths=done.strengths, moments=done.moments)
        return self.scan_of(self.tally(temperatures, sweeps, checkpoint), temperatures, sweeps)

    def tally(self, temperatures: NDArray, sweeps: SweepSettings, checkpoint: Any = None) -> Tally:
        self.engine_graph = self.engine_graph.on_host()
        job = self._job(temperatures, sweeps)
        if checkpoint is None:
            return self.engine.run(*job)
        return run_with_checkpoint(self.engine, *job, checkpoint)

    def continued(self, temperatures: NDArray, sweeps: SweepSettings, spins: NDArray) -> Tally:
        """From the `spins` of an earlier tally."""
        graph, segment, _, tick = self._job(temperatures, sweeps)
        return self.engine.run(graph, segment, spins, tick)

    def _job(
        self, temperatures: NDArray, sweeps: SweepSettings
    ) -> tuple[EngineGraph, Segment, NDArray, Tick]:
        graph = self.engine_graph
        segment = Segment(
            scaled_temperatures(temperatures, self.unit),
            range(sweeps.n_replicas),
            sweeps.seed,
            0,
            sweeps.burn_in,
            sweeps.n_sweeps,
            sweeps.n_ranks,
        )
        start = np.zeros((sweeps.n_replicas, 1, graph.n_points), dtype=np.uint8)
        for replica in range(sweeps.n_replicas if sweeps.init == "random" else 0):
            words = random_words(graph.n_points, sweeps.seed, replica, 0, START_STREAM)
            start[replica] = spins_from(words, sweeps.q)
        spins = np.broadcast_to(start, (sweeps.n_replicas, len(temperatures), graph.n_points))
        self.resources.begin("sweeps", segment.n_chains * segment.n_sweeps)
        return graph, segment, spins, self.resources.tick

    def scan_of(self, tally: Tally, temperatures: NDArray, sweeps: SweepSettings) -> Scan:
        """Takes over the tally's counts, and puts them in the user's edge order."""
        core.reorder_counts(self.resources.team(), tally.counts, self.edge_position)
        return self._scan_in_order(tally, temperatures, sweeps)

    def _scan_in_order(self, tally: Tally, temperatures: NDArray, sweeps: SweepSettings) -> Scan:
        return Scan(
            graph=self.graph,
            temperatures=temperatures,
            q=sweeps.q,
            burn_in=sweeps.burn_in,
            init=sweeps.init,
            seed=sweeps.seed,
            backend=self.engine.name,
            counts=Later.of(tally.counts),
            equilibrated=None,
            _largest=np.ascontiguousarray(tally.populations[..., 0]),
            _energies=tally.energies,
            _energy_unit=self.unit / ENERGY_SCALE,
        )
