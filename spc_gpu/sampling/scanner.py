"""Runs an engine over a Graph, and makes a Scan of what it counted."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.engines.checkpoint import Checkpoint, run_with_checkpoint
from spc_gpu.engines.cpu import CpuEngine
from spc_gpu.engines.numbering import ENERGY_SCALE, EngineGraph, renumber_graph, scale_temperatures
from spc_gpu.engines.segment import Engine, Reduced, ReducingEngine, Reduction, Segment, Tally
from spc_gpu.engines.stream import START_STREAM, draw_words, to_spins
from spc_gpu.graph.record import Graph
from spc_gpu.runtime.arrays import to_host, to_host_lazily
from spc_gpu.runtime.lazy import replace_fields
from spc_gpu.runtime.native import core
from spc_gpu.runtime.progress import Tick
from spc_gpu.runtime.resources import Resources
from spc_gpu.sampling.plan import SweepSettings
from spc_gpu.scan.bonds import compute_integration_weights, integrate_connectedness
from spc_gpu.scan.record import Scan


class Scanner:
    """Runs scans of one graph, which is renumbered, and sent to a cluster, only once."""

    def __init__(
        self, graph: Graph, q: int, engine: Engine, resources: Resources, order: str = "walk"
    ) -> None:
        self.graph, self.engine, self.resources = graph, engine, resources
        resources.progress.begin("renumbering")
        self.engine_graph, self.numbering = renumber_graph(graph, q, resources, order)

    def measure_bonds(
        self, temperatures: NDArray, sweeps: SweepSettings, checkpoint: Checkpoint | None = None
    ) -> NDArray:
        """Return only the bond temperatures. They stay on a device that has computed them."""
        n_samples = sweeps.n_sweeps * sweeps.n_replicas
        is_one_block = sweeps.n_replicas == 1 and len(temperatures) <= core.LANES
        if checkpoint is None and is_one_block and isinstance(self.engine, CpuEngine):
            self.engine_graph = self.engine_graph.on_host()
            _, weights, base = compute_integration_weights(temperatures, n_samples)
            run = self.prepare_run(temperatures, sweeps)
            integrals = self.engine.weigh_counts(*run, weights, base)
        elif done := self._run_and_reduce(temperatures, sweeps, checkpoint):
            return done.bond_temperatures
        else:
            counts = self.tally(temperatures, sweeps, checkpoint).counts
            integrals = integrate_connectedness(counts, temperatures, n_samples, self.resources)
        return integrals[to_host(self.numbering.edge_position)]

    def _run_and_reduce(
        self, temperatures: NDArray, sweeps: SweepSettings, checkpoint: Checkpoint | None
    ) -> Reduced | None:
        """Return a run that a device has reduced by itself, or None if that is not possible."""
        if checkpoint is not None or not isinstance(self.engine, ReducingEngine):
            return None
        weights = compute_integration_weights(temperatures, sweeps.n_sweeps * sweeps.n_replicas)
        wanted = Reduction(self.numbering.edge_position, *weights)
        return self.engine.run_and_reduce(*self.prepare_run(temperatures, sweeps), wanted)

    def scan(
        self, temperatures: NDArray, sweeps: SweepSettings, checkpoint: Checkpoint | None = None
    ) -> Scan:
        """Run the sweeps, and return all of their measurements."""
        if done := self._run_and_reduce(temperatures, sweeps, checkpoint):
            scan = self._record_scan(done.tally, temperatures, sweeps)
            return replace_fields(
                scan, _bond_temperatures=done.bond_temperatures, _moments=done.moments
            )
        return self.make_scan(self.tally(temperatures, sweeps, checkpoint), temperatures, sweeps)

    def tally(
        self, temperatures: NDArray, sweeps: SweepSettings, checkpoint: Checkpoint | None = None
    ) -> Tally:
        """Run the sweeps, and return the engine's integers in its own numbering."""
        self.engine_graph = self.engine_graph.on_host()
        job = self.prepare_run(temperatures, sweeps)
        if checkpoint is None:
            return self.engine.run(*job)
        return run_with_checkpoint(self.engine, *job, checkpoint)

    def continue_from(self, temperatures: NDArray, sweeps: SweepSettings, spins: NDArray) -> Tally:
        """Return the tally of a run that starts from the `spins` of an earlier tally."""
        graph, segment, _, tick = self.prepare_run(temperatures, sweeps)
        return self.engine.run(graph, segment, spins, tick)

    def prepare_run(
        self, temperatures: NDArray, sweeps: SweepSettings
    ) -> tuple[EngineGraph, Segment, NDArray, Tick]:
        """Return the arguments of `Engine.run`, and start the progress bar."""
        graph = self.engine_graph
        segment = Segment(
            scale_temperatures(temperatures, self.numbering.unit),
            range(sweeps.n_replicas),
            sweeps.seed,
            0,
            sweeps.burn_in,
            sweeps.n_sweeps,
            sweeps.n_ranks,
        )
        start = np.zeros((sweeps.n_replicas, 1, graph.n_points), dtype=np.uint8)
        for replica in range(sweeps.n_replicas if sweeps.init == "random" else 0):
            words = draw_words(graph.n_points, sweeps.seed, replica, 0, START_STREAM)
            start[replica] = to_spins(words, sweeps.q)
        spins = np.broadcast_to(start, (sweeps.n_replicas, len(temperatures), graph.n_points))
        self.resources.progress.begin("sweeps", segment.n_chains * segment.n_sweeps)
        return graph, segment, spins, self.resources.progress.tick

    def make_scan(self, tally: Tally, temperatures: NDArray, sweeps: SweepSettings) -> Scan:
        """Return the Scan of a tally. Its counts are put in the user's edge order, in place."""
        core.reorder_counts(self.resources.team(), tally.counts, self.numbering.edge_position)
        return self._record_scan(tally, temperatures, sweeps)

    def _record_scan(self, tally: Tally, temperatures: NDArray, sweeps: SweepSettings) -> Scan:
        """Return the Scan of a tally whose counts are already in the user's edge order."""
        return Scan(
            graph=self.graph,
            temperatures=temperatures,
            q=sweeps.q,
            burn_in=sweeps.burn_in,
            init=sweeps.init,
            seed=sweeps.seed,
            backend=self.engine.name,
            counts=to_host_lazily(tally.counts),
            equilibrated=None,
            _largest=np.ascontiguousarray(tally.populations[..., 0]),
            _energies=tally.energies,
            _energy_unit=self.numbering.unit / ENERGY_SCALE,
        )
