"""The one scan that all of a model's temperatures come from. A default fit runs it on first use."""

from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from numpy.typing import NDArray

from spc_gpu.api.backend import BackendRequest
from spc_gpu.api.job import Job
from spc_gpu.graph.record import Graph
from spc_gpu.runtime.arrays import Later
from spc_gpu.runtime.naming import exported_privately
from spc_gpu.runtime.resources import Resources
from spc_gpu.sampling.equilibration import THRIFTY, WHOLE, checked_scan
from spc_gpu.sampling.resolving import resolved
from spc_gpu.sampling.scanner import Scanner
from spc_gpu.sampling.settings import SweepSettings, require_room
from spc_gpu.sampling.temperatures import N_TEMPERATURES, choose_temperatures
from spc_gpu.scan.record import Scan


@dataclass(frozen=True, eq=False)
class ScanPlan:
    sweeps: SweepSettings
    temperatures: NDArray | None  # None has them chosen
    check_starts: bool
    resolve: bool = False  # whether to add temperatures around the transitions
    is_thrifty: bool = False  # whether the other start runs long only where it differs

    @property
    def n_temperatures(self) -> int:
        return N_TEMPERATURES if self.temperatures is None else len(self.temperatures)

    def job(self, n_points: int, n_edges: int, dimensions: int = 0) -> Job:
        """Return the size of the scan itself, without its pilot and its checks."""
        return Job(n_points, dimensions, n_edges, self.sweeps.count_all(self.n_temperatures))

    def run(
        self, graph: Graph, request: BackendRequest, resources: Resources, checkpoint: Any = None
    ) -> tuple[Scan, Scan | None]:
        """The scan, and the one from the other start."""
        scanner = Scanner(graph, self.sweeps.q, request.engine(resources), resources)
        if (temperatures := self.temperatures) is None:
            temperatures = choose_temperatures(scanner, self.sweeps)
        scan = scanner.scan(temperatures, self.sweeps, checkpoint)
        if self.resolve:
            scan = resolved(scanner, scan, self.sweeps, checkpoint)
        if not self.check_starts:
            return scan, None
        return checked_scan(scanner, scan, THRIFTY if self.is_thrifty else WHOLE, checkpoint)


@exported_privately
class LongScan:
    """Holds a Scan, or the plan of one. `request` says where that will run."""

    def __init__(
        self,
        graph: Graph,
        content: Scan | ScanPlan,
        request: BackendRequest | None = None,
        checkpoint: Any = None,
    ) -> None:
        self.checkpoint = checkpoint
        self.graph, self.content, self.request = graph, content, request or BackendRequest()

    @property
    def is_ready(self) -> bool:
        return isinstance(self.content, Scan)

    @property
    def scan(self) -> Scan:
        if isinstance(plan := self.content, Scan):
            return plan
        graph, shape = self.graph, (plan.n_temperatures, plan.sweeps)
        with self.request.resources(plan.job(graph.n_points, graph.n_edges)) as resources:
            require_room(graph.n_points, graph.n_edges, *shape, resources.n_threads)
            self.content = scan = plan.run(graph, self.request, resources, self.checkpoint)[0]
        return scan

    @property
    def waiting_scan(self) -> Scan:
        """The same, but it runs only once one of its results is read."""
        if isinstance(plan := self.content, Scan):
            return plan
        known: Any = asdict(plan.sweeps) | {
            "graph": self.graph,
            "pairs": None,
            "_pair_counts": None,
        }
        return Scan(
            *(
                known.get(name, Later(lambda name=name: getattr(self.scan, name)))  # type: ignore[misc]
                for name in (field.name for field in fields(Scan))
            )
        )

    # Pickles name no private class, and hold no connection. They may be opened with no GPU.
    def __getstate__(self) -> dict[str, Any]:
        content = self.content if isinstance(self.content, Scan) else asdict(self.content)
        place = {"n_jobs": self.request.n_jobs, "progress": self.request.progress}
        return {"graph": self.graph, "content": content, "place": place}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.graph, self.request = state["graph"], BackendRequest(**state["place"])
        self.content, self.checkpoint = state["content"], None
        if isinstance(plan := state["content"], dict):
            self.content = replace(ScanPlan(**plan), sweeps=SweepSettings(**plan["sweeps"]))
