"""Values that are computed when they are first read. This is the package's only lazy mechanism.

It serves two purposes:

- The labels of a default fit need neither the long scan nor the hierarchy, so `scan_` and
  `hierarchy_` wait until a user reads them.
- Arrays stay on the GPU, or in the fit's own numbering of the points, until a user reads them.

A record lists such fields with `lazy_fields`, and may then be given a `Lazy` for any of them.
Elsewhere, `functools.cached_property` only saves a repeated calculation, and holds no field.
"""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, Generic, TypeVar

import numpy as np

Value = TypeVar("Value")
Record = TypeVar("Record")


class Lazy(Generic[Value]):
    """A value that `compute` returns when it is first needed."""

    def __init__(self, compute: Callable[[], Value]) -> None:
        self._compute: Callable[[], Value] | None = compute

    @property
    def is_ready(self) -> bool:
        return self._compute is None

    def get(self) -> Value:
        """Return the value, and compute it if this is the first call."""
        if (compute := self._compute) is not None:
            self._value = compute()
            self._compute = None  # this frees its inputs, which may be on a device
        return self._value

    def map(self, read: Callable[[Value], Any]) -> Any:
        """Return a `Lazy` of a part of this value."""
        return Lazy(lambda: read(self.get()))


class _LazyField:
    """Gives readers of a field the value in place of the `Lazy`. Arrays become read-only."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __set__(self, record: Any, value: Any) -> None:
        record.__dict__[self.name] = value

    def __get__(self, record: Any, owner: type | None = None) -> Any:
        if record is None:
            return self
        value = record.__dict__.get(self.name)
        if isinstance(value, Lazy):
            value = value.get()
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        return value


def lazy_fields(*names: str) -> Callable[[type[Record]], type[Record]]:
    """Return a decorator that lets these fields of a dataclass hold a `Lazy`."""

    def decorate(record_type: type[Record]) -> type[Record]:
        for name in names:
            setattr(record_type, name, _LazyField(name))
        return record_type

    return decorate


def is_pending(record: Any, name: str) -> bool:
    """Return whether reading this field would compute it."""
    value = record.__dict__.get(name)
    return isinstance(value, Lazy) and not value.is_ready


def replace_fields(record: Record, **changes: Any) -> Record:
    """Return a copy with some fields changed. Unlike `dataclasses.replace`, it computes nothing."""
    names = [field.name for field in fields(record)]  # type: ignore[arg-type]
    values = {name: record.__dict__.get(name) for name in names}
    return type(record)(**values | changes)
