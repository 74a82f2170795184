"""Every kernel compiles for every supported architecture, just as it will on a user's machine."""

import io
import re

import pytest

from spc_gpu.engines.cuda import kernels

from ..support import need_module


def compile_like_cupy(architecture, *more):
    need_module("cupy")
    from cupy._core.core import assemble_cupy_compiler_options
    from cupy.cuda.compiler import _NVRTCProgram

    source, options = kernels.program()
    # RawModule adds CuPy's include paths, and the compiler module these two flags.
    options = (
        *assemble_cupy_compiler_options(options),
        "-ftz=true",
        "--device-as-default-execution-space",
    )
    log, method = io.StringIO(), "cubin" if architecture.startswith("sm") else "ptx"
    program = _NVRTCProgram(source, "kernels.cu", method=method)
    return program.compile((*options, f"-arch={architecture}", *more), log)[0], log.getvalue()


@pytest.mark.parametrize("sm", [75, 80, 86, 89, 90, 100, 120])
def test_compiles_without_spills(sm):
    binary, log = compile_like_cupy(f"sm_{sm}", "--ptxas-options=-v")
    report = re.findall(
        r"properties for (\w+)\s.*?(\d+) bytes spill stores, (\d+) bytes spill loads", log, re.S
    )
    assert binary.startswith(b"\x7fELF") and "warning" not in log
    assert sorted(report) == [(name, "0", "0") for name in sorted(kernels.signatures())]


def test_the_bond_rule_has_no_fused_or_approximate_arithmetic():
    ptx = compile_like_cupy("compute_75")[0].decode()
    # An explicit .rn also forbids the assembler to fuse.
    assert set(re.findall(r"\b(?:fma|mad|mul|add|sub|div|lg2|ex2)\.[\w.]*f32", ptx)) <= {
        f"{operation}.rn.ftz.f32" for operation in ("mul", "add", "sub")
    }
    assert "mul.rn.ftz.f32" in ptx
