"""Compiles the job on standard input by `RawModule`'s own route, up to where it needs a driver.

It imports only CuPy, so that an environment with another CUDA can run it.
"""

import io
import json
import sys

from cupy._core.core import compile_with_cache
from cupy.cuda import compiler, nvrtc


class Compiled(Exception):
    pass


def stop_before_loading(source, options, arch, *more):
    if source.strip():
        raise Compiled(compile_source(source, options, arch, *more)[0])
    return compile_source(source, options, arch, *more)


compile_source, compiler._compile_using_nvrtc_no_warning = (
    compiler._compile_using_nvrtc_no_warning,
    stop_before_loading,
)
source, options, targets = json.load(sys.stdin)
results = {"version": nvrtc.getVersion()[0]}
for target in targets:
    kind, _, arch = target.partition("_")
    # CuPy would ask the device for these.
    compiler._get_arch = lambda arch=arch: arch
    compiler._get_arch_for_options_for_nvrtc = lambda _=None, target=target, kind=kind: (
        f"-arch={target}",
        "cubin" if kind == "sm" else "ptx",
    )
    log = io.StringIO()
    try:
        compile_with_cache(
            source, (*options, "--ptxas-options=-v"), prepend_cupy_headers=False, log_stream=log
        )
    except Compiled as done:
        results[target] = done.args[0].decode("latin-1"), log.getvalue()
json.dump(results, sys.stdout)
