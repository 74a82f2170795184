"""Times one method on one case, in a process of its own so that its peak memory is its own."""

import multiprocessing
import resource
import signal
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from statistics import median
from typing import Any
from unittest.mock import patch

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.progress import Progress
from spc_gpu.runtime.resources import Resources

from .common import gaussian_mixture, real_set

K = 11
TEMPERATURES = np.linspace(0.005, 0.16, 32)
ENGINES: dict[str, dict[str, Any]] = {
    "reference": {"backend": "reference"},
    "cpu, 1 thread": {"backend": "cpu", "n_jobs": 1},
    "cpu": {"backend": "cpu"},
    "cuda, union-find": {"backend": "cuda", "labeler": "union-find"},
    "cuda, cugraph": {"backend": "cuda", "labeler": "cugraph"},
}
PEERS = {"spclustering": "spclustering"}
_SHAPES = {"landsat": (6435, 36, 6), "isolet": (7797, 617, 26)}
_REFERENCE_SWEEPS = 10
_MOST_REPEATS, _REPEAT_FOR_SECONDS = 7, 4


@dataclass(frozen=True)
class Case:
    name: str  # "landsat", "isolet", or a number of generated points in 3-D

    @property
    def n_points(self) -> int:
        return _SHAPES[self.name][0] if self.name in _SHAPES else int(self.name)

    @property
    def sweeps(self) -> int:
        return 1000 if self.name in _SHAPES else 200

    def load(self) -> tuple[NDArray, str]:
        if self.name not in _SHAPES:
            return gaussian_mixture(self.n_points, 3, 8, 12)[0], f"{self.n_points:,} in 3-D"
        if data := real_set(self.name):
            return data[0], self.name.upper()
        return gaussian_mixture(*_SHAPES[self.name], 1)[
            0
        ], f"generated, {self.name.upper()}'s shape"


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_mebibytes() -> float:
    if sys.platform == "linux":  # ru_maxrss would include the parent's memory at the fork
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if "VmHWM" in line) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def measure(case: Case, method: str) -> dict[str, float]:
    """Median seconds per stage, after a warm-up. Long runs are repeated fewer times."""
    warnings.simplefilter("ignore")
    X = case.load()[0]
    run = (
        partial(_run_original, sweeps=case.sweeps) if method in PEERS else _StagedFit(method, case)
    )
    run(X[:: max(1, len(X) // 500)].copy())
    runs: list[dict[str, float]] = []
    while len(runs) < _MOST_REPEATS and sum(r["total"] for r in runs) < _REPEAT_FOR_SECONDS:
        runs.append(run(X))
    result = {key: median(r[key] for r in runs) for key in runs[0]}
    return result | {"runs": len(runs), "peak_mib": peak_mebibytes()}


def seconds_of(function: Callable[..., Any], *arguments: Any) -> float:
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def attentive_seconds(function: Callable[..., Any], *arguments: Any) -> dict[str, float]:
    """Of a whole call, and of its longest spell without hearing a signal, or without progress."""
    start = time.perf_counter()
    heard, moved, tick = [start], [start], Progress.tick

    def tick_and_tell(progress: Progress, done: float) -> None:
        moved.append(time.perf_counter())
        tick(progress, done)

    previous = signal.signal(signal.SIGALRM, lambda *_: heard.append(time.perf_counter()))
    signal.setitimer(signal.ITIMER_REAL, 0.05, 0.05)
    try:
        with patch.object(Progress, "tick", tick_and_tell):
            function(*arguments)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    end = time.perf_counter()
    deaf, still = (float(np.diff(sorted([*times, end])).max()) for times in (heard, moved))
    return {"alone": end - start, "deaf": deaf, "still": still}


def staged_seconds(model: Any, X: NDArray) -> tuple[float, dict[str, float]]:
    """Of a whole `fit`, and of each of its stages."""
    stages: dict[str, float] = {}
    leave = Resources.__exit__

    def leave_and_tell(resources: Resources, *error: Any) -> None:
        leave(resources, *error)
        stages.update(resources.progress.seconds)

    with patch.object(Resources, "__exit__", leave_and_tell):
        return seconds_of(model.fit, X), stages


class _StagedFit:
    """A real `fit`, with a stopwatch around each stage."""

    def __init__(self, method: str, case: Case) -> None:
        from spc_gpu import SPC

        self.sweeps = _REFERENCE_SWEEPS if method == "reference" else case.sweeps
        schedule: dict[str, Any] = {"burn_in": self.sweeps // 5, "n_sweeps": self.sweeps * 4 // 5}
        self.model = SPC(
            K, temperatures=TEMPERATURES, progress=False, **(schedule | ENGINES[method])
        )

    def __call__(self, X: NDArray) -> dict[str, float]:
        total, stages = staged_seconds(self.model, X)
        selection = stages.pop("tree") + stages.pop("selection", 0)
        sweeps = stages.pop("sweeps")
        result = {
            "total": total,
            "graph": sum(stages.values()),
            "sweeps": sweeps,
            "selection": selection,
        }
        result |= {"n_sweeps": self.sweeps, "n_edges": self.model.graph_.n_edges}
        if self.model.backend == "cuda":
            result["device_pool_mib"] = (
                sys.modules["cupy"].get_default_memory_pool().total_bytes() / 2**20
            )
        return result


def _run_original(X: NDArray, sweeps: int) -> dict[str, float]:
    """It has no stages, so a run of one cycle stands for everything but the sweeps."""
    from spclustering import SPC

    step = TEMPERATURES[1] - TEMPERATURES[0]

    def seconds(cycles: int) -> float:
        peer = SPC(TEMPERATURES[0], TEMPERATURES[-1] + step / 2, step, cycles, K)
        return seconds_of(peer.run, X)

    total = seconds(sweeps)
    if X.shape[1] > 100:  # its search dwarfs the sweeps, and the difference would be noise
        return {"total": total}
    rest = seconds(1)
    return {"total": total, "graph": rest, "sweeps": total - rest, "n_sweeps": sweeps}
