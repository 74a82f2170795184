"""The kernels, cross-compiled, and where an emulator exists held against the reference engine."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from spc_gpu import Graph, build_graph, simulate
from spc_gpu.runtime.native import core

from ..support import ROOT, blobs, need, need_module

pytestmark = pytest.mark.slow
FLAGS = ["-std=c++17", "-O2", "-ffp-contract=off", "-fno-strict-aliasing"]
X86 = {
    "target_avx2": ["-mavx2", "-mbmi"],
    "target_avx512": ["-mavx512f", "-mavx512bw", "-mavx512dq", "-mavx512vl", "-mbmi"],
}


def zig(target):
    need_module("ziglang")
    return [sys.executable, "-m", "ziglang", "c++", "-target", target]


def objects(compiler, is_x86, folder):
    sources = {"target": ["-DSPC_X86"] * is_x86, "target_portable": [], **(X86 if is_x86 else {})}
    sources = {ROOT / f"kernels/cpu/targets/{name}.cpp": flags for name, flags in sources.items()}
    for source, flags in (sources | {ROOT / "tests/kernels/sweeps.cpp": []}).items():
        subprocess.run(
            [*compiler, *FLAGS, *flags, "-c", source, "-o", folder / f"{source.stem}.o"], check=True
        )
    return sorted(folder.glob("*.o"))


def paths_that_match_the_reference(command, **options):
    X = np.round(3 * blobs(700, 3)[0])
    edges = build_graph(X).edges
    graph = Graph.from_edges(len(X), edges, (1 + np.arange(len(edges)) * 31 % 64) / 64)
    temperatures = np.arange(16) / 16
    scan = simulate(graph, temperatures, n_sweeps=12, burn_in=0, backend="reference")
    nearest = np.argsort(cdist(X, X) + np.diag([np.inf] * len(X)), axis=1, kind="stable")[:, :5]
    expected = [
        int(v) for part in (nearest, scan._largest, scan._energies, scan.counts) for v in part.flat
    ]
    job = " ".join(
        f"{a.size} {' '.join(map(str, a.flat))}" for a in (X, edges, graph.couplings, temperatures)
    )
    lines = subprocess.check_output(command, input=job, text=True, **options).splitlines()
    return [name for name, *values in map(str.split, lines) if list(map(int, values)) == expected]


def test_arm64_linux_under_qemu(tmp_path):
    compiler, emulator = tools = ("aarch64-linux-gnu-g++", "qemu-aarch64")
    need(all(map(shutil.which, tools)), f"this needs {', '.join(tools)}")
    program = tmp_path / "sweeps"
    subprocess.run(
        [compiler, "-static", *objects([compiler], False, tmp_path), "-o", program], check=True
    )
    assert paths_that_match_the_reference([emulator, program]) == ["portable"]


def test_windows_under_wine(tmp_path):
    need(shutil.which("wine"), "this needs Wine")
    compiler, program = zig("x86_64-windows-gnu"), tmp_path / "sweeps.exe"
    subprocess.run(
        [*compiler, "-O2", *objects(compiler, True, tmp_path), "-o", program], check=True
    )
    quiet = {
        "WINEPREFIX": str(tmp_path / "wine"),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "mscoree,mshtml=",
    }
    assert (
        paths_that_match_the_reference(["wine", program], env=os.environ | quiet) == core.targets()
    )


@pytest.mark.parametrize(("processor", "code"), [("x86_64", 7), ("aarch64", 12)])
def test_macos_compiles(tmp_path, processor, code):
    built = objects(zig(f"{processor}-macos"), processor == "x86_64", tmp_path)
    assert {path.read_bytes()[:5] for path in built} == {b"\xcf\xfa\xed\xfe" + bytes([code])}
