"""Strict stand-ins for CuPy, FAISS and pylibcugraph, on the emulated kernels.

They offer only what spc_gpu may call. test_real_wheels.py holds each name and signature against
the real library, so a call that passes here is a call that the real one accepts.
"""

import sys
from contextlib import contextmanager
from types import SimpleNamespace
from unittest.mock import patch

from spc_gpu.runtime import cuda
from spc_gpu.search import device_faiss

from . import arrays, cupy, faiss, hardware, pylibcugraph

__all__ = ["arrays", "cupy", "faiss", "installed", "pylibcugraph"]
MODULES = {"cupy": cupy, "faiss": faiss, "pylibcugraph": pylibcugraph}


def _forget_devices():
    cuda.forget_devices()
    cuda._users.clear()


@contextmanager
def installed(emulator):
    before = {name: sys.modules[name] for name in MODULES if name in sys.modules}
    hardware.state = hardware.State(emulator)
    sys.modules.update(MODULES)
    _forget_devices()
    wheel = [SimpleNamespace(version=faiss.__version__)]
    try:
        with patch.object(device_faiss, "distributions", lambda name: wheel):
            yield hardware.state
    finally:
        for name in MODULES:
            sys.modules.pop(name)
        sys.modules.update(before)
        _forget_devices()
