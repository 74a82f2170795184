"""The one place where the backend is chosen."""

import warnings
from functools import cache

from ._checks import one_of, whole_number
from ._cuda import CudaUnavailableError, usable_device

BACKENDS = ("auto", "reference", "cpu", "cuda")


def check_backend(backend: str, device: int | None) -> None:
    one_of("backend", backend, BACKENDS)
    if device is not None:
        whole_number("device", device, 0)


def cuda_device(backend: str, device: int | None) -> int | None:
    """The CUDA device to run on, or None for the host."""
    check_backend(backend, device)
    if backend == "cuda":
        return usable_device(device)
    return trusted_device(device) if backend == "auto" else None


@cache
def trusted_device(device: int | None) -> int | None:
    """The device, if there is one and a tiny run on it equals the CPU's."""
    try:
        device = usable_device(device)
    except CudaUnavailableError:
        return None
    from .parity import first_failure

    if failure := first_failure(device):
        warnings.warn(
            f"Using the CPU, because the GPU failed its check: {failure}. Run `spc-gpu doctor`.",
            RuntimeWarning,
            stacklevel=2,
        )
        return None
    return device
