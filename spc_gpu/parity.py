"""Checks each GPU stage against the CPU, for `backend="auto"`, `spc-gpu doctor` and the tests."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .engines.cuda.engine import installed_labelers
from .graph import Graph, build_graph
from .graph.faiss_gpu import faiss_has_device
from .scan import Scan
from .simulation import simulate


@dataclass(frozen=True)
class Outcome:
    stage: str
    failure: str | None
    seconds: float = float("nan")
    baseline_seconds: float = float("nan")


def same_graph(a: Graph, b: Graph) -> bool:
    return np.array_equal(a.edges, b.edges) and np.array_equal(a.couplings, b.couplings)


def same_integers(a: Scan, b: Scan) -> bool:
    names = ("counts", "_largest", "_energies")
    return all(np.array_equal(getattr(a, name), getattr(b, name)) for name in names)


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
    graph = partial(build_graph, X, progress=False)
    temperatures = np.linspace(0, 0.2, 17)
    settings = {"n_sweeps": n_sweeps, "burn_in": 1, "n_replicas": 2, "progress": False}
    return graph, partial(simulate, graph(backend="cpu"), temperatures, **settings)  # type: ignore[arg-type]


def check_cpu(n_points: int, n_sweeps: int) -> Outcome:
    scan = _sample(n_points, n_sweeps)[1]
    on = [partial(scan, backend=backend) for backend in ("cpu", "reference")]
    return compare("sweeps on the CPU", on[0], on[1], same_integers)


def check_device(
    device: int, n_points: int, n_sweeps: int, every_labeler: bool = True
) -> Iterator[Outcome]:
    graph, scan = _sample(n_points, n_sweeps)
    on_gpu = {"backend": "cuda", "device": device}
    for labeler in installed_labelers()[: None if every_labeler else 1]:
        run = partial(scan, labeler=labeler.name, **on_gpu)
        yield compare(
            f"sweeps with {labeler.name}", run, partial(scan, backend="cpu"), same_integers
        )
    if faiss_has_device(device):
        search = partial(graph, **on_gpu)
        yield compare(
            "neighbours and tree with FAISS", search, partial(graph, backend="cpu"), same_graph
        )


def first_failure(device: int) -> str | None:
    """A tiny check. cuGraph is left to `labeler="auto"`, which compares it before it uses it."""
    for outcome in check_device(device, 90, 3, every_labeler=False):
        if outcome.failure:
            return f"{outcome.stage}: {outcome.failure}"
    return None
