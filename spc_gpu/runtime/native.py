"""The compiled kernels, and the few that several stages share."""

import os

import numpy as np
from numpy.typing import NDArray

try:
    from _spc_gpu_kernels import core
except ImportError as error:
    raise ImportError(
        "spc-gpu's compiled kernels are missing. In a checkout, run `pip install -e .`"
    ) from error

__all__ = ["core", "join_pairs", "vector_path"]


def vector_path() -> str:
    """Return this processor's fastest instruction set, unless SPC_GPU_SIMD names another."""
    available = core.targets()
    chosen = os.environ.get("SPC_GPU_SIMD") or available[0]
    chosen = "portable" if chosen == "wide" else chosen  # a path that the portable one has replaced
    if chosen not in available:
        raise ValueError(f"SPC_GPU_SIMD is {chosen!r}, but this processor runs only {available}")
    return chosen


def join_pairs(n_points: int, pairs: NDArray) -> tuple[NDArray, NDArray]:
    """Run union-find over the pairs in their order.

    Return a mask of the pairs that joined two components, and the lowest point of each point's
    component.
    """
    joined = np.empty(len(pairs), dtype=bool)
    lowest = np.empty(n_points, dtype=np.int32)
    core.join_pairs(np.ascontiguousarray(pairs, dtype=np.int32), joined, lowest)
    return joined, lowest
