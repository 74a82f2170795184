"""`spc-gpu doctor`: what is installed, and whether each engine agrees with the CPU."""

import argparse
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..parity import Outcome

_PACKAGES = ("numpy", "scipy", "scikit-learn", "cupy", "faiss", "pylibcugraph", "distributed")


def add_command(commands: Any) -> None:
    doctor = commands.add_parser("doctor", help="check the installation and every GPU stage")
    doctor.add_argument("--device", type=int, metavar="N", help="check only this CUDA device")
    doctor.add_argument("--quick", action="store_true", help="use a tiny problem")
    doctor.set_defaults(run=_doctor)


def _doctor(options: argparse.Namespace) -> int:
    from .._backend import cuda_device
    from .._cuda import CudaUnavailableError, describe_device, device_count
    from ..engines.cuda.engine import installed_labelers
    from ..graph.faiss_gpu import faiss_has_device
    from ..parity import check_cpu, check_device

    for name, value in versions().items():
        print(f"{name:<18} {value}")
    passed = [_show(check_cpu(300, 10), "reference engine")]
    try:
        chosen = cuda_device("cuda", options.device)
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
    import platform
    from importlib.metadata import distributions

    from .. import __version__
    from .._native import vector_path
    from .._threads import thread_count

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


def _show(outcome: "Outcome", baseline: str) -> bool:
    if outcome.failure:
        print(f"FAILED {outcome.stage}: {outcome.failure}")
    else:
        times = f"{outcome.seconds:.3f} s against {outcome.baseline_seconds:.3f} s"
        print(f"ok     {outcome.stage}: equal to the {baseline}, {times}")
    return not outcome.failure
