"""Checks of arguments, with errors that name the argument."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.arrays import to_host


def whole_number(name: str, value: Any, low: int, high: int | None = None) -> int:
    """Return the value as an int, if it is a whole number from `low` to `high`."""
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not is_whole or value < low or (high is not None and value > high):
        span = f"of at least {low}" if high is None else f"from {low} to {high}"
        raise ValueError(f"{name} must be a whole number {span}, got {value!r}")
    return int(value)


def temperature(name: str, value: Any) -> float:
    """Return the value as a float, if it is finite and not negative."""
    if not isinstance(value, Real) or isinstance(value, bool) or not 0 <= float(value) < np.inf:
        raise ValueError(f"{name} must be a finite temperature of at least 0, got {value!r}")
    return float(value)


def fraction(name: str, value: Any, kind: str) -> float:
    """Return the value as a float, if it lies from 0 to 1. The error calls it a `kind`."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and 0 <= value <= 1):
        raise ValueError(f"{name} must be a {kind} from 0 to 1, got {value!r}")
    return float(value)


def one_of(name: str, value: Any, options: Collection[str]) -> str:
    """Return the value, if it is one of the options."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}")
    return value


def flag(name: str, value: Any) -> bool:
    """Return the value as a bool, if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def finite_array(name: str, value: Any, may_stay_single: bool = False) -> NDArray:
    """Return `value` as a finite float64 array, without a copy if it is one already."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked (missing) values")
    try:
        array = np.asarray(to_host(value))
    except ValueError as error:
        raise ValueError(f"{name} must have rows of equal length") from error
    if array.dtype.kind == "c":
        raise ValueError(f"{name} must be real, but holds complex numbers")
    if array.dtype.kind not in "biufO":
        found = "text" if array.dtype.kind in "UST" else f"values of type {array.dtype}"
        raise ValueError(f"{name} must be numeric, but holds {found}")
    try:
        is_kept = may_stay_single and array.dtype == np.float32
        array = array if is_kept else array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be numeric, but holds text or objects: {error}") from error
    if array.size and not (np.isfinite(array.min()) and np.isfinite(array.max())):
        place = tuple(np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist())
        found = "NaN" if np.isnan(np.atleast_1d(array)[place]) else "infinity"
        where = "row {}, column {}".format(*place) if len(place) == 2 else f"index {place[0]}"
        raise ValueError(f"{name} contains {found} at {where}")
    return array
