"""Lets pickles of release 0.1.0, which name the modules of its layout, find what has moved."""

import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each former module's names, as the top of the package has them now.
_FORMER = {
    "spc_gpu.estimator": ("SPC",),
    "spc_gpu.phases": ("_Phases",),
    "spc_gpu.simulation": ("simulate",),
    "spc_gpu.io": (),
    "spc_gpu.io.saved": ("load",),
    "spc_gpu.graph.build": ("build_graph",),
    "spc_gpu.hierarchy": (),
    "spc_gpu.hierarchy.tree": ("Hierarchy",),
}


class _FormerModules:
    """A finder and a loader. It comes last, so it costs other imports nothing."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader, is_package=True) if name in _FORMER else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for name in _FORMER[module.__name__]:
            setattr(module, name.lstrip("_"), getattr(sys.modules["spc_gpu"], name))


def install() -> None:
    sys.meta_path.append(_FormerModules())
