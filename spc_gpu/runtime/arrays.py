"""Arrays that lie on the host or on a CUDA device, for code that serves both."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.checks import is_on_device, read_only
from spc_gpu.runtime.cuda import import_cupy, on_device

Record = TypeVar("Record", bound="Deferring")


def module_of(array: Any) -> Any:
    return import_cupy() if is_on_device(array) else np


def working_on(array: Any, stage: str) -> AbstractContextManager:
    """The context that all work on a device array needs."""
    return on_device(array.device.id, stage) if is_on_device(array) else nullcontext()


def upload(array: Any) -> Any:
    """To the current device. `cupy.asarray` would first pin a buffer as large as the array."""
    if is_on_device(array):
        return array
    copy = import_cupy().empty(array.shape, dtype=array.dtype)
    copy.set(np.ascontiguousarray(array))
    return copy


def beside(other: Any, array: Any) -> Any:
    return upload(array) if is_on_device(other) else array


def fetched(array: Any) -> NDArray:
    with working_on(array, "Reading a result"):
        return array.get() if is_on_device(array) else array


def largest(array: Any) -> float:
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


@dataclass(frozen=True)
class Later:
    """The value of a record's field, which `make` gives when it is first read."""

    make: Callable[[], Any]
    lying: Any = None  # what stands for it until then

    @classmethod
    def of(cls, array: Any) -> Any:
        return cls(lambda: fetched(array), array) if is_on_device(array) else array


class Deferring:
    """For frozen dataclasses, any of whose fields may be given as a `Later`."""

    def __post_init__(self) -> None:
        state = vars(self)
        if waiting := [name for name, value in state.items() if isinstance(value, Later)]:
            state["_later"] = {name: state.pop(name) for name in waiting}

    def __getattr__(self, name: str) -> Any:
        if (later := vars(self).get("_later", {}).get(name)) is None:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        vars(self)[name] = value = read_only(later.make())
        vars(self)["_later"].pop(name, None)  # which frees the device's memory
        return value

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]


def lying(record: Deferring, name: str) -> Any:
    """A field as it is, without bringing it to the host."""
    later = vars(record).get("_later", {}).get(name)
    return getattr(record, name) if later is None else later.lying


def replaced(record: Record, **changes: Any) -> Record:
    """As `dataclasses.replace`, but it reads no field."""
    state = vars(record) | vars(record).get("_later", {}) | changes
    return type(record)(*(state.get(field.name) for field in fields(record)))  # type: ignore[arg-type]
