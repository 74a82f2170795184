import os
import shutil

import pytest

from spc_gpu.engines.cuda import chains
from spc_gpu.pipeline import backend
from spc_gpu.runtime.cuda import CudaUnavailableError, device_count
from spc_gpu.search import device_cells

from ..support import need
from . import doubles, emulator


@pytest.fixture(scope="session")
def emulated_kernels(tmp_path_factory):
    need(shutil.which("g++"), "the CUDA emulation needs g++")
    built = os.environ.get("SPC_GPU_EMULATED")  # tools/plant_faults.py builds it once for all runs
    return emulator.Emulator(built or emulator.build(tmp_path_factory.mktemp("emulation")))


@pytest.fixture
def machine(emulated_kernels):
    """The doubles, in place of the GPU libraries."""
    with doubles.installed(emulated_kernels) as state:
        yield state


@pytest.fixture
def every_job_is_long(monkeypatch):
    """So that backend="auto" takes the device for the tiny jobs that emulation can run."""
    monkeypatch.setattr(backend, "MANY_POINTS", 0)


@pytest.fixture(autouse=True)
def small_cells(monkeypatch):
    """So that the few points that emulation can take fill an inverted file."""
    monkeypatch.setattr(device_cells, "POINTS_PER_CELL", 40)


@pytest.fixture
def by_lane(monkeypatch):
    """So that tiny graphs take the kernels of large ones."""
    monkeypatch.setattr(chains, "MOST_POINTS", 0)


@pytest.fixture(params=["emulated", pytest.param("hardware", marks=pytest.mark.gpu)])
def to_device(request):
    """Runs a test once under emulation and once on a real device. Gives cupy.asarray."""
    if request.param == "emulated":
        request.getfixturevalue("machine")
    try:
        device_count()
    except CudaUnavailableError as error:
        pytest.skip(f"no CUDA device: {str(error).split('. ')[0]}")
    import cupy

    return cupy.asarray
