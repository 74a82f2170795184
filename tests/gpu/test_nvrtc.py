"""Every kernel compiles for every supported architecture, just as it will on a user's machine."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from spc_gpu.runtime import kernels

from ..support import need, need_module

CARDS = {12: [60, 70, 90, 120], 13: [75, 80, 86, 89, 90, 100, 120]}


@pytest.fixture(scope="module", params=CARDS)
def compiled(request, tmp_path_factory):
    python = os.environ.get("SPC_GPU_CUDA12_PYTHON") if request.param == 12 else sys.executable
    need(python, "SPC_GPU_CUDA12_PYTHON does not name a Python with CuPy for CUDA 12")
    if request.param == 13:
        need_module("cupy")
    targets = [*(f"sm_{card}" for card in CARDS[request.param]), "compute_75"]
    result = subprocess.run(
        [python, "-P", Path(__file__).with_name("compile_like_cupy.py")],
        input=json.dumps([*kernels.program(), targets]),
        env=os.environ | {"CUPY_CACHE_DIR": str(tmp_path_factory.mktemp("cache"))},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    results = json.loads(result.stdout)
    need(results["version"] == request.param, f"this CuPy is not for CUDA {request.param}")
    return results


def test_compiles_without_spills(compiled):
    for card in CARDS[compiled["version"]]:
        binary, log = compiled[f"sm_{card}"]
        spills = r"properties for (\w+)\s.*?(\d+) bytes spill stores, (\d+) bytes spill loads"
        report = [row for row in re.findall(spills, log, re.S) if row[0] in kernels.signatures()]
        assert binary.startswith("\x7fELF") and not re.search("warning(?!.*deprecated)", log), log
        assert sorted(report) == [(name, "0", "0") for name in sorted(kernels.signatures())]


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
