"""The threads, the device and the progress bar that a job may use."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import numpy as np

from spc_gpu.runtime.cuda import CudaUnavailableError
from spc_gpu.runtime.native import core
from spc_gpu.runtime.progress import Progress
from spc_gpu.runtime.threads import map_threads, spans

Outcome = TypeVar("Outcome")

_BLOCK = 1 << 17  # numbers that a thread takes at a time, and that stay in its cache


@dataclass(frozen=True)
class Resources:
    """Where a job runs. None of these settings changes a result."""

    n_threads: int = 1
    device: int | None = None  # the CUDA device of the search and the tree, or None for the CPU
    sweep_device: int | None = None
    is_strict: bool = True  # whether a failure on a device is an error, and not a warning
    gpu_note: str | None = None  # why the GPU is not used for everything
    progress: Progress = field(default_factory=Progress)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        stage = self.progress.stage
        self.progress.close()
        if kind is MemoryError and str(error) in ("", "std::bad_alloc"):
            raise MemoryError(
                f"Memory ran out at the stage {stage!r}. Use fewer points, or raise this "
                "process's limit (ulimit -v)."
            ) from error

    def team(self, per_loop: float = 0) -> Any:
        """Return the threads for one native call. Each of its loops counts `per_loop` as done."""
        return core.Team(self.n_threads, lambda loops: self.progress.tick(loops * per_loop))

    def run_on_rows(self, array: Any, work: Callable[[slice], Any]) -> list:
        """Return the results of `work` on slices of the array's rows. A device takes one slice."""
        if isinstance(array, np.ndarray):
            return self.in_blocks(work, len(array))
        return [work(slice(None))]

    def map_rows(self, array: Any, work: Callable[[slice], Any]) -> Any:
        """Return the concatenated results of `run_on_rows`. Temporary arrays stay in the cache."""
        if not isinstance(array, np.ndarray) or len(array) <= _BLOCK:
            return work(slice(None))
        return np.concatenate(self.run_on_rows(array, work))

    def in_blocks(self, work: Callable[[slice], Any], n_rows: int, width: int = 1) -> list:
        """Return the results of `work` on slices of rows. The threads do not decide the slices."""
        self.progress.tick(0)
        return map_threads(work, spans(n_rows, _BLOCK // max(width, 1)), self.n_threads)


def run_with_fallback(work: Callable[[Resources], Outcome], resources: Resources) -> Outcome:
    """Return `work(resources)`. If the device fails, warn and run it again without the device.

    The sweeps keep their device, because their engine has a fallback of its own.
    """
    if resources.device is None or resources.is_strict:
        return work(resources)
    instead = "Searching on the CPU, and building the tree on the CPU"
    try:
        return work(resources)
    except CudaUnavailableError as error:
        warn_of_fallback(error, instead)
        note = f"{instead}. {error}"
    # Outside the handler, the traceback no longer holds the device's arrays.
    return work(replace(resources, device=None, gpu_note=note))


def warn_of_fallback(cause: Exception | str, instead: str) -> None:
    """Warn that a GPU stage cannot run, and say what happens `instead`."""
    warnings.warn(f"{instead}. {cause}", RuntimeWarning, stacklevel=3)
