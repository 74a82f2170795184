"""The one scan that all of a model's temperatures come from. A default fit runs it on first use."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.api.backend import BackendRequest, scan_job
from spc_gpu.graph.record import Graph
from spc_gpu.runtime.naming import exported_privately
from spc_gpu.runtime.resources import Resources
from spc_gpu.sampling.equilibration import other_start, starts_agree
from spc_gpu.sampling.resolving import resolved
from spc_gpu.sampling.scanner import Scanner
from spc_gpu.sampling.settings import SweepSettings, require_room
from spc_gpu.sampling.temperatures import N_TEMPERATURES, choose_temperatures
from spc_gpu.scan.partition import macroscopic_size
from spc_gpu.scan.record import Scan, with_equilibrated


@dataclass(frozen=True, eq=False)
class ScanPlan:
    sweeps: SweepSettings
    temperatures: NDArray | None  # None has them chosen
    check_starts: bool
    resolve: bool = False  # whether to add temperatures around the transitions

    @property
    def n_temperatures(self) -> int:
        return N_TEMPERATURES if self.temperatures is None else len(self.temperatures)

    def run(
        self, graph: Graph, request: BackendRequest, resources: Resources, checkpoint: Any = None
    ) -> tuple[Scan, Scan | None]:
        """The scan, and the one from the other start."""
        scanner = Scanner(graph, self.sweeps.q, request.engine(resources), resources)
        if (temperatures := self.temperatures) is None:
            originals = np.zeros(graph.n_points, dtype=np.int32)
            originals[graph.edges] = 1
            originals[graph.edges[graph.distances == 0, 1]] = 0
            size = macroscopic_size(int(originals.sum()))
            temperatures = choose_temperatures(scanner, self.sweeps, originals, size)
        scan = scanner.scan(temperatures, self.sweeps, checkpoint)
        if self.resolve:
            scan = resolved(scanner, scan, self.sweeps, checkpoint)
        if not self.check_starts:
            return scan, None
        other = other_start(scanner, scan, checkpoint)
        return with_equilibrated(scan, starts_agree(scan, other)), other


@exported_privately
class LongScan:
    """Holds a Scan, or the plan of one. `request` says where that will run."""

    def __init__(
        self, graph: Graph, content: Scan | ScanPlan, request: BackendRequest | None = None
    ) -> None:
        self.graph, self.content, self.request = graph, content, request or BackendRequest()

    @property
    def is_ready(self) -> bool:
        return isinstance(self.content, Scan)

    @property
    def scan(self) -> Scan:
        if isinstance(plan := self.content, Scan):
            return plan
        graph, shape = self.graph, (plan.n_temperatures, plan.sweeps)
        with self.request.resources(scan_job(graph, *shape)) as resources:
            require_room(graph.n_points, graph.n_edges, *shape, resources.n_threads)
            self.content = scan = plan.run(graph, self.request, resources)[0]
        return scan

    # Pickles name no private class, and hold no connection. They may be opened with no GPU.
    def __getstate__(self) -> dict[str, Any]:
        content = self.content if isinstance(self.content, Scan) else asdict(self.content)
        place = {"n_jobs": self.request.n_jobs, "progress": self.request.progress}
        return {"graph": self.graph, "content": content, "place": place}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.graph, self.request = state["graph"], BackendRequest(**state["place"])
        self.content = state["content"]
        if isinstance(plan := state["content"], dict):
            self.content = replace(ScanPlan(**plan), sweeps=SweepSettings(**plan["sweeps"]))
