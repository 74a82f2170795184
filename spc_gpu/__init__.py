"""Superparamagnetic clustering on GPUs and vectorised CPUs.

The names in `__all__`, `spc_gpu.datasets` and `spc_gpu.plot` are public. All else is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .estimator import SPC
    from .graph import Graph, build_graph
    from .hierarchy import Hierarchy
    from .io.saved import load
    from .scan import Scan
    from .simulation import simulate

__version__ = "0.1.0"
__all__ = ["SPC", "Graph", "Hierarchy", "Scan", "build_graph", "load", "simulate"]

# Imported on first use: scikit-learn alone would triple the start-up time of `spc-cluster`.
_HOMES = {
    "SPC": "estimator",
    "Graph": "graph",
    "Hierarchy": "hierarchy",
    "Scan": "scan",
    "build_graph": "graph",
    "load": "io.saved",
    "simulate": "simulation",
}


def __getattr__(name: str) -> Any:
    if name in ("datasets", "plot"):
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "datasets", "plot", "__version__"]
