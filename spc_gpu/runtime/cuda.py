"""Finds CuPy and a CUDA device, or says what is missing."""

from types import ModuleType

_HOW = (
    "Install spc-gpu with the extra `cuda12` or `cuda13`, to match the CUDA version that "
    "`nvidia-smi` shows, and check it with `spc-gpu doctor`. Or use backend='cpu'."
)


class CudaUnavailableError(RuntimeError):
    """There is no CuPy, driver or device to run on."""


def import_cupy() -> ModuleType:
    try:
        import cupy
    except ImportError as error:
        raise CudaUnavailableError(f"The CUDA backend needs CuPy ({error}). {_HOW}") from error
    return cupy


def device_count() -> int:
    cupy = import_cupy()
    try:
        count, reason = cupy.cuda.runtime.getDeviceCount(), "none is visible"
    except RuntimeError as error:
        count, reason = 0, str(error)
    if not count:
        raise CudaUnavailableError(
            f"The CUDA backend found no GPU ({reason}). "
            f"It needs an NVIDIA device and driver. {_HOW}"
        )
    return count


def usable_device(device: int | None) -> int:
    """`device`, or CuPy's current one."""
    count = device_count()
    if device is None:
        return import_cupy().cuda.runtime.getDevice()
    if device >= count:
        raise ValueError(f"device is {device}, but the CUDA devices here are 0 to {count - 1}")
    return device


def free_device_bytes(device: int) -> int:
    cupy = import_cupy()
    with cupy.cuda.Device(device):
        cupy.get_default_memory_pool().free_all_blocks()
        return cupy.cuda.runtime.memGetInfo()[0]


def is_out_of_memory(error: Exception) -> bool:
    """CuPy raises a MemoryError; FAISS and cuGraph pass on the text of a C++ exception."""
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
