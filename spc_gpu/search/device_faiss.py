"""FAISS on a CUDA device."""

import subprocess
import sys
from importlib.metadata import distributions
from typing import Any

from spc_gpu.runtime.cuda import NothingInstalledError, capability, import_library, per_process

MAX_K = 2048  # FAISS aborts the process above this
# The wheel has machine code for these cards only. On older ones its first search aborts the
# process; for newer ones the driver would compile for so long that it looks like a hang.
_CARDS = range(70, 100)
_KNOWN_BUILD = "1.15.1"  # of the wheel faiss-gpu
_TRIAL_SECONDS = 60
_TRIAL = """
import sys, faiss, numpy
points = numpy.eye(64, dtype="float32")
faiss.knn_gpu(faiss.StandardGpuResources(), points, points, 2, device=int(sys.argv[1]))
"""


def import_faiss(device: int) -> Any:
    """Return the FAISS module if it can serve the device. Call this before any other use of it.

    It raises NothingInstalledError if FAISS is absent or does not support the device, and
    CudaUnavailableError if it is broken.
    """
    faiss = import_library("faiss", "The fastest GPU search needs FAISS")
    if faiss.get_num_gpus() <= device:
        raise NothingInstalledError(
            "FAISS has no GPU support here. Uninstall faiss-cpu, and install faiss-gpu."
        )
    if not _is_known_build(faiss):
        if failure := _run_trial(device):
            raise NothingInstalledError(
                f"This build of FAISS {failure} in a trial. Install faiss-gpu=={_KNOWN_BUILD}."
            )
    elif (card := capability(device)) not in _CARDS:
        raise NothingInstalledError(
            f"FAISS has no machine code for sm_{card}; nothing needs to be done."
        )
    return faiss


def _is_known_build(faiss: Any) -> bool:
    """Return whether this is the wheel whose supported cards are known."""
    wheels = [wheel.version for wheel in distributions(name="faiss-gpu")]
    return wheels == [_KNOWN_BUILD] == [faiss.__version__]


@per_process
def _run_trial(device: int) -> str | None:
    """Return why a trial search failed, or None. It runs in a child process, as FAISS may abort."""
    command = [sys.executable, "-c", _TRIAL, str(device)]
    try:
        status = subprocess.run(command, capture_output=True, timeout=_TRIAL_SECONDS).returncode
    except subprocess.TimeoutExpired:
        return f"took over {_TRIAL_SECONDS} s"
    return f"ended with status {status}" if status else None


class DeviceFaiss:
    """Proposes candidates with FAISS. Call it with the device current, on the default stream."""

    epsilon, library = 2.0**-24, "FAISS"

    def __init__(self, device: int) -> None:
        self.faiss, self.device = import_faiss(device), device
        self._resources: Any = None

    def _open_resources(self, budget: int) -> Any:
        """Return FAISS's GPU resources, and create them on the first call."""
        if self._resources is None:
            self._resources = self.faiss.StandardGpuResources()
            self._resources.setDefaultNullStreamAllDevices()  # its own would not wait for CuPy's
            self._resources.setTempMemory(min(budget, 1 << 30))
        return self._resources

    def discard_resources(self) -> None:
        """Discard FAISS's resources. After a failed allocation, a retry on them would crash."""
        self._resources = None

    def propose(self, queries: Any, base: Any, columns: Any, scores: Any, budget: int) -> None:
        """Write each query's candidates and their scores. All four arrays are on the device."""
        faiss, job = self.faiss, self.faiss.GpuDistanceParams()
        job.metric, job.device, job.use_cuvs = faiss.METRIC_L2, self.device, False
        (job.numQueries, job.k), (job.numVectors, job.dims) = scores.shape, base.shape
        job.vectorsRowMajor = job.queriesRowMajor = True
        job.vectorType = job.queryType = faiss.DistanceDataType_F32
        job.vectors, job.queries, job.outDistances = (
            faiss.cast_integer_to_float_ptr(array.data.ptr) for array in (base, queries, scores)
        )
        job.outIndices = faiss.cast_integer_to_int_ptr(columns.data.ptr)
        job.outIndicesType = faiss.IndicesDataType_I32
        faiss.bfKnn(self._open_resources(budget), job)
