"""The kernels are clean under the sanitizers, and planted faults show that the checks can fail."""

import platform
import shutil
import subprocess

import pytest

from ..support import need, python
from . import emulator

RUNTIMES = {"thread": "libtsan.so", "address": "libasan.so"}


def run_scenario(folder, sanitizer, mutation=None):
    need(shutil.which("g++") and platform.system() == "Linux", "the sanitizers need g++ on Linux")
    env = {
        "OPENBLAS_NUM_THREADS": "1",
        "TSAN_OPTIONS": "intercept_tls_get_addr=0 halt_on_error=1 ignore_noninstrumented_modules=1",
        "ASAN_OPTIONS": "detect_leaks=0",
    }
    if sanitizer:
        libraries = [
            subprocess.check_output(["g++", f"-print-file-name={name}"], text=True).strip()
            for name in (RUNTIMES[sanitizer], "libstdc++.so")
        ]
        need(libraries[0].startswith("/"), f"g++ has no {RUNTIMES[sanitizer]}")
        env["LD_PRELOAD"] = " ".join(libraries)
    library = emulator.build(folder, sanitizer, mutation)
    result = python("-m", "tests.gpu.scenario", library, env=env, timeout=600)
    need(
        "unexpected memory mapping" not in result.stderr,
        "this kernel's address layout defeats ThreadSanitizer",
    )
    return result


@pytest.mark.parametrize("sanitizer", RUNTIMES)
def test_kernels_are_clean(tmp_path, sanitizer):
    result = run_scenario(tmp_path, sanitizer)
    assert (result.returncode, result.stdout.strip()) == (0, "equal"), result.stderr


NO_BARRIER = ("flip.cu", "__syncthreads();  // all counts are in", "")
NO_CAS = (
    "forest.cuh",
    "atomicCAS(cell(high), high, low);",
    "parent(high); if (seen == high) set_parent(high, low);",
)
NO_ATOMIC_ADD = ("measure.cu", "atomicAdd(energy + lane, sum);", "energy[lane] += sum;")
OVERRUN = (
    "measure.cu",
    "row_energy[kBlockRows][kBlockLanes]",
    "row_energy[kBlockRows - 1][kBlockLanes]",
)


@pytest.mark.parametrize(
    ("mutation", "sanitizer", "finding"),
    [
        (NO_BARRIER, None, "AssertionError"),
        (NO_BARRIER, "thread", "data race"),
        (NO_CAS, None, "AssertionError"),
        (NO_ATOMIC_ADD, "thread", "data race"),
        (OVERRUN, "address", "out of bounds"),
    ],
)
def test_planted_faults_are_found(tmp_path, mutation, sanitizer, finding):
    result = run_scenario(tmp_path, sanitizer, mutation)
    assert result.returncode != 0
    assert finding in result.stderr
