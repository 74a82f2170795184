"""Checks each GPU stage against the CPU, for `backend="auto"`, `spc-gpu doctor` and the tests."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from spc_gpu.engines.cpu import CpuEngine
from spc_gpu.engines.cuda.engine import CudaEngine, installed_labelers
from spc_gpu.engines.reference import ReferenceEngine
from spc_gpu.engines.segment import Engine
from spc_gpu.graph.edges import GraphSettings, paper_graph
from spc_gpu.graph.faiss_gpu import faiss_has_device
from spc_gpu.graph.record import Graph
from spc_gpu.runtime.resources import Resources
from spc_gpu.runtime.threads import thread_count
from spc_gpu.sampling.scanner import Scanner
from spc_gpu.sampling.settings import SweepSettings
from spc_gpu.scan.record import Scan, same_integers


@dataclass(frozen=True)
class Outcome:
    stage: str
    failure: str | None
    seconds: float = float("nan")
    baseline_seconds: float = float("nan")


def same_graph(a: Graph, b: Graph) -> bool:
    return np.array_equal(a.edges, b.edges) and np.array_equal(a.couplings, b.couplings)


def compare(
    stage: str, run: Callable[[], Any], baseline: Callable[[], Any], same: Callable[..., bool]
) -> Outcome:
    """Times both only once they agree, which also warms them up."""
    try:
        if not same(run(), baseline()):
            return Outcome(stage, "its result differs")
    except Exception as error:  # whatever a driver or library throws is this check's finding
        return Outcome(stage, f"{type(error).__name__}: {error}")
    seconds = []
    for timed in (run, baseline):
        start = time.perf_counter()
        timed()
        seconds.append(time.perf_counter() - start)
    return Outcome(stage, None, *seconds)


def _sample(n_points: int, n_sweeps: int) -> tuple[Callable[..., Graph], Callable[..., Scan]]:
    rng = np.random.default_rng(0)
    # Far from the origin and on a grid, so that float32 error and ties both occur.
    X = (
        1000
        + np.round(2 * rng.normal(size=(n_points, 24)))
        + 9 * rng.integers(3, size=(n_points, 1))
    )
    host = Resources(thread_count(None))

    def graph(device: int | None) -> Graph:
        return paper_graph(X, GraphSettings(), Resources(host.n_threads, device))[0]

    magnet, sweeps = graph(None), SweepSettings(20, n_sweeps, 1, 2, "ordered", 0)

    def scan(engine: Engine | None = None) -> Scan:
        scanner = Scanner(magnet, sweeps.q, engine or CpuEngine(host.n_threads), host)
        return scanner.scan(np.linspace(0, 0.2, 17), sweeps)

    return graph, scan


def check_cpu(n_points: int, n_sweeps: int) -> Outcome:
    scan = _sample(n_points, n_sweeps)[1]
    return compare("sweeps on the CPU", scan, partial(scan, ReferenceEngine()), same_integers)


def check_device(
    device: int, n_points: int, n_sweeps: int, every_labeler: bool = True
) -> Iterator[Outcome]:
    graph, scan = _sample(n_points, n_sweeps)
    for labeler in installed_labelers()[: None if every_labeler else 1]:
        run = partial(scan, CudaEngine(device, labeler.name))
        yield compare(f"sweeps with {labeler.name}", run, scan, same_integers)
    if faiss_has_device(device):
        searches = partial(graph, device), partial(graph, None)
        yield compare("neighbours and tree with FAISS", *searches, same_graph)


def first_failure(device: int) -> str | None:
    """A tiny check. cuGraph is left to `labeler="auto"`, which compares it before it uses it."""
    for outcome in check_device(device, 90, 3, every_labeler=False):
        if outcome.failure:
            return f"{outcome.stage}: {outcome.failure}"
    return None
