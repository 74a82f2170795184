"""The one place where the backend is chosen."""

import warnings
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from spc_gpu.api.parity import first_failure
from spc_gpu.engines.cpu import CpuEngine
from spc_gpu.engines.cuda.engine import CudaEngine
from spc_gpu.engines.distributed import DaskEngine
from spc_gpu.engines.reference import ReferenceEngine
from spc_gpu.engines.segment import Engine
from spc_gpu.runtime.checks import one_of, whole_number
from spc_gpu.runtime.cuda import CudaUnavailableError, usable_device
from spc_gpu.runtime.progress import check_progress
from spc_gpu.runtime.resources import Resources
from spc_gpu.runtime.threads import thread_count

BACKENDS = ("auto", "reference", "cpu", "cuda")
LABELERS = ("auto", "union-find", "cugraph")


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
            whole_number("device", self.device, 0)
        thread_count(self.n_jobs)
        check_progress(self.progress)
        one_of("labeler", self.labeler, LABELERS)
        if self.client is not None and not hasattr(self.client, "scheduler_info"):
            raise ValueError(f"client must be a dask.distributed Client, got {self.client!r}")

    def resources(self) -> Resources:
        device = None
        # With a client the devices are the workers'; this process uses one only if it has one too.
        if self.backend == "cuda" and self.client is None:
            device = usable_device(self.device)
        elif self.backend in ("cuda", "auto"):
            device = trusted_device(self.device)
        return Resources(thread_count(self.n_jobs), device, self.progress)

    def engine(self, resources: Resources) -> Engine:
        if self.client is not None:
            on_worker = replace(self, client=None)._workers_engine
            return DaskEngine(self.client, on_worker, self.backend == "cuda")
        if resources.device is not None:
            return CudaEngine(resources.device, self.labeler)
        return ReferenceEngine() if self.backend == "reference" else CpuEngine(resources.n_threads)

    def _workers_engine(self) -> Engine:
        return self.engine(self.resources())


@cache
def trusted_device(device: int | None) -> int | None:
    """The device, if there is one and a tiny run on it equals the CPU's."""
    try:
        device = usable_device(device)
    except CudaUnavailableError:
        return None
    if failure := first_failure(device):
        warnings.warn(
            f"Using the CPU, because the GPU failed its check: {failure}. Run `spc-gpu doctor`.",
            RuntimeWarning,
            stacklevel=2,
        )
        return None
    return device
