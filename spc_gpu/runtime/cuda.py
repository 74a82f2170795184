"""Finds CuPy and a CUDA device, or says what is missing and how to install it."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any, TypeVar

Cached = TypeVar("Cached", bound=Callable[..., Any])

INSTALL = (
    "Install spc-gpu with the extra `cuda12`, or with `cuda13` for a driver of CUDA 13 and a card "
    "from sm_75: pip install '.[cuda12]' in its folder. Check it with `spc-gpu doctor`."
)
DOCTOR = "Run `spc-gpu doctor`, or use backend='cpu'."
_OLDEST_CARD, _OLDEST_FOR_CUDA_13 = 60, 75


class CudaUnavailableError(RuntimeError):
    """Part of the GPU stack cannot do its job. The message names the cause and the cure."""


class NothingInstalledError(CudaUnavailableError):
    """A library or the device is simply absent, which is no fault."""


class DeviceMemoryError(CudaUnavailableError, MemoryError):
    pass


_caches: list[Any] = []
_turns: dict[int, threading.RLock] = {}
_users: set[int] = set()  # the process that has started CUDA, which forked children inherit


def per_process(function: Cached) -> Cached:
    """Return the function with a cache that a fork empties, since CUDA does not survive a fork."""
    _caches.append(cache(function))
    return _caches[-1]


def forget_devices() -> None:
    _turns.clear()
    for remembered in _caches:
        remembered.cache_clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=forget_devices)


def is_started() -> bool:
    return os.getpid() in _users


def import_library(name: str, purpose: str) -> ModuleType:
    try:
        return import_module(name)
    except Exception as error:  # a broken wheel raises RuntimeError, OSError and more
        if isinstance(error, ModuleNotFoundError) and error.name == name:
            raise NothingInstalledError(f"{purpose}, which is not installed. {INSTALL}") from error
        raise CudaUnavailableError(
            f"{purpose}, which is installed but does not load ({type(error).__name__}: {error}). "
            f"Uninstall it. {INSTALL}"
        ) from error


def import_cupy() -> ModuleType:
    return import_library("cupy", "The CUDA backend needs CuPy")


def _refuse_a_fork() -> None:
    if _users and not is_started():
        raise CudaUnavailableError(
            "This process was forked from one that had used the GPU, and CUDA does not survive "
            "that. Start workers with multiprocessing's 'spawn' method, or use backend='cpu'."
        )


def device_count() -> int:
    _refuse_a_fork()
    runtime, has_driver = import_cupy().cuda.runtime, False
    try:
        has_driver = runtime.driverGetVersion() > 0
        count, reason = runtime.getDeviceCount(), "none is visible"
    except Exception as error:
        count, reason = 0, str(error)
    if not count:
        is_fault = has_driver and "NoDevice" not in reason and "visible" not in reason
        raise (CudaUnavailableError if is_fault else NothingInstalledError)(
            f"The CUDA backend found no GPU ({reason}). It needs an NVIDIA device and a driver "
            f"as new as its CUDA. {INSTALL}"
        )
    return count


def capability(device: int) -> int:
    """Return the device's compute capability, such as 75 for sm_75."""
    about = import_cupy().cuda.runtime.getDeviceProperties(device)
    return 10 * about["major"] + about["minor"]


def usable_device(device: int | None) -> int:
    """Return `device`, or CuPy's current one, if our kernels can be compiled for it."""
    count, cuda = device_count(), import_cupy().cuda
    if device is not None and device >= count:
        raise ValueError(f"device is {device}, but the CUDA devices here are 0 to {count - 1}")
    with failures_of("Starting CUDA"):
        device = cuda.runtime.getDevice() if device is None else device
        card, compiler = capability(device), cuda.nvrtc.getVersion()[0]
    if card < _OLDEST_CARD:
        raise CudaUnavailableError(
            f"Device {device} is sm_{card}, and the kernels need sm_{_OLDEST_CARD}. "
            "Use backend='cpu'."
        )
    if compiler >= 13 and card < _OLDEST_FOR_CUDA_13:
        raise CudaUnavailableError(
            f"CUDA {compiler} cannot compile for device {device}, which is sm_{card}. Uninstall "
            "cupy-cuda13x, and install spc-gpu with the extra `cuda12`."
        )
    return device


@contextmanager
def failures_of(stage: str) -> Iterator[None]:
    """Turn any error of a driver or a GPU library into an error that names the stage."""
    try:
        yield
    except CudaUnavailableError:
        raise
    except Exception as error:
        kind = DeviceMemoryError if is_out_of_memory(error) else CudaUnavailableError
        raise kind(
            f"{stage} failed on the GPU ({type(error).__name__}: {error}). {DOCTOR}"
        ) from error


@contextmanager
def on_device(device: int, stage: str) -> Iterator[ModuleType]:
    """Make the device and its default stream current, and yield CuPy.

    Threads take turns, because no thread may wait, allocate or free while another captures a
    stream.
    """
    cuda = import_cupy().cuda
    _refuse_a_fork()
    _users.add(os.getpid())
    with _turns.setdefault(device, threading.RLock()), failures_of(stage):
        # Going back to a device that the thread has not used would open a context on it.
        before = cuda.runtime.getDevice() if cuda.driver.ctxGetCurrent() else device
        cuda.runtime.setDevice(device)
        try:
            with cuda.Stream.null:
                yield import_cupy()
        finally:
            cuda.runtime.setDevice(before)


def free_device_bytes() -> int:
    """Return the free memory of the current device."""
    cupy = import_cupy()
    cupy.get_default_memory_pool().free_all_blocks()
    return cupy.cuda.runtime.memGetInfo()[0]


def is_out_of_memory(error: Exception) -> bool:
    """Return whether the error is CuPy's MemoryError, or its C++ text from FAISS or cuGraph."""
    text = str(error).lower()
    signs = ("out of memory", "out_of_memory", "bad_alloc", "alloc_error", "cudamalloc")
    return isinstance(error, MemoryError) or any(sign in text for sign in signs)


def describe_device(device: int) -> str:
    runtime = import_cupy().cuda.runtime
    about = runtime.getDeviceProperties(device)
    return (
        f"{about['name'].decode()}, sm_{about['major']}{about['minor']}, "
        f"{about['totalGlobalMem'] / 2**30:.1f} GiB, driver API {runtime.driverGetVersion()}"
    )
