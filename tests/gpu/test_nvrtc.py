"""Every kernel compiles for every supported architecture, just as it will on a user's machine."""

import json
import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from spc_gpu.runtime import kernels

from ..support import need, need_module

CARDS = {12: [60, 70, 90, 120], 13: [75, 80, 86, 89, 90, 100, 120]}
DISASSEMBLED = ["sm_75", "sm_89", "sm_90", "sm_120"]


def compile_for(python, program, targets, cache):
    result = subprocess.run(
        [python, "-P", Path(__file__).with_name("compile_like_cupy.py")],
        input=json.dumps([*program, targets]),
        env=os.environ | {"CUPY_CACHE_DIR": str(cache)},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


@pytest.fixture(scope="module", params=CARDS)
def compiled(request, tmp_path_factory):
    python = os.environ.get("SPC_GPU_CUDA12_PYTHON") if request.param == 12 else sys.executable
    need(python, "SPC_GPU_CUDA12_PYTHON does not name a Python with CuPy for CUDA 12")
    if request.param == 13:
        need_module("cupy")
    targets = [*(f"sm_{card}" for card in CARDS[request.param]), "compute_75"]
    results = compile_for(python, kernels.program(), targets, tmp_path_factory.mktemp("cache"))
    need(results["version"] == request.param, f"this CuPy is not for CUDA {request.param}")
    return results


def test_compiles_without_spills(compiled):
    for card in CARDS[compiled["version"]]:
        binary, log = compiled[f"sm_{card}"]
        spills = r"properties for (\w+)\s.*?(\d+) bytes spill stores, (\d+) bytes spill loads"
        report = [row for row in re.findall(spills, log, re.S) if row[0] in kernels.signatures()]
        assert binary.startswith("\x7fELF") and not re.search("warning(?!.*deprecated)", log), log
        assert sorted(report) == [(name, "0", "0") for name in sorted(kernels.signatures())]


def find_spin_loops(cubin, folder):
    """Returns the kernels whose machine code retries an atomic operation on shared memory."""
    disassemblers = sorted(Path(sysconfig.get_path("purelib")).glob("nvidia/*/bin/nvdisasm"))
    need(disassemblers, "this needs the package nvidia-cuda-nvdisasm")
    # CuPy takes the last byte for the end of a string, and drops it.
    (folder / "kernels.cubin").write_bytes(cubin.encode("latin-1") + b"\0")
    text = subprocess.check_output([disassemblers[0], "-c", folder / "kernels.cubin"], text=True)
    sections = re.split(r"(?m)^\.text\.(\w+):", text)
    bodies = dict(zip(sections[1::2], sections[2::2], strict=True))
    assert bodies.keys() >= kernels.signatures().keys()
    return [name for name, body in bodies.items() if re.search(r"CAST\.SPIN", body)]


def test_no_kernel_has_a_spin_loop(tmp_path):
    need_module("cupy")
    compiled = compile_for(sys.executable, kernels.program(), DISASSEMBLED, tmp_path)
    for card in DISASSEMBLED:
        assert find_spin_loops(compiled[card][0], tmp_path) == []


def test_a_spin_loop_is_noticed(tmp_path):
    need_module("cupy")
    source, options = kernels.program()
    source += """SPC_KERNEL spin(u64* out) {
        __shared__ u64 sum;
        atomicAdd(&sum, out[threadIdx.x]);
        __syncthreads();
        *out = sum;
    }"""
    compiled = compile_for(sys.executable, (source, options), ["sm_89"], tmp_path)
    assert find_spin_loops(compiled["sm_89"][0], tmp_path) == ["spin"]


def test_no_arithmetic_is_fused_or_approximate(compiled):
    # An explicit .rn also forbids the assembler to fuse.
    used = set(
        re.findall(
            r"\b(?:fma|mad|mul|add|sub|div|sqrt|rsqrt|lg2|ex2)\.[\w.]*f(?:32|64)",
            compiled["compute_75"][0],
        )
    )
    single = {f"{operation}.rn.ftz.f32" for operation in ("mul", "add", "sub", "div", "sqrt")}
    assert used == single | {f"{name}.rn.f64" for name in ("mul", "add", "sub", "div", "sqrt")}
