"""The worker of `against_commit`: it runs one job for each line of its input, and prints the time.

A line that is not empty names a file for the job's result. This script must run on earlier commits
too, so it imports nothing else of this checkout.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu import SPC, build_graph, simulate


def prepare(job: Any) -> Callable[[], NDArray]:
    """Return the call to time. Its result is what the two versions must agree on."""
    X = job["X"]
    settings: dict[str, Any] = {"n_jobs": int(job["n_jobs"]), "backend": "cpu", "progress": False}
    if job["call"] == "default":
        return lambda: SPC(**settings).fit(X).labels_
    if job["call"] == "paper":
        return lambda: SPC(selection="paper", **settings).fit(X).scan_.counts
    graph, temperatures, n_sweeps = build_graph(X), job["temperatures"], int(job["n_sweeps"])
    return lambda: simulate(graph, temperatures, n_sweeps=n_sweeps, **settings).counts


def read_peak_mebibytes() -> float:
    """Return this process's peak memory, or NaN on a system without Linux's /proc."""
    status = Path("/proc/self/status")
    if not status.exists():
        return float("nan")
    return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024


def main() -> None:
    warnings.simplefilter("ignore")
    call = prepare(np.load(sys.argv[1]))
    for line in sys.stdin:
        started = time.perf_counter()
        result = call()
        answer = {"seconds": time.perf_counter() - started, "peak_mib": read_peak_mebibytes()}
        if path := line.strip():
            np.save(path, result)
        del result
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    main()
