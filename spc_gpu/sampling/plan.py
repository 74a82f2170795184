"""A full scan: its settings, and the runs that it consists of."""

from dataclasses import dataclass

from numpy.typing import NDArray

from spc_gpu.engines.checkpoint import Checkpoint
from spc_gpu.engines.segment import Engine
from spc_gpu.graph.record import Graph
from spc_gpu.runtime.resources import Resources
from spc_gpu.sampling.automatic import N_TEMPERATURES
from spc_gpu.sampling.equilibration import ADAPTIVE, WHOLE, compare_starts
from spc_gpu.sampling.resolving import resolve_transitions
from spc_gpu.sampling.scanner import Scanner
from spc_gpu.sampling.settings import SweepSettings
from spc_gpu.sampling.temperatures import choose_temperatures
from spc_gpu.scan.record import Scan


@dataclass(frozen=True, eq=False)
class ScanPlan:
    """The settings of a scan that has not run yet."""

    sweeps: SweepSettings
    temperatures: NDArray | None  # None lets a pilot scan choose them
    check_starts: bool  # whether to compare an ordered start with a random one
    resolve: bool = False  # whether to add temperatures around the transitions
    is_adaptive: bool = False  # whether that comparison runs long only where the starts differ

    @property
    def n_temperatures(self) -> int:
        return N_TEMPERATURES if self.temperatures is None else len(self.temperatures)

    def run(
        self, graph: Graph, engine: Engine, resources: Resources, checkpoint: Checkpoint | None
    ) -> tuple[Scan, Scan | None]:
        """Return the scan, and the scan from the opposite start if the two were compared."""
        scanner = Scanner(graph, self.sweeps.q, engine, resources)
        temperatures = self.temperatures
        if temperatures is None:
            temperatures = choose_temperatures(scanner, self.sweeps)
        scan = scanner.scan(temperatures, self.sweeps, checkpoint)
        if self.resolve:
            scan = resolve_transitions(scanner, scan, self.sweeps, checkpoint)
        if not self.check_starts:
            return scan, None
        return compare_starts(scanner, scan, ADAPTIVE if self.is_adaptive else WHOLE, checkpoint)
