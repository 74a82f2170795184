"""The arrays of the strict CuPy. Each operation is counted, and none takes a NumPy array."""

import inspect
import operator
import os
import types
import weakref

import numpy as np

from . import hardware
from .hardware import require

_GUARD = 64  # bytes before and after each array, which no kernel may write
_SECTOR = 32  # a device aligns its arrays at least so far
_UNSET = 0x7B  # what new memory holds


def current_stream():
    return hardware.state.stream or hardware.NULL_STREAM


def outside_capture(event):
    state = hardware.state
    require(current_stream()._captured is None, f"{event} during stream capture")
    require(state.pid == os.getpid(), "a CUDA context does not survive a fork")
    if event in ("device-wide wait", "pool release"):
        require(not state.capturing, f"{event} while another thread captures a stream")
    state.open_context()
    state.events[event] += 1


def wait(*streams):
    outside_capture("synchronisation")
    hardware.state.busy -= set(streams)


def _release(state, size):
    state.used -= size


def allocated(shape, dtype):
    state, size = hardware.state, int(np.prod(shape)) * np.dtype(dtype).itemsize
    outside_capture("allocation")
    if state.used + size > state.capacity - state.taken_by_others:
        state.events["out of memory"] += 1
        raise MemoryError(f"Out of memory allocating {size} bytes")
    state.used += size
    state.peak = max(state.peak, state.used)
    memory = np.full(size + 2 * _GUARD + _SECTOR, _UNSET, dtype=np.uint8)
    memory = memory[-memory.ctypes.data % _SECTOR :]
    array = ndarray(np.ndarray(shape, dtype, memory, _GUARD))
    array._guards = memory[:_GUARD], memory[size + _GUARD :]
    weakref.finalize(array, _release, state, size)
    array._touch()
    state.arrays[array._data.ctypes.data] = array
    return array


def holding(data):
    array = allocated(np.shape(data), np.asarray(data).dtype)
    array._data[...] = data
    return array


def _plain(value):
    require(not isinstance(value, np.ndarray), "a NumPy array among device arrays")
    if isinstance(value, tuple | list):
        return type(value)(map(_plain, value))
    if not isinstance(value, ndarray):
        return value
    value._touch()
    return value._data


def computed(function, *arguments, passes=1, waits=False, **named):
    """`function` on the host, counted as a launch that reads and writes its arrays so often."""
    state, out = hardware.state, named.get("out")
    outside_capture("launch")
    arguments, named = _plain(arguments), {key: _plain(value) for key, value in named.items()}
    with np.errstate(all="ignore"):
        result = function(*arguments, **named)
    parts = [a for own in (*arguments, result) for a in (own if isinstance(own, list) else [own])]
    state.events["library bytes"] += passes * sum(
        p.nbytes for p in parts if isinstance(p, np.ndarray)
    )
    if waits:
        wait(current_stream())
    return out if out is not None or result is None else holding(result)


def _has_mask(index):
    parts = index if isinstance(index, tuple) else (index,)
    return any(isinstance(part, ndarray) and part.dtype == bool for part in parts)


def _is_a_view(index):
    parts = index if isinstance(index, tuple) else (index,)
    return all(isinstance(part, slice | int) for part in parts)


class ndarray:
    __array_ufunc__ = None  # so that NumPy's scalars leave the operation to this class

    def __init__(self, data, base=None):
        self._data, self._owner = data, base and (base[0]._owner or base)
        self._device, self._last_stream = hardware.state.device, None

    dtype = property(lambda self: self._data.dtype)
    shape = property(lambda self: self._data.shape)
    size = property(lambda self: self._data.size)
    flags = property(lambda self: self._data.flags)
    device = property(lambda self: types.SimpleNamespace(id=self._whole._device))
    data = property(lambda self: types.SimpleNamespace(ptr=self._data.ctypes.data))
    T = property(lambda self: self._view(self._data.T))
    __cuda_array_interface__ = property(lambda self: {})
    _whole = property(lambda self: self._owner[0] if self._owner else self)

    def _view(self, data):
        return ndarray(data, (self,))

    def _touch(self):
        state, whole = hardware.state, self._whole
        require(whole._device == state.device, "the array is on another device")
        racing = whole._last_stream is not current_stream() and whole._last_stream in state.busy
        require(not racing, "another stream is still working on the array")
        whole._last_stream = current_stream()
        state.busy.add(current_stream())

    def _check_guards(self):
        is_whole = all((guard == _UNSET).all() for guard in self._whole._guards)
        require(is_whole, "a kernel wrote outside its array")

    def __array__(self, *args, **kwargs):
        raise TypeError("Implicit conversion to a NumPy array is not allowed.")

    def __len__(self):
        return len(self._data)

    def __getitem__(self, index):
        if _is_a_view(index):
            return self._view(self._data[(*np.index_exp[index], ...)])
        return computed(operator.getitem, self, index, waits=_has_mask(index))

    def __setitem__(self, index, value):
        computed(operator.setitem, self, index, value)

    def get(self):
        state = hardware.state
        before, state.device = state.device, self._whole._device
        try:
            self._touch()
            wait(current_stream())
        finally:
            state.device = before
        state.events["bytes down"] += self._data.nbytes
        return self._data.copy()

    def set(self, arr):
        require(isinstance(arr, np.ndarray) and arr.flags.c_contiguous, "a contiguous NumPy array")
        require((arr.shape, arr.dtype) == (self.shape, self.dtype), "wrong shape or type")
        self._touch()
        hardware.state.events["bytes up"] += arr.nbytes
        self._data[...] = arr

    def reshape(self, *shape):
        require(self.flags.c_contiguous, "this would copy")
        return self._view(self._data.reshape(*shape))

    def view(self, dtype):
        return self._view(self._data.view(dtype))

    def compress(self, condition, axis):
        return computed(np.compress, condition, self, axis, waits=True)

    def sort(self):
        computed(np.ndarray.sort, self, passes=_SORT_PASSES)


_SORT_PASSES = 16  # a radix sort reads and writes its 64-bit keys eight times


def declared(function, parameters, **counting):
    """`function` on the device, with only these of CuPy's parameters."""
    signature = inspect.signature(eval(f"lambda {parameters}: 0"))

    def run(*arguments, **named):
        signature.bind(*arguments, **named)
        return computed(function, *arguments, **counting, **named)

    run.__signature__ = signature
    return run


def _operator(function):
    def run(self, *others):
        return computed(function, self, *others)

    return run


for _name in ("add", "sub", "mul", "truediv", "lshift", "rshift", "and", "or"):
    for _own in (f"__{_name}__", f"__r{_name}__"):
        setattr(ndarray, _own, _operator(getattr(np.ndarray, _own)))
for _name in ("lt", "le", "eq", "ne", "ge", "gt", "neg", "invert"):
    setattr(ndarray, f"__{_name}__", _operator(getattr(np.ndarray, f"__{_name}__")))
for _kind in (bool, int, float):
    setattr(ndarray, f"__{_kind.__name__}__", lambda self, kind=_kind: kind(self.get().item()))
for _name, _parameters in {
    "any": "",
    "argmax": "",
    "astype": "dtype",
    "copy": "",
    "fill": "value",
    "max": "",
    "mean": "axis",
    "min": "",
    "ravel": "",
    "sum": "axis=None",
    "take": "indices, axis=None",
}.items():
    setattr(ndarray, _name, declared(getattr(np.ndarray, _name), f"self, {_parameters}"))


def _in_any_order(x, weights=None, minlength=0):
    """A device adds weights by atomics."""
    require(weights is not None, "without weights, CuPy's workspace holds all bins for each block")
    order = hardware.state.rng.permutation(len(x))
    return np.bincount(x[order], weights[order], minlength)


def _nearly_exp(x):
    """A device's exp may differ from NumPy's in the last bit."""
    exact = np.exp(x)
    return np.where(hardware.state.rng.random(exact.shape) < 0.2, np.nextafter(exact, 0), exact)


def _ufunc(function, parameters):
    own = declared(function, parameters)
    own.at = lambda a, indices, b: computed(function.at, a, indices, b)
    return own


FUNCTIONS = {
    "argsort": declared(lambda a: np.argsort(a, kind="stable"), "a", passes=_SORT_PASSES),
    "bincount": declared(_in_any_order, "x, weights=None, minlength=None", waits=True),
    "concatenate": declared(np.concatenate, "tup"),
    "count_nonzero": declared(np.count_nonzero, "a"),
    "cumsum": declared(np.cumsum, "a, *, dtype"),
    "flatnonzero": declared(np.flatnonzero, "a", waits=True),
    "median": declared(np.median, "a, axis=None", passes=_SORT_PASSES),
    "searchsorted": declared(np.searchsorted, "a, v"),
    "where": declared(np.where, "condition, x, y"),
}
UFUNCS = {
    "exp": declared(_nearly_exp, "x"),
    "square": declared(np.square, "x"),
    **{n: _ufunc(getattr(np, n), "x, y") for n in ("maximum", "minimum")},
    **{n: declared(getattr(np, n), "x, y, *, out") for n in ("bitwise_and", "right_shift")},
}
