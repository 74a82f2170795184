"""Superparamagnetic clustering on GPUs and vectorised CPUs.

The names in `__all__`, `spc_gpu.datasets` and `spc_gpu.plot` are public. All else is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from spc_gpu.compat import modules as _former_modules

if TYPE_CHECKING:
    from spc_gpu.annotating import annotate
    from spc_gpu.api.estimator import SPC
    from spc_gpu.api.load import load
    from spc_gpu.api.sample import sample
    from spc_gpu.api.stages import build_graph, simulate
    from spc_gpu.cluster.hierarchy import Hierarchy
    from spc_gpu.graph.record import Graph
    from spc_gpu.scan.record import Scan

__version__ = "0.6.0"
__all__ = [
    "SPC",
    "Graph",
    "Hierarchy",
    "Scan",
    "annotate",
    "build_graph",
    "load",
    "sample",
    "simulate",
]

# Imported on first use: scikit-learn alone would triple the start-up time of `spc-cluster`.
# Pickles name these, the private ones too, so none may ever go.
_HOMES = {
    "SPC": "api.estimator",
    "Graph": "graph.record",
    "Hierarchy": "cluster.hierarchy",
    "Scan": "scan.record",
    "annotate": "annotating",
    "build_graph": "api.stages",
    "load": "api.load",
    "sample": "api.sample",
    "simulate": "api.stages",
    "_LongScan": "pipeline.long_scan",
    "_Neighborhood": "compat.pickles",
    "_Phases": "scan.phases",
    "_Timer": "compat.pickles",
}

_former_modules.install()


def __getattr__(name: str) -> Any:
    if name in ("datasets", "plot"):
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name.lstrip("_"))


def __dir__() -> list[str]:
    return [*__all__, "datasets", "plot", "__version__"]
