"""The checked input and settings of a fit."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from spc_gpu.cluster.rules import SelectionSettings
from spc_gpu.engines.checkpoint import Checkpoint
from spc_gpu.graph.record import Graph, GraphSettings
from spc_gpu.pipeline.backend import BackendRequest
from spc_gpu.sampling.plan import ScanPlan
from spc_gpu.scan.bonds import Bonds
from spc_gpu.scan.record import Scan
from spc_gpu.search.data import Data


@dataclass(frozen=True, eq=False)
class FitInput:
    """What a fit starts from. With a graph or a scan, it enters at a later stage."""

    data: Data | Graph
    kind: str = "points"  # what the user passed: "points", "graph", "scan" or "loaded scan"
    scan: Scan | None = None  # a full scan of that Graph, which has already run
    bonds: Bonds | None = None  # from a short scan of that Graph, which has already run
    weights: NDArray | None = None
    known: NDArray | None = None
    feature_names: Any = None
    is_borrowed: bool = False  # whether the points share memory with the user's array
    device_array: Any = None  # the user's CuPy array, if X was one


@dataclass(frozen=True, eq=False)
class FitSettings:
    """The parameters of `SPC`, grouped by the stage that uses them."""

    graph: GraphSettings
    plan: ScanPlan  # of the long scan
    is_short: bool  # whether a short scan gives the labels, so that the long scan can wait
    selection: SelectionSettings
    request: BackendRequest
    burn_in: int | None = None  # as the user gave it
    checkpoint: Checkpoint | None = None
