"""Runs an engine over a Graph, and makes a Scan of what it counted."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.engines.checkpoint import run_with_checkpoint
from spc_gpu.engines.numbering import ENERGY_SCALE, renumbered, scaled_temperatures
from spc_gpu.engines.segment import Engine, Segment, Tally
from spc_gpu.engines.stream import START_STREAM, random_words, spins_from
from spc_gpu.graph.record import Graph
from spc_gpu.runtime.progress import progress_bar
from spc_gpu.runtime.resources import Resources
from spc_gpu.runtime.threads import map_threads
from spc_gpu.sampling.settings import SweepSettings
from spc_gpu.scan.record import Scan, energy_series, magnetization_series
from spc_gpu.scan.statistics import agree


class Scanner:
    """Runs scans of one graph, which is renumbered, and sent to a cluster, only once."""

    def __init__(self, graph: Graph, q: int, engine: Engine, resources: Resources) -> None:
        self.graph, self.engine, self.resources = graph, engine, resources
        self.engine_graph, self.edge_position, self.unit = renumbered(graph, q)

    def scan(self, temperatures: NDArray, sweeps: SweepSettings, checkpoint: Any = None) -> Scan:
        return self.scan_of(self.tally(temperatures, sweeps, checkpoint), temperatures, sweeps)

    def tally(self, temperatures: NDArray, sweeps: SweepSettings, checkpoint: Any = None) -> Tally:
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
        with progress_bar(
            self.resources.progress, segment.n_chains * segment.n_sweeps, "sweeps"
        ) as tick:
            if checkpoint is None:
                return self.engine.run(graph, segment, spins, tick)
            return run_with_checkpoint(self.engine, graph, segment, spins, tick, checkpoint)

    def scan_of(self, tally: Tally, temperatures: NDArray, sweeps: SweepSettings) -> Scan:
        """Takes over the tally's counts, and puts them in the user's edge order."""

        def reorder(counts: NDArray) -> None:
            counts[:] = counts.take(self.edge_position)

        map_threads(reorder, tally.counts, self.resources.n_threads)
        return Scan(
            graph=self.graph,
            temperatures=temperatures,
            q=sweeps.q,
            burn_in=sweeps.burn_in,
            init=sweeps.init,
            seed=sweeps.seed,
            backend=self.engine.name,
            counts=tally.counts,
            equilibrated=None,
            _largest=np.ascontiguousarray(tally.populations[..., 0]),
            _energies=tally.energies,
            _energy_unit=self.unit / ENERGY_SCALE,
        )

    def with_equilibration(
        self, scan: Scan, sweeps: SweepSettings, checkpoint: Any = None
    ) -> tuple[Scan, Scan]:
        """`scan` with `equilibrated` set, and the run from the other start that decided it."""
        measured = max(1, sweeps.n_sweeps // 2)
        other_sweeps = replace(
            sweeps,
            init="random" if sweeps.init == "ordered" else "ordered",
            seed=sweeps.seed ^ 1 << 63,
            n_sweeps=measured,
            burn_in=sweeps.burn_in + sweeps.n_sweeps - measured,
            n_replicas=1,
        )
        path = None if checkpoint is None else f"{os.fspath(checkpoint)}.other-start"
        other = self.scan(scan.temperatures, other_sweeps, path)
        same = agree(magnetization_series(scan), magnetization_series(other), 0.02)
        scale = 0.005 * self.graph.couplings.sum()
        same &= agree(energy_series(scan), energy_series(other), scale)
        return replace(scan, equilibrated=same), other
