"""The scan that all of a model's temperatures come from. A default fit leaves it for later."""

from dataclasses import asdict, replace
from functools import partial
from operator import attrgetter
from typing import Any

from spc_gpu.compat.saved_names import to_field_names, to_saved_names
from spc_gpu.engines.checkpoint import Checkpoint
from spc_gpu.graph.record import Graph
from spc_gpu.pipeline.backend import BackendRequest, Job
from spc_gpu.runtime.lazy import Lazy
from spc_gpu.runtime.naming import exported_privately
from spc_gpu.sampling.full_scan import run_full_scan
from spc_gpu.sampling.plan import ScanPlan, SweepSettings, require_room
from spc_gpu.scan.record import MEASURED, Scan


def run_plan(
    graph: Graph, plan: ScanPlan, request: BackendRequest, checkpoint: Checkpoint | None
) -> Scan:
    """Choose the backend, and return the scan."""
    n_points, n_edges, n_temperatures = graph.n_points, graph.n_edges, plan.n_temperatures
    job = Job(n_points, n_edges, plan.sweeps.count_all(n_temperatures))
    with request.choose_resources(job) as resources:
        require_room(n_points, n_edges, n_temperatures, plan.sweeps, resources.n_threads)
        return run_full_scan(graph, plan, request.open_engine(resources), resources, checkpoint)[0]


@exported_privately
class LongScan(Lazy[Scan]):
    """A Lazy scan that can be saved before it has run. `content` is the Scan, or its plan."""

    def __init__(
        self,
        graph: Graph,
        content: Scan | ScanPlan,
        request: BackendRequest,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self.graph, self.request, self._content = graph, request, content
        if isinstance(content, ScanPlan):
            super().__init__(partial(run_plan, graph, content, request, checkpoint))
        else:
            super().__init__(lambda: content)
            self.get()

    @property
    def content(self) -> Scan | ScanPlan:
        """The Scan if it has run, and otherwise its plan."""
        return self.get() if self.is_ready else self._content

    def view(self) -> Scan:
        """Return a Scan that runs only when one of its results is read."""
        if isinstance(content := self.content, Scan):
            return content
        sweeps = content.sweeps
        measured = {name: self.map(attrgetter(name)) for name in MEASURED}
        return Scan(
            self.graph,
            q=sweeps.q,
            burn_in=sweeps.burn_in,
            init=sweeps.init,
            seed=sweeps.seed,
            **measured,
        )

    # A pickle names no other private class, holds no connection, and opens without a GPU.
    def __getstate__(self) -> dict[str, Any]:
        content: Any = self.content
        if isinstance(content, ScanPlan):
            content = to_saved_names(asdict(content))
        place = {"n_jobs": self.request.n_jobs, "progress": self.request.progress}
        return {"graph": self.graph, "content": content, "place": place}

    def __setstate__(self, state: dict[str, Any]) -> None:
        content = state["content"]
        if isinstance(content, dict):
            sweeps = SweepSettings(**content["sweeps"])
            content = replace(ScanPlan(**to_field_names(content)), sweeps=sweeps)
        LongScan.__init__(self, state["graph"], content, BackendRequest(**state["place"]))
