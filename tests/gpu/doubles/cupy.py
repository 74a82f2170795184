"""A strict CuPy."""

import os
import threading
import types
import weakref

import numpy as np

from . import hardware as _hardware

_require = _hardware.require


def _stream():
    return _hardware.state.stream or _Stream.null


def _outside_capture(event):
    _require(_stream()._captured is None, f"{event} during stream capture")
    _require(_hardware.state.pid == os.getpid(), "a CUDA context does not survive a fork")
    if event in ("device-wide wait", "pool release"):
        _require(not _hardware.state.capturing, f"{event} while another thread captures a stream")
    _hardware.state.events[event] += 1


def _wait(*streams):
    _outside_capture("synchronisation")
    _hardware.state.busy -= set(streams)


def _release(state, size):
    state.used -= size


def _allocate(data):
    state = _hardware.state
    _outside_capture("allocation")
    if state.used + data.nbytes > state.capacity - state.taken_by_others:
        state.events["out of memory"] += 1
        raise MemoryError(f"Out of memory allocating {data.nbytes} bytes")
    state.used += data.nbytes
    array = ndarray(data)
    weakref.finalize(array, _release, state, data.nbytes)
    array._touch()
    state.arrays[data.ctypes.data] = array
    return array


class ndarray:
    def __init__(self, data, base=None):
        self._data, self._base = data, base
        self._device, self._last_stream = _hardware.state.device, None

    dtype = property(lambda self: self._data.dtype)
    shape = property(lambda self: self._data.shape)
    flags = property(lambda self: self._data.flags)
    device = property(lambda self: types.SimpleNamespace(id=self._device))
    data = property(lambda self: types.SimpleNamespace(ptr=self._data.ctypes.data))
    __cuda_array_interface__ = property(lambda self: {})

    def __array__(self, *args, **kwargs):
        raise TypeError("Implicit conversion to a NumPy array is not allowed.")

    def __getitem__(self, span):
        _require(isinstance(span, slice), "only slices stay on the device without a wait")
        return ndarray(self._data[span], self)

    def _touch(self):
        state = _hardware.state
        _require(self._device == state.device, "the array is on another device")
        racing = self._last_stream is not _stream() and self._last_stream in state.busy
        _require(not racing, "another stream is still working on the array")
        self._last_stream = _stream()
        state.busy.add(_stream())

    def get(self):
        with _Device(self._device):
            self._touch()
            _wait(_stream())
        _hardware.state.events["bytes down"] += self._data.nbytes
        return self._data.copy()

    def fill(self, value):
        _outside_capture("fill")
        self._touch()
        self._data.fill(value)


def asarray(a):
    _require(isinstance(a, np.ndarray), "only NumPy arrays are uploaded")
    _hardware.state.events["bytes up"] += a.nbytes
    return _allocate(a.copy(order="K"))


def ascontiguousarray(a, dtype):
    a._touch()
    plain = np.ascontiguousarray(a._data, dtype)
    return a if plain is a._data else _allocate(plain)


def zeros(shape, dtype):
    return _allocate(np.zeros(shape, dtype))


def arange(start, *, dtype):
    return _allocate(np.arange(start, dtype=dtype))


class RawKernel:
    def __init__(self, name):
        self._name, self._device = name, _hardware.state.device

    def __call__(self, grid, block, args):
        signature = _hardware.state.emulator.signature(self._name)
        _require(self._device == _hardware.state.device, "the kernel was loaded on another device")
        _require(min(grid) > 0 and grid[1] <= 65535 and block == (32, 8), "bad launch shape")
        _require(isinstance(args, tuple) and len(args) == len(signature), "wrong argument count")
        for value, wanted in zip(args, signature, strict=True):
            kind = ndarray if wanted[0] == "*" else np.generic
            _require(isinstance(value, kind), f"{type(value)} where {wanted} is needed")
            _require(value.dtype == wanted.lstrip("*"), f"{value.dtype} where {wanted} is needed")
            _require(value.flags.c_contiguous, "the array has strides")
        # A launch keeps only addresses: it does not keep its arrays alive.
        kept = [weakref.ref(value) if isinstance(value, ndarray) else value for value in args]
        if (captured := _stream()._captured) is not None:
            captured.append(lambda: self._run(grid, block, kept))
        else:
            _hardware.state.events["launch"] += 1
            self._run(grid, block, kept)

    def _run(self, grid, block, kept):
        cells = []
        for value in kept:
            if isinstance(value, weakref.ref):
                _require(value() is not None, "the array was freed")
                value()._touch()
                value = np.uint64(value()._data.ctypes.data)
            cells.append(np.array([value]))
        _hardware.state.launched_on.add(self._device)
        _hardware.state.emulator.launch(self._name, grid, block, cells)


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
        self._captured, self._outer = None, []

    def __enter__(self):
        self._outer.append(_hardware.state.stream)
        _hardware.state.stream = self
        return self

    def __exit__(self, *error):
        _hardware.state.stream = self._outer.pop()

    def synchronize(self):
        _wait(self)

    def begin_capture(self):
        _require(self is not _Stream.null, "the default stream cannot be captured")
        self._captured = []
        _hardware.state.capturing.add(threading.get_ident())

    def end_capture(self):
        graph, self._captured = _Graph(self._captured), None
        _hardware.state.capturing.discard(threading.get_ident())
        return graph


_Stream.null = _Stream(non_blocking=False)


class _Device:
    def __init__(self, device):
        _require(0 <= device < _hardware.state.n_devices, "no such device")
        self._id = device

    def __enter__(self):
        self._outer, _hardware.state.device = _hardware.state.device, self._id

    def __exit__(self, *error):
        _hardware.state.device = self._outer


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
    nvrtc=types.SimpleNamespace(getVersion=lambda: (_hardware.state.nvrtc, 0)),
    runtime=types.SimpleNamespace(
        getDeviceCount=_device_count,
        getDevice=lambda: _hardware.state.device,
        getDeviceProperties=_properties,
        driverGetVersion=lambda: _hardware.state.driver,
        deviceSynchronize=_wait_for_all,
        memGetInfo=lambda: (
            _hardware.state.capacity - _hardware.state.used,
            _hardware.state.capacity,
        ),
    ),
)
