"""Helpers for code that serves both NumPy arrays and CuPy arrays."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.cuda import import_cupy, on_device
from spc_gpu.runtime.kernels import for_each, roots_of
from spc_gpu.runtime.lazy import Lazy
from spc_gpu.runtime.native import join_pairs


def is_on_device(value: Any) -> bool:
    """Return whether the value is a CuPy array."""
    return hasattr(value, "__cuda_array_interface__") and hasattr(value, "get")


def module_of(array: Any) -> Any:
    """Return CuPy for an array on a device, and NumPy otherwise."""
    return import_cupy() if is_on_device(array) else np


def on_device_of(array: Any, stage: str) -> AbstractContextManager:
    """Return the context that all work on a device array needs. Errors name the `stage`."""
    return on_device(array.device.id, stage) if is_on_device(array) else nullcontext()


def upload(array: Any) -> Any:
    """Return the array on the current device."""
    if is_on_device(array):
        return array
    # `cupy.asarray` would first pin a buffer as large as the array.
    copy = import_cupy().empty(array.shape, dtype=array.dtype)
    copy.set(np.ascontiguousarray(array))
    return copy


def place_like(other: Any, array: Any) -> Any:
    """Return `array`, uploaded if `other` is on a device."""
    return upload(array) if is_on_device(other) else array


def to_host(array: Any) -> NDArray:
    """Return a CuPy array's copy on the host, and any other value unchanged."""
    if not is_on_device(array):
        return array
    with on_device_of(array, "Reading a result"):
        return array.get()


def to_host_lazily(array: Any) -> Any:
    """Return a NumPy array as it is, or a `Lazy` that copies a device array to the host."""
    return Lazy(lambda: to_host(array)) if is_on_device(array) else array


def largest(array: Any) -> float:
    """Return the maximum, or 0 for an empty array."""
    return float(array.max()) if array.size else 0.0


def median_in_place(values: Any) -> float:
    """Return the median of values with no NaN, which it may reorder.

    It equals NumPy's median, which takes several times as long to select two ranks and the maximum.
    """
    if is_on_device(values):
        return float(import_cupy().median(values))
    middle = len(values) // 2
    values.partition(middle)
    return float(
        values[middle] if len(values) % 2 else (values[:middle].max() + values[middle]) / 2
    )


def components(n_points: int, pairs: Any) -> Any:
    """Return the lowest point of each point's component, on the host or the device of `pairs`."""
    if isinstance(pairs, np.ndarray):
        return join_pairs(n_points, pairs)[1]
    parent = import_cupy().arange(n_points, dtype=np.uint32)
    for_each("unite_pairs", len(pairs), pairs=pairs, parent=parent, n_pairs=len(pairs))
    return roots_of(parent)


def count_values(numbers: Any, n_bins: int) -> Any:
    """Return `bincount(numbers)`. CuPy's own would take a workspace of all bins for each block."""
    if isinstance(numbers, np.ndarray):
        return np.bincount(numbers, minlength=n_bins)
    cupy = import_cupy()
    return cupy.bincount(numbers, cupy.ones(len(numbers), dtype=float), n_bins).astype(np.int64)
