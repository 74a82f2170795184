"""The one place where the backend is chosen.

docs/gpu.md states the same thresholds. No GPU has been timed, so they are not break-even points.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spc_gpu.engines.cpu import CpuEngine
from spc_gpu.engines.cuda.engine import CudaEngine
from spc_gpu.engines.distributed import DaskEngine
from spc_gpu.engines.fallback import FallbackEngine
from spc_gpu.engines.reference import ReferenceEngine
from spc_gpu.engines.segment import Engine
from spc_gpu.pipeline.parity import first_failure
from spc_gpu.runtime.checks import one_of, whole_number
from spc_gpu.runtime.cuda import (
    DOCTOR,
    CudaUnavailableError,
    NothingInstalledError,
    per_process,
    usable_device,
)
from spc_gpu.runtime.progress import Progress
from spc_gpu.runtime.resources import Resources, warn_of_fallback
from spc_gpu.runtime.threads import thread_count

BACKENDS = ("auto", "reference", "cpu", "cuda")
LABELERS = ("auto", "union-find", "cugraph")

# A scan of this many points, with this many sweeps summed over its temperatures and replicas. That
# is the work that the toolkit is for, and the paper's call on LANDSAT is above both.
LONG_SCAN_POINTS, LONG_SCAN_SWEEPS = 4000, 32_000
# Any one of these takes several seconds on a few CPU cores.
MANY_POINTS = 2_000_000
MANY_COORDINATES = 100_000_000  # points × dimensions, in a search
MANY_EDGE_UPDATES = 10_000_000_000  # edges × sweeps, summed as above


@dataclass(frozen=True)
class Job:
    """The size of a call."""

    n_points: int
    n_edges: int = 0
    n_sweeps: int = 0  # summed over temperatures and replicas, with the burn-in
    dimensions: int = 0  # 0 if there is no search that a device can take

    @property
    def is_large(self) -> bool:
        """Whether it reaches one of the thresholds."""
        return (
            (self.n_points >= LONG_SCAN_POINTS and self.n_sweeps >= LONG_SCAN_SWEEPS)
            or self.n_points >= MANY_POINTS
            or self.n_points * self.dimensions >= MANY_COORDINATES
            or self.n_edges * self.n_sweeps >= MANY_EDGE_UPDATES
        )


def count_searched_dimensions(data: Any) -> int:
    """Return the `dimensions` of a Job. Only dense points can be searched on a device."""
    return data.shape[1] if isinstance(data, np.ndarray) else 0


@dataclass(frozen=True)
class BackendRequest:
    """The arguments that decide only where and how fast a job runs."""

    backend: str = "auto"
    device: int | None = None
    n_jobs: int | None = None
    progress: bool | str = "auto"
    labeler: str = "auto"
    client: Any = None

    def __post_init__(self) -> None:
        one_of("backend", self.backend, BACKENDS)
        if self.device is not None:
            object.__setattr__(self, "device", whole_number("device", self.device, 0))
        thread_count(self.n_jobs)
        if not isinstance(self.progress, bool | str) or self.progress not in ("auto", True, False):
            raise ValueError(f"progress must be 'auto', True or False, got {self.progress!r}")
        one_of("labeler", self.labeler, LABELERS)
        if self.client is not None and not hasattr(self.client, "scheduler_info"):
            raise ValueError(f"client must be a dask.distributed Client, got {self.client!r}")

    def choose_resources(self, job: Job | None = None) -> Resources:
        """Return the threads and the device for a job. With no job, any device is worth using."""
        n_threads, progress = thread_count(self.n_jobs), Progress(self.progress)
        # With a client the devices are the workers'. This process uses one only if it has one too.
        if self.backend == "cuda" and self.client is None:
            device = usable_device(self.device)
            return Resources(n_threads, device, device, is_strict=True, progress=progress)
        on_cpu = Resources(n_threads, is_strict=False, progress=progress)
        found = self._choose_device(job)
        if isinstance(found, str):
            return replace(on_cpu, gpu_note=f"not used: {found}" if self.client is None else None)
        if job is not None and job.dimensions and not _passes_check(found, True):
            return replace(on_cpu, sweep_device=found, gpu_note="it failed its check of the search")
        return replace(on_cpu, device=found, sweep_device=found)

    def _choose_device(self, job: Job | None) -> int | str:
        """Return the device, or the reason why none is used."""
        if self.backend not in ("auto", "cuda"):
            return f"backend={self.backend!r} was asked for"
        gpu_argument = None if self.device is None else f"device={self.device}"
        if self.labeler == "cugraph":
            gpu_argument = "labeler='cugraph'"
        if not (gpu_argument or job is None or job.is_large):
            return "backend='auto' does not look for a GPU for a job of this size"
        try:
            device = usable_device(self.device)  # not cached: CuPy's current device may change
        except CudaUnavailableError as error:
            if not isinstance(error, NothingInstalledError):
                _warn_once(str(error))
            elif gpu_argument and self.client is None:
                warn_of_fallback(error, f"Using the CPU, though {gpu_argument} needs a GPU")
            return str(error).split(". ")[0]
        return device if _passes_check(device, False) else "it failed its check of the sweeps"

    def open_engine(self, resources: Resources) -> Engine:
        """Return the engine that runs the sweeps."""
        if self.client is not None:
            on_worker = replace(self, client=None)._open_workers_engine
            return DaskEngine(self.client, on_worker, self.backend == "cuda")
        host = ReferenceEngine() if self.backend == "reference" else CpuEngine(resources.n_threads)
        if resources.sweep_device is None:
            return host
        try:
            engine = CudaEngine(resources.sweep_device, self.labeler)
        except CudaUnavailableError as error:
            if resources.is_strict:
                raise
            warn_of_fallback(error, "Labelling with the union-find")
            engine = CudaEngine(resources.sweep_device, "union-find")
        return engine if resources.is_strict else FallbackEngine(engine, host)

    def _open_workers_engine(self) -> Engine:
        """Return the engine of a Dask worker, which chooses its own device."""
        return self.open_engine(self.choose_resources())


@per_process
def _warn_once(cause: str) -> None:
    warn_of_fallback(cause, "Using the CPU")


@per_process
def _passes_check(device: int, of_search: bool) -> bool:
    """Return whether the device agrees with the CPU, on the search or on the sweeps."""
    if failure := first_failure(device, of_search):
        instead = "Searching on the CPU" if of_search else "Using the CPU"
        warn_of_fallback(f"The GPU failed its check of {failure}. {DOCTOR}", instead)
    return not failure
