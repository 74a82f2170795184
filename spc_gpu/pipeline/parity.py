"""Checks each GPU stage against the CPU, for `backend="auto"`, `spc-gpu doctor` and the tests."""

import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.blocks.rule import build_block_tree
from spc_gpu.cluster.rules import STAGE
from spc_gpu.engines.cpu import CpuEngine
from spc_gpu.engines.cuda.engine import CudaEngine
from spc_gpu.engines.reference import ReferenceEngine
from spc_gpu.engines.segment import Engine
from spc_gpu.graph.builder import build_point_graph
from spc_gpu.graph.couplings import couple_edges
from spc_gpu.graph.distinct import copy_to_host, select_distinct
from spc_gpu.graph.edges import search_edges
from spc_gpu.graph.record import Graph, GraphSettings
from spc_gpu.runtime.arrays import on_device_of
from spc_gpu.runtime.cuda import DOCTOR
from spc_gpu.runtime.resources import Resources
from spc_gpu.runtime.threads import thread_count
from spc_gpu.sampling.plan import SweepSettings
from spc_gpu.sampling.scanner import Scanner
from spc_gpu.scan.bonds import Bonds, measure_bond_temperatures
from spc_gpu.scan.record import Scan, have_same_integers
from spc_gpu.search import device_cells
from spc_gpu.search.pairs import pair_keys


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
    """Return whether a stage agrees with the CPU, and if it does, the times of both."""
    try:
        if not same(run(), baseline()):
            return Outcome(stage, "its result differs")
    except Exception as error:  # whatever a driver or library throws is this check's finding
        return Outcome(stage, f"{type(error).__name__}: {error}".removesuffix(f". {DOCTOR}"))
    seconds = []
    for timed in (run, baseline):
        start = time.perf_counter()
        timed()
        seconds.append(time.perf_counter() - start)
    return Outcome(stage, None, *seconds)


def sample_points(n_points: int, dimensions: int) -> NDArray:
    """Return points on a grid far from the origin, where float32 errors and ties both occur."""
    rng = np.random.default_rng(0)
    noise = np.round(n_points ** (1 / dimensions) * 2 * rng.normal(size=(n_points, dimensions)))
    return 1000 + noise + 4 * noise.std().round() * rng.integers(3, size=(n_points, 1))


def _graph(X: NDArray, device: int | None, search: str = "auto") -> Graph:
    resources = Resources(thread_count(None), device)
    graph = search_edges(X, GraphSettings(search=search), resources)
    return couple_edges(copy_to_host(graph), resources)


def _links_and_leaves(X: NDArray, device: int | None) -> list[NDArray]:
    """Return results of all the kernels that build the tree. Distances stand in for a scan."""
    resources = Resources(thread_count(None), device)
    graph = select_distinct(build_point_graph(X, GraphSettings(), resources))
    bonds = Bonds(graph, graph.distances)
    with on_device_of(graph.edges, STAGE):
        tree = build_block_tree(bonds, 3, resources)
    return [bonds.neighborhood.log_density, tree.leaf, tree.splits, tree.is_unassigned]


def _scans(n_points: int, n_sweeps: int) -> Callable[..., Scan]:
    host = Resources(thread_count(None))
    graph, sweeps = (
        _graph(sample_points(n_points, 24), None),
        SweepSettings(20, n_sweeps, 1, 2, "ordered", 0),
    )

    def scan(make_engine: Callable[[], Engine] = lambda: CpuEngine(host.n_threads)) -> Scan:
        return Scanner(graph, sweeps.q, make_engine(), host).scan(np.linspace(0, 0.2, 17), sweeps)

    return scan


def same_scan(a: Scan, b: Scan) -> bool:
    """Return whether two scans have the same integers, and the same sums from the device."""
    sums = [
        (measure_bond_temperatures(s, Resources()), s.magnetization, s.magnetization_squared)
        for s in (a, b)
    ]
    return have_same_integers(a, b) and all(map(np.array_equal, *sums))


def check_cpu(n_points: int, n_sweeps: int) -> Outcome:
    scan = _scans(n_points, n_sweeps)
    return compare("sweeps on the CPU", scan, partial(scan, ReferenceEngine), same_scan)


def check_sweeps(
    device: int, labeler: str, n_points: int, n_sweeps: int, by_chain: bool = False
) -> Outcome:
    scan, engine = _scans(n_points, n_sweeps), partial(CudaEngine, device, labeler, by_chain)
    stage = "sweeps in shared memory" if by_chain else f"sweeps with {labeler}"
    return compare(stage, partial(scan, engine), scan, same_scan)


def check_inverted_file(device: int, n_points: int) -> Outcome:
    rng, n_points = np.random.default_rng(0), max(n_points, 4 * device_cells.POINTS_PER_CELL)
    X = rng.normal(size=(n_points, 3)) @ rng.normal(size=(3, 12))

    def is_near(found: Graph, exact: Graph) -> bool:
        shared = np.intersect1d(pair_keys(*found.edges.T), pair_keys(*exact.edges.T))
        return len(shared) >= 0.9 * exact.n_edges

    searches = partial(_graph, X, device, "approximate"), partial(_graph, X, None)
    return compare("nine in ten edges of the inverted file", *searches, is_near)


def check_searches(device: int, n_points: int) -> Iterator[Outcome]:
    for dimensions in (3, 24):
        search = partial(_graph, sample_points(n_points, dimensions))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # which search serves is for the fit itself to say
            outcome = compare(
                f"the search in {dimensions} dimensions",
                partial(search, device),
                partial(search, None),
                same_graph,
            )
        yield outcome
    tree = partial(_links_and_leaves, sample_points(n_points, 3))
    yield compare(
        "the tree",
        partial(tree, device),
        partial(tree, None),
        lambda *both: all(map(np.array_equal, *both)),
    )


def first_failure(device: int, of_search: bool) -> str | None:
    """Return the first failure of a tiny comparison with the CPU, or None.

    cuGraph is not checked here, because `labeler="auto"` compares it before it uses it.
    """
    sweeps = (check_sweeps(device, "union-find", 90, 3, by_chain) for by_chain in (False, True))
    outcomes = check_searches(device, 90) if of_search else sweeps
    return next((f"{o.stage}: {o.failure}" for o in outcomes if o.failure), None)
