"""`spc-gpu doctor`: what is installed, and whether each engine agrees with the CPU."""

import argparse
import platform
from importlib.metadata import distributions

from spc_gpu import __version__
from spc_gpu.api.backend import BackendRequest
from spc_gpu.api.parity import Outcome, check_cpu, check_device
from spc_gpu.engines.cuda.engine import installed_labelers
from spc_gpu.graph.faiss_gpu import faiss_has_device
from spc_gpu.runtime.cuda import CudaUnavailableError, describe_device, device_count
from spc_gpu.runtime.native import vector_path
from spc_gpu.runtime.threads import thread_count

_PACKAGES = ("numpy", "scipy", "scikit-learn", "cupy", "faiss", "pylibcugraph", "distributed")


def doctor(options: argparse.Namespace) -> int:
    for name, value in versions().items():
        print(f"{name:<18} {value}")
    passed = [_show(check_cpu(300, 10), "reference engine")]
    try:
        chosen = BackendRequest("cuda", options.device).resources().device
    except CudaUnavailableError as error:
        print(f"No GPU stage was checked. {error}")
        return int(not all(passed) or options.device is not None)
    for device in range(device_count()) if options.device is None or chosen is None else [chosen]:
        print(f"CUDA device {device}: {describe_device(device)}")
        size = (90, 3) if options.quick else (10_000, 200)
        passed += [_show(outcome, "CPU") for outcome in check_device(device, *size)]
        if len(installed_labelers()) < 2:
            print("not checked: cuGraph is not installed")
        if not faiss_has_device(device):
            print("not checked: FAISS is missing or has no GPU support")
    return int(not all(passed))


def versions() -> dict[str, str]:
    installed = {str(package.name).lower(): package.version for package in distributions()}
    found = {
        "spc-gpu": __version__,
        "python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
        "cpu": f"{thread_count(None)} cores, {vector_path()}",
    }
    for name in _PACKAGES:
        builds = {n: v for n, v in installed.items() if n == name or n.startswith(f"{name}-")}
        found |= builds or {name: "not installed"}
    return found


def _show(outcome: Outcome, baseline: str) -> bool:
    if outcome.failure:
        print(f"FAILED {outcome.stage}: {outcome.failure}")
    else:
        times = f"{outcome.seconds:.3f} s against {outcome.baseline_seconds:.3f} s"
        print(f"ok     {outcome.stage}: equal to the {baseline}, {times}")
    return not outcome.failure
