"""Builds the .cu sources for the CPU, and calls their kernels."""

import ctypes
import re
import shutil
import subprocess
from pathlib import Path

from spc_gpu.runtime import kernels

EMULATION = Path(__file__).parent / "emulation"
SANITIZERS = {
    None: ([], ["-DN_WORKERS=2"]),
    "thread": (["-fsanitize=thread"], ["-DN_WORKERS=2", "-DWITH_TSAN"]),
    # AddressSanitizer cannot follow fibers' stacks; it still guards device and shared memory.
    "address": (
        ["-fsanitize=address,undefined", "-fno-sanitize-recover=all", "--param=asan-stack=0"],
        ["-DN_WORKERS=1"],
    ),
}


def build(folder, sanitizer=None, mutation=None):
    """`mutation` is (file, old text, new text), and is applied to a copy of the sources."""
    sources = kernels.source_folder()
    if mutation:
        name, old, new = mutation
        for part in ("cuda", "common"):
            shutil.copytree(sources.parent / part, folder / part)
        sources = folder / "cuda"
        text = (sources / name).read_text()
        assert text.count(old) == 1
        (sources / name).write_text(text.replace(old, new))
    text = "".join(path.read_text() for path in sources.glob("*.cu"))
    exports = "".join(f"EXPORT_KERNEL({name})\n" for name in re.findall(r"SPC_KERNEL (\w+)", text))
    (folder / "all.cpp").write_text(kernels.program()[0] + exports)
    checks, scheduling = SANITIZERS[sanitizer]
    if mutation and not sanitizer:
        # On one system thread the seed decides every switch, so a fault shows on every run.
        scheduling = ["-DN_WORKERS=1"]
    common = ["g++", "-std=c++17", "-O1", "-g1", "-fPIC", "-ffp-contract=off", f"-I{EMULATION}"]
    for command in (
        [*scheduling, "-c", EMULATION / "scheduler.cpp"],
        [*checks, f"-I{sources}", "-include", "cuda_emulation.h", "-c", "all.cpp"],
        [*checks, "-shared", "-pthread", "all.o", "scheduler.o", "-o", "kernels.so"],
    ):
        subprocess.run([*common, *command], cwd=folder, check=True)
    return folder / "kernels.so"


class Emulator:
    def __init__(self, library):
        self.library = ctypes.CDLL(str(library))
        self.n_launches = 0

    def signature(self, name):
        function = getattr(self.library, f"signature_{name}")
        function.restype = ctypes.c_char_p
        return function().decode().split()

    def launch(self, name, grid, block, cells):
        """`cells` are NumPy arrays of one element: an argument's value, or its address."""
        self.n_launches += 1
        pointers = (ctypes.c_void_p * len(cells))(*(cell.ctypes.data for cell in cells))
        shape = (ctypes.c_uint * 4)(*grid, *block)
        getattr(self.library, f"launch_{name}")(pointers, shape, self.n_launches)
