"""`spc-gpu doctor`: what is installed, and whether each engine agrees with the CPU."""

import argparse
import json
import platform
import warnings
from dataclasses import asdict
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

import numpy as np

from spc_gpu import __version__
from spc_gpu.api.arguments import check_fit_settings
from spc_gpu.api.estimator import SPC
from spc_gpu.archive.atomic import check_writable, replace_atomically
from spc_gpu.pipeline import parity
from spc_gpu.pipeline.fit import run_stages
from spc_gpu.pipeline.result import Result
from spc_gpu.pipeline.settings import FitInput
from spc_gpu.runtime.cuda import (
    CudaUnavailableError,
    NothingInstalledError,
    describe_device,
    device_count,
    import_library,
    usable_device,
)
from spc_gpu.runtime.native import vector_path
from spc_gpu.runtime.threads import thread_count
from spc_gpu.search.choice import TREE_DIMENSIONS
from spc_gpu.search.device_faiss import import_faiss

_PACKAGES = ("numpy", "scipy", "scikit-learn", "cupy", "faiss", "pylibcugraph", "distributed")
_FITS = ((7000, 36), (8000, 617), (50_000, 50), (1_000_000, 3))  # points and dimensions


class _Log:
    """Prints each finding, and at once rewrites the report: the next stage may end the process."""

    def __init__(self, report: Path | None) -> None:
        self.record: dict[str, Any] = {
            "versions": versions(),
            "lines": [],
            "checks": [],
            "fits": [],
        }
        self.report, self.has_failed = report, False

    def say(self, line: str, failed: bool = False) -> None:
        self.has_failed |= failed
        self.record["lines"].append(line := "FAILED " * failed + line)
        if self.report is not None:
            with replace_atomically([self.report]) as (draft,):
                draft.write_text(json.dumps(self.record, indent=1), encoding="utf-8")
        print(line, flush=True)

    def check(self, outcome: parity.Outcome, baseline: str = "CPU") -> None:
        if outcome.failure:
            return self.say(f"{outcome.stage}: {outcome.failure}", True)
        self.record["checks"].append(asdict(outcome))
        times = f"{outcome.seconds:.3f} s against {outcome.baseline_seconds:.3f} s"
        self.say(f"ok     {outcome.stage}: equal to the {baseline}, {times}")


def doctor(options: argparse.Namespace) -> int:
    if options.report is not None:
        check_writable(options.report.parent, options.report)
    log = _Log(options.report)
    for name, value in log.record["versions"].items():
        print(f"{name:<18} {value}")
    log.check(parity.check_cpu(300, 10), "reference engine")
    try:
        count = device_count()
    except CudaUnavailableError as error:
        is_fault = not isinstance(error, NothingInstalledError) or options.device is not None
        log.say(f"No GPU stage was checked. {error}", is_fault)
        count = 0
    devices = range(count) if options.device is None or not count else [options.device]
    for device in devices:
        try:
            _check_device(usable_device(device), options, device == devices[0], log)
        except CudaUnavailableError as error:
            log.say(f"CUDA device {device}: {error}", True)
    if options.report is not None:
        print(f"Wrote {options.report}")
    return int(log.has_failed)


def _check_device(device: int, options: argparse.Namespace, is_first: bool, log: _Log) -> None:
    log.say(f"CUDA device {device}: {describe_device(device)}")
    n_points, n_sweeps = (90, 3) if options.quick else (9000, 200)
    for by_chain in (True, False):
        log.check(parity.check_sweeps(device, "union-find", n_points, n_sweeps, by_chain))
    for outcome in parity.check_searches(device, n_points):
        log.check(outcome)
    if options.report is not None and is_first:
        for shape in ((120, 3), (120, 24)) if options.quick else _FITS:
            _time_fit(device, shape, log)
    # These come last: the fits need neither, and an old card may not survive them.
    try:
        import_faiss(device)
        log.check(parity.check_inverted_file(device, n_points))
    except NothingInstalledError as absence:
        log.say(f"note   CuPy alone searches in many dimensions. {absence}")
    except CudaUnavailableError:
        pass  # the search's own check has said so
    try:
        import_library("pylibcugraph", "labeler='cugraph' needs pylibcugraph")
        log.check(parity.check_sweeps(device, "cugraph", n_points, n_sweeps))
    except CudaUnavailableError as error:
        log.say(f"not checked: {error}", not isinstance(error, NothingInstalledError))


def time_stages(
    X: Any, device: int | None, search: str = "exact"
) -> tuple[Result, dict[str, float]]:
    """Return the result of a default fit, and the seconds of each stage."""
    backend = "cpu" if device is None else "cuda"
    settings = check_fit_settings(
        SPC(search=search, backend=backend, device=device, progress=False)
    )
    with settings.request.choose_resources() as resources:
        result = run_stages(FitInput(X), settings, resources)
    return result, dict(resources.progress.seconds)


def _time_fit(device: int, shape: tuple[int, int], log: _Log) -> None:
    rng, name = np.random.default_rng(0), "{:,} points in {}-D".format(*shape)
    centres = rng.normal(size=(10, shape[1])) * 21 / np.sqrt(shape[1])
    X = centres[rng.integers(10, size=shape[0])] + rng.normal(size=shape)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            (found, gpu), (expected, cpu) = (time_stages(X, d) for d in (device, None))
            # The CPU's time is that of its default, which may search approximately.
            cpu = time_stages(X, None, "auto")[1] if shape[1] > TREE_DIMENSIONS else cpu
        pairs = (
            (found.clusters.levels, expected.clusters.levels),
            (found.short_scan, expected.short_scan),
        )
        is_same = parity.same_graph(found.graph, expected.graph)
    except (CudaUnavailableError, MemoryError) as error:
        return log.say(f"a fit of {name}: {error}", True)
    if not is_same or not all(np.array_equal(*pair) for pair in pairs):  # type: ignore[arg-type]
        return log.say(f"a fit of {name}: its result differs", True)
    log.record["fits"].append({"data": name, "gpu_seconds": gpu, "cpu_seconds": cpu})
    log.say(f"ok     a fit of {name}: equal to the CPU's. Seconds with the GPU, and without:")
    for stage in list(cpu)[1:]:
        log.say(f"         {stage:<14}{gpu[stage]:9.3f}{cpu[stage]:9.3f}")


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
