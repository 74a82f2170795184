"""The kernels are clean under the sanitizers, and planted faults show that the checks can fail."""

import platform
import shutil

import pytest

from ..support import need, python
from . import emulator, scenario


def run_scenario(folder, sanitizer, parts, mutation=None):
    need(shutil.which("g++") and platform.system() == "Linux", "the sanitizers need g++ on Linux")
    env = emulator.environment(sanitizer)
    need(env.get("LD_PRELOAD", "/").startswith("/"), f"g++ has no {sanitizer} sanitizer")
    sources = mutation and emulator.changed_sources(folder, *mutation)
    library = emulator.build(folder, sanitizer or "repeatable", sources)
    result = python("-m", "tests.gpu.scenario", library, *parts, env=env, timeout=600)
    need(
        "unexpected memory mapping" not in result.stderr,
        "this kernel's address layout defeats ThreadSanitizer",
    )
    return result


@pytest.mark.slow
@pytest.mark.parametrize("sanitizer", emulator.RUNTIMES)
def test_kernels_are_clean(tmp_path, sanitizer):
    result = run_scenario(
        tmp_path, sanitizer, [part for part in scenario.PARTS if part != "wide_tables"]
    )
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
    "row_energy[kBlockRows * kBlockLanes]",
    "row_energy[kBlockRows * kBlockLanes - 1]",
)


SHORT_OFFSET = ("measure.cu", "(u64)lower[e] * n_lanes", "lower[e] * n_lanes")
SHORT_CELLS = ("batch.cuh", "return row * width + column;", "return (u32)(row * width + column);")
NO_CHAIN_BARRIER = ("chains.cu", "__syncthreads();  // the energy is whole", "")
ALWAYS_PROVEN = ("candidates.cu", "last[r] = seen;", "last[r] = (float)infinity;")
NOT_CENTRED = ("candidates.cu", " - centre[d])", ")")
FORGETS_TILES = ("candidates.cu", "list = is_first ?", "list = true ?")
LOSES_TIES = ("kdtree.cu", "loses_ties ? list.inner() : list.outer()", "list.inner()")
ONE_REPLICA = ("transfer.cu", "replica < n_replicas;", "replica < 1;")
NO_CARRY = ("measure.cu", "+= 256;", "+= 255;")
SKIPS_A_PART = ("candidates.cu", "j < end; ++j", "j + 1 < end; ++j")
OWN_COMPONENT = ("candidates.cu", "component[j] != component[i]", "j != i")
NO_HIGH_HALF = ("series.cuh", "square >> 32", "0 * square")


@pytest.mark.parametrize("part", scenario.PARTS)
def test_the_kernels_equal_the_cpu(emulated_kernels, part):
    is_mappable = part != "wide_tables" or platform.system() == "Linux"
    need(is_mappable, "this needs memory that is mapped but not reserved")
    scenario.run(emulated_kernels, [part])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mutation", "sanitizer", "part", "finding"),
    [
        (NO_BARRIER, "thread", "lanes", "data race"),
        (NO_CAS, None, "lanes", "AssertionError"),
        (NO_ATOMIC_ADD, "thread", "lanes", "data race"),
        (OVERRUN, "address", "lanes", "out of bounds"),
        (SHORT_OFFSET, None, "wide_tables", "AssertionError"),
        (SHORT_CELLS, None, "wide_tables", "AssertionError"),
        (NO_CHAIN_BARRIER, "thread", "blocks", "data race"),
        (ALWAYS_PROVEN, None, "proven_search", "AssertionError"),
        (NOT_CENTRED, None, "proven_search", "AssertionError"),
        (FORGETS_TILES, None, "proven_search", "AssertionError"),
        (LOSES_TIES, None, "tree_search", "AssertionError"),
        (ONE_REPLICA, None, "lanes", "AssertionError"),
        (NO_CARRY, None, "carries", "AssertionError"),
        (SKIPS_A_PART, None, "proven_search", "AssertionError"),
        (OWN_COMPONENT, None, "proven_search", "AssertionError"),
        (NO_HIGH_HALF, None, "lanes", "AssertionError"),
    ],
)
def test_planted_faults_are_found(tmp_path, mutation, sanitizer, part, finding):
    result = run_scenario(tmp_path, sanitizer, [part], mutation)
    assert result.returncode != 0
    assert finding in result.stderr
