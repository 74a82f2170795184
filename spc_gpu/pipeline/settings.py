"""The checked input and settings of a fit, and the size of the job that follows from them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from spc_gpu.cluster.rules import SelectionSettings
from spc_gpu.engines.checkpoint import Checkpoint
from spc_gpu.engines.segment import Engine
from spc_gpu.graph.builder import GraphBuilder
from spc_gpu.graph.given import has_only_edges
from spc_gpu.graph.record import Graph
from spc_gpu.pipeline.backend import BackendRequest
from spc_gpu.pipeline.job import Job, count_searched_dimensions
from spc_gpu.runtime.resources import Resources
from spc_gpu.sampling.automatic import SHORT_TEMPERATURES, count_long_sweeps, count_short_sweeps
from spc_gpu.sampling.plan import ScanPlan
from spc_gpu.sampling.settings import SweepSettings, require_room
from spc_gpu.scan.bonds import Bonds
from spc_gpu.scan.record import Scan
from spc_gpu.search.data import Data, count_points

ShortScan = Callable[[Graph, ScanPlan, int | None, Engine, Resources, Checkpoint | None], Bonds]


@dataclass(frozen=True, eq=False)
class FitInput:
    """What the user passed to `SPC.fit`, after validation."""

    data: Data | Graph
    scan: Scan | None = None  # a finished scan of that Graph
    weights: NDArray | None = None
    known: NDArray | None = None
    feature_names: Any = None
    is_borrowed: bool = False  # whether `data` shares memory with the user's array
    device_array: Any = None  # the user's CuPy array, if X was one

    @property
    def n_points(self) -> int:
        return count_points(self.data)

    @property
    def kind(self) -> str:
        if self.scan is not None:
            return "loaded scan" if has_only_edges(self.scan.graph) else "scan"
        return "graph" if isinstance(self.data, Graph) else "points"


@dataclass(frozen=True, eq=False)
class FitSettings:
    """The parameters of `SPC`, after validation, grouped by the stage that uses them."""

    builder: GraphBuilder
    plan: ScanPlan  # of the long scan
    short_scan: ShortScan | None  # if set, it gives the labels, and the long scan waits
    selection: SelectionSettings
    request: BackendRequest
    burn_in: int | None = None  # as the user gave it
    checkpoint: Checkpoint | None = None

    def scale_plan(self, n_edges: int) -> ScanPlan:
        """Return the plan for a graph of this size. `n_sweeps="auto"` shortens it on large ones."""
        if not self.plan.is_adaptive:
            return self.plan
        sweeps = self.plan.sweeps.with_length(count_long_sweeps(n_edges), self.burn_in)
        return replace(self.plan, sweeps=sweeps)


def estimate_job(given: FitInput, settings: FitSettings) -> Job:
    """Return the size of the fit, before its graph is built."""
    n_edges, n_temperatures, sweeps = _estimate_scan(given, settings)
    n_sweeps = sweeps.count_all(n_temperatures) if given.scan is None else 0
    return Job(given.n_points, count_searched_dimensions(given.data), n_edges, n_sweeps)


def check_room(given: FitInput, settings: FitSettings, resources: Resources) -> None:
    """Raise a MemoryError before the search if the scan could not fit."""
    if given.scan is None:
        require_room(given.n_points, *_estimate_scan(given, settings), resources.n_threads)


def _estimate_scan(given: FitInput, settings: FitSettings) -> tuple[int, int, SweepSettings]:
    """Return the edges, the temperatures and the sweeps of the scan that gives the labels."""
    n_points, rule, plan = given.n_points, settings.builder.settings, settings.plan
    if isinstance(given.data, Graph):
        n_edges = given.data.n_edges
    else:  # about two in five listed pairs are mutual edges
        n_listed = n_points * min(rule.n_neighbors, n_points)
        n_edges = 2 * n_listed // (3 if rule.neighbors == "union" else 5)
    if settings.short_scan is None:
        return n_edges, plan.n_temperatures, settings.scale_plan(n_edges).sweeps
    n_temperatures = SHORT_TEMPERATURES if plan.temperatures is None else plan.n_temperatures
    sweeps = plan.sweeps.with_length(count_short_sweeps(n_points), settings.burn_in)
    return n_edges, n_temperatures, sweeps


def settle_rule(settings: SelectionSettings, kind: str) -> SelectionSettings:
    """Return the settings with the rule that "auto" stands for, for a `FitInput.kind`.

    The default rule reads the neighbour lists, which the file of a scan does not hold. The paper's
    procedure needs only the scan.
    """
    if kind == "loaded scan" and settings.rule == "auto" and settings.n_clusters is None:
        return replace(settings, rule="paper")
    return settings
