"""A strict CuPy."""

import threading
import types
import weakref

import numpy as np

from . import arrays as _arrays
from . import hardware as _hardware

_require, _stream, _wait = _hardware.require, _arrays.current_stream, _arrays.wait
_outside_capture = _arrays.outside_capture
ndarray = _arrays.ndarray
globals().update(_arrays.FUNCTIONS | _arrays.UFUNCS)


def asarray(a):
    _require(isinstance(a, np.ndarray), "only NumPy arrays are uploaded")
    events = _hardware.state.events
    events["bytes up"] += a.nbytes
    events["bytes pinned"] += a.nbytes
    return _arrays.holding(a.T).T if np.isfortran(a) else _arrays.holding(a)


def ascontiguousarray(a, dtype):
    a._touch()
    plain = np.ascontiguousarray(a._data, dtype)
    return a if plain is a._data else _arrays.holding(plain)


def empty(shape, dtype):
    return _arrays.allocated(shape, dtype)


def full(shape, fill_value, dtype=None):
    return _arrays.computed(np.full, shape, fill_value, dtype)


def zeros(shape, dtype=float):
    return full(shape, 0, dtype)


def ones(shape, dtype):
    return full(shape, 1, dtype)


def arange(start, stop=None, step=1, dtype=None):
    return _arrays.computed(np.arange, start, stop, step, dtype=dtype)


def matmul(x1, x2):
    _hardware.state.count_products(len(x1) * x2.size)
    return _arrays.computed(np.matmul, x1, x2)


class RawKernel:
    def __init__(self, name):
        self._name, self._device = name, _hardware.state.device

    def __call__(self, grid, block, args):
        signature = _hardware.state.emulator.signature(self._name)
        _require(self._device == _hardware.state.device, "the kernel was loaded on another device")
        is_wide = self._name == "sweep_chains" and block[0] == 32 and 0 < block[1] <= 32
        _require(min(grid) > 0 and grid[1] <= 65535, "bad grid")
        _require(block in ((32, 8), (16, 16)) or is_wide, "bad block")
        _require(isinstance(args, tuple) and len(args) == len(signature), "wrong argument count")
        for value, wanted in zip(args, signature, strict=True):
            kind = ndarray if wanted[0] == "*" else np.generic
            _require(isinstance(value, kind), f"{type(value)} where {wanted} is needed")
            _require(value.dtype == wanted.lstrip("*"), f"{value.dtype} where {wanted} is needed")
            _require(value.flags.c_contiguous, "the array has strides")
        # A launch keeps only addresses: it does not keep its arrays alive.
        kept = [
            (weakref.ref(value._whole), value.data.ptr) if isinstance(value, ndarray) else value
            for value in args
        ]
        if (captured := _stream()._captured) is not None:
            captured.append(lambda: self._run(grid, block, kept))
        else:
            _hardware.state.events["launch"] += 1
            self._run(grid, block, kept)

    def _run(self, grid, block, kept):
        state, arrays = _hardware.state, [v[0]() for v in kept if isinstance(v, tuple)]
        for array in arrays:
            _require(array is not None, "the array was freed")
            array._touch()
        cells = [np.array([np.uint64(v[1]) if isinstance(v, tuple) else v]) for v in kept]
        state.launched_on.add(self._device)
        state.kernels[self._name] += 1
        state.emulator.launch(self._name, grid, block, cells)
        for array in arrays:
            array._check_guards()


class RawModule:
    def __init__(self, code, *, options):
        _require(
            isinstance(code, str) and isinstance(options, tuple), "code is str, options a tuple"
        )

    def get_function(self, name):
        state = _hardware.state
        _require(state.nvrtc < 13 or state.cards[state.device] >= 75, "NVRTC 13 rejects this card")
        _outside_capture("module load")
        return RawKernel(name)


class _Graph:
    def __init__(self, launches):
        self._launches = launches

    def launch(self, stream):
        _hardware.state.events["graph launch"] += 1
        _hardware.state.events["largest graph"] = max(
            _hardware.state.events["largest graph"], len(self._launches)
        )
        with stream:
            for launch in self._launches:
                launch()


class _Stream:
    def __init__(self, *, non_blocking):
        self._captured, self._is_blocking = None, not non_blocking

    def __enter__(self):
        vars(_hardware.state.own).setdefault("outer", []).append(_hardware.state.stream)
        _hardware.state.stream = self
        return self

    def __exit__(self, *error):
        _hardware.state.stream = _hardware.state.own.outer.pop()

    def synchronize(self):
        _wait(self)

    def begin_capture(self):
        _require(not self._is_blocking, "any thread's use of the default stream would end it")
        self._captured = []
        _hardware.state.capturing.add(threading.get_ident())

    def end_capture(self):
        graph, self._captured = _Graph(self._captured), None
        _hardware.state.capturing.discard(threading.get_ident())
        return graph


_Stream.null = _hardware.NULL_STREAM = _Stream(non_blocking=False)


def _set_device(device):
    """From CUDA 12 this opens a context."""
    _require(type(device) is int and 0 <= device < _hardware.state.n_devices, "no such device")
    _hardware.state.device = device
    _hardware.state.open_context()


class _Device:
    def __init__(self, device):
        self._id = device

    def __enter__(self):
        self._outer = _hardware.state.device
        _set_device(self._id)

    def __exit__(self, *error):
        _set_device(self._outer)


class _MemoryPool:
    def free_all_blocks(self):
        _outside_capture("pool release")


def get_default_memory_pool():
    return _MemoryPool()


def _device_count():
    if not _hardware.state.n_devices:
        raise RuntimeError("cudaErrorInsufficientDriver")
    return _hardware.state.n_devices


def _properties(device):
    major, minor = divmod(_hardware.state.cards[device], 10)
    memory = _hardware.state.capacity
    return {"name": b"emulated", "major": major, "minor": minor, "totalGlobalMem": memory}


def _wait_for_all():
    _outside_capture("device-wide wait")
    _wait(*_hardware.state.busy)


cuda = types.SimpleNamespace(
    Device=_Device,
    Graph=_Graph,
    MemoryPool=_MemoryPool,
    Stream=_Stream,
    driver=types.SimpleNamespace(
        ctxGetCurrent=lambda: int(hasattr(_hardware.state.own, "has_context"))
    ),
    nvrtc=types.SimpleNamespace(getVersion=lambda: (_hardware.state.nvrtc, 0)),
    runtime=types.SimpleNamespace(
        getDeviceCount=_device_count,
        getDevice=lambda: _hardware.state.device,
        setDevice=_set_device,
        getDeviceProperties=_properties,
        driverGetVersion=lambda: _hardware.state.driver,
        deviceSynchronize=_wait_for_all,
        memGetInfo=lambda: (
            _hardware.state.capacity - _hardware.state.used,
            _hardware.state.capacity,
        ),
    ),
)
