"""Builds the .cu sources for the CPU, and calls their kernels."""

import ctypes
import re
import shutil
import subprocess
from pathlib import Path

from spc_gpu.runtime import kernels

EMULATION = Path(__file__).parent / "emulation"
RUNTIMES = {"thread": "libtsan.so", "address": "libasan.so"}
# The flags of the kernels, and those of the scheduler.
BUILDS = {
    None: ([], ["-DN_WORKERS=2"]),
    # On one system thread the seed decides every switch, so a fault shows on every run.
    "repeatable": ([], ["-DN_WORKERS=1"]),
    "thread": (["-fsanitize=thread"], ["-DN_WORKERS=2", "-DWITH_TSAN"]),
    # AddressSanitizer cannot follow fibers' stacks; it still guards device and shared memory.
    "address": (
        ["-fsanitize=address,undefined", "-fno-sanitize-recover=all", "--param=asan-stack=0"],
        ["-DN_WORKERS=1"],
    ),
    "fast": (["-O2"], ["-DN_WORKERS=2", "-DCOUNTING"]),
    "counting": (
        ["-O2", "-fsanitize-coverage=trace-pc", "-fno-tree-vectorize", "-Wl,-Bsymbolic"],
        ["-DN_WORKERS=1", "-DCOUNTING"],
    ),
}
_COMPILE = ["g++", "-std=c++17", "-O1", "-g1", "-fPIC", "-ffp-contract=off", "-fno-strict-aliasing"]


def build(folder, kind=None, sources=None, only="*.cu"):
    """`sources` is a folder like kernels/cuda."""
    sources, (checks, scheduling) = sources or kernels.source_folder(), BUILDS[kind]
    files = sorted(sources.glob(only))
    names = re.findall(r"KERNEL (\w+)\(", "".join(path.read_text() for path in files))
    lines = [*(f'#include "{path}"' for path in files), *(f"EXPORT_KERNEL({n})" for n in names)]
    (folder / "all.cpp").write_text("\n".join(lines) + "\n")
    helpers = ["scheduler", "counters"][: 1 + (kind == "counting")]

    def run(*command):
        subprocess.run([*_COMPILE, f"-I{EMULATION}", *command], cwd=folder, check=True)

    for helper in helpers:
        if not (folder / f"{helper}.o").exists():
            run(*scheduling, "-c", EMULATION / f"{helper}.cpp")
    objects = [f"{helper}.o" for helper in helpers]
    run(*checks, "-include", "cuda_emulation.h", "-c", "all.cpp")
    run(*checks, "-shared", "-pthread", "all.o", *objects, "-o", "kernels.so")
    return folder / "kernels.so"


def environment(kind):
    """What a process needs to load a build of this kind."""
    env = {
        "OPENBLAS_NUM_THREADS": "1",
        "TSAN_OPTIONS": "intercept_tls_get_addr=0 halt_on_error=1 ignore_noninstrumented_modules=1",
        "ASAN_OPTIONS": "detect_leaks=0",
    }
    if kind in RUNTIMES:
        env["LD_PRELOAD"] = " ".join(
            subprocess.check_output(["g++", f"-print-file-name={name}"], text=True).strip()
            for name in (RUNTIMES[kind], "libstdc++.so")
        )
    return env


def changed_sources(folder, name, old, new):
    """A copy of kernels/cuda, with a fault planted in one file."""
    for part in ("cuda", "common"):
        shutil.copytree(kernels.source_folder().parent / part, folder / part)
    text = (path := folder / "cuda" / name).read_text()
    assert text.count(old) == 1
    path.write_text(text.replace(old, new))
    return folder / "cuda"


class Emulator:
    """A kernel comes from the first of the libraries that has it."""

    def __init__(self, *libraries):
        self.libraries = [ctypes.CDLL(str(library)) for library in libraries]
        self.n_launches = 0

    def _function(self, name):
        return next(getattr(own, name) for own in self.libraries if hasattr(own, name))

    def signature(self, name):
        function = self._function(f"signature_{name}")
        function.restype = ctypes.c_char_p
        return function().decode().split()

    def launch(self, name, grid, block, cells):
        """`cells` are NumPy arrays of one element: an argument's value, or its address."""
        self.n_launches += 1
        pointers = (ctypes.c_void_p * len(cells))(*(cell.ctypes.data for cell in cells))
        shape = (ctypes.c_uint * 4)(*grid, *block)
        self._function(f"launch_{name}")(pointers, shape, self.n_launches)

    def count_steps(self):
        """The basic blocks that the kernels of a counting build have entered so far."""
        return ctypes.c_ulonglong.in_dll(self.libraries[0], "n_steps").value
