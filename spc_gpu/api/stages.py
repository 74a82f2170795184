"""`build_graph` and `simulate`: the first two stages of a fit, on their own."""

import os
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spc_gpu.api.arguments import (
    check_checkpoint,
    check_graph,
    check_graph_settings,
    check_sweep_settings,
    check_temperatures,
)
from spc_gpu.api.frames import check_columns, naming_columns
from spc_gpu.api.input_warnings import warn_of_similarities
from spc_gpu.api.inputs import is_network_object, may_be_borrowed
from spc_gpu.api.network_objects import convert_network
from spc_gpu.api.parameters import with_parameters
from spc_gpu.compat.checkpoints import list_earlier_graphs
from spc_gpu.engines.checkpoint import Checkpoint, CheckpointMismatchError
from spc_gpu.graph.couplings import couple_edges, has_paper_couplings
from spc_gpu.graph.density import LISTED
from spc_gpu.graph.distinct import copy_to_host
from spc_gpu.graph.edges import search_edges
from spc_gpu.graph.networks import build_affinity_graph
from spc_gpu.graph.record import (
    Graph,
    add_uncoupled_edges,
    check_pairs,
    has_neighborhood,
    replace_source,
    source_of,
)
from spc_gpu.pipeline.backend import BackendRequest, Job, count_searched_dimensions
from spc_gpu.pipeline.long_scan import run_plan
from spc_gpu.pipeline.resuming import attach_graph, digest_input, read_attached_graph
from spc_gpu.runtime.arrays import is_on_device
from spc_gpu.runtime.checks import flag
from spc_gpu.runtime.naming import exported, warn_caller
from spc_gpu.runtime.resources import Resources, run_with_fallback
from spc_gpu.sampling.plan import ScanPlan
from spc_gpu.sampling.scanner import Scanner
from spc_gpu.sampling.temperatures import choose_temperatures
from spc_gpu.scan.record import Scan, separate_pairs
from spc_gpu.search.data import count_points, unwrap_data
from spc_gpu.search.interface import DeviceRows
from spc_gpu.search.metrics import METRICS


@exported
@with_parameters
def build_graph(
    X: Any,
    n_neighbors: int = 10,
    neighbors: str = "mutual",
    mst: bool = True,
    metric: str = "euclidean",
    *,
    search: str = "auto",
    backend: str = "auto",
    device: int | None = None,
    n_jobs: int | None = None,
    progress: bool | str = "auto",
) -> Graph:
    """Build the paper's ferromagnet for the rows of X.

    The graph keeps the points and their neighbour lists, so `SPC.fit` can take it in place of X.

    Parameters
    ----------
    {X, n_neighbors, neighbors, mst, metric, search, backend, device, n_jobs, progress}

    Returns
    -------
    Graph

    Examples
    --------
    >>> build_graph([[0], [1], [3], [9]], n_neighbors=1).edges.tolist()
    [[0, 1], [1, 2], [2, 3]]
    """
    settings = check_graph_settings(n_neighbors, neighbors, mst, metric, search)
    request = BackendRequest(backend, device, n_jobs, progress)
    if is_network_object(X):
        return build_affinity_graph(convert_network(X))
    check_columns(X)
    with naming_columns(X):
        if metric == "affinity":
            return build_affinity_graph(X)
        data = METRICS[metric].check(X, settings.may_stay_sparse)
    warn_of_similarities(data)
    n_points = count_points(data)
    device_rows = DeviceRows(X, np.arange(n_points)) if is_on_device(X) else None

    def search_and_copy(resources: Resources) -> Graph:
        graph = search_edges(
            data, settings, resources, wanted_listed=LISTED, device_rows=device_rows
        )
        graph = couple_edges(copy_to_host(graph), resources)
        points = unwrap_data(data).copy() if may_be_borrowed(data, X) else unwrap_data(data)
        return replace_source(graph, points=points)

    job = Job(n_points, dimensions=count_searched_dimensions(data))
    with request.choose_resources(job) as resources:
        return run_with_fallback(search_and_copy, resources)


@exported
@with_parameters
def simulate(
    graph: Graph,
    temperatures: ArrayLike | str = "auto",
    q: int = 20,
    n_sweeps: int = 1000,
    burn_in: int | None = None,
    n_replicas: int = 1,
    init: str = "ordered",
    random_state: Any = 0,
    backend: str = "auto",
    n_jobs: int | None = None,
    *,
    pairs: ArrayLike | None = None,
    check_equilibration: bool = False,
    labeler: str = "auto",
    device: int | None = None,
    client: Any = None,
    checkpoint: str | os.PathLike | None = None,
    progress: bool | str = "auto",
) -> Scan:
    """Sample the magnet at each temperature by Swendsen-Wang Monte Carlo, and return the averages.

    Parameters
    ----------
    graph : Graph
        From `build_graph`, `Graph.from_edges` or a fitted model's `graph_`.
    temperatures : "auto", float or array-like, default="auto"
        They may be in any order, and may include 0. "auto" runs a short pilot scan, and then
        chooses 32 temperatures from the ordered phase to the melted one.
    {q}
    n_sweeps : int, default=1000
        Measured sweeps per replica.
    {burn_in, n_replicas, init, random_state, backend, n_jobs}
    pairs : array-like of shape (P, 2), optional
        Pairs of points, which need not be neighbours, whose correlation `Scan.pair_correlation`
        will hold. They do not change the magnet, but they do change the random numbers.
    check_equilibration : bool, default=False
        Run both from ordered and from random spins, and set `Scan.equilibrated` where they agree.
    {labeler, device, client, checkpoint, progress}

    Returns
    -------
    Scan

    Examples
    --------
    >>> graph = build_graph(datasets.make_rings()[0])
    >>> simulate(graph, [0.001, 0.2], n_sweeps=100).magnetization.round(1).tolist()
    [1.0, 0.0]
    """
    check_graph(graph)
    saved = check_checkpoint(checkpoint)
    sweeps = check_sweep_settings(q, n_sweeps, burn_in, n_replicas, init, random_state)
    check_starts = flag("check_equilibration", check_equilibration)
    plan = ScanPlan(sweeps, check_temperatures(temperatures), check_starts)
    request = BackendRequest(backend, device, n_jobs, progress, labeler, client)
    checked_pairs = None if pairs is None else check_pairs("pairs", pairs, graph.n_points)
    if saved is None:
        return _run(graph, checked_pairs, plan, request, None)

    scan = _resume(graph, checked_pairs, plan, request, saved)
    if not np.array_equal(scan.graph.edges, graph.edges):
        warn_caller(
            f"{checkpoint} began with another search of these points, which found other edges. It "
            "has resumed on that graph, so the scan follows scan.graph.edges."
        )
    return scan


def _resume(
    graph: Graph, pairs: NDArray | None, plan: ScanPlan, request: BackendRequest, saved: Checkpoint
) -> Scan:
    """Return the scan of the graph that the checkpoint began with, if it is of the same points."""
    source = source_of(graph)
    if source.points is not None and not has_neighborhood(graph) and has_paper_couplings(graph):
        digest = "simulate " + digest_input(source.points, None, source.settings)
        saved = replace(saved, input_digest=digest)
    try:
        return _run(graph, pairs, plan, request, attach_graph(saved, graph))
    except CheckpointMismatchError:
        stored = read_attached_graph(saved, source.points, source.settings)
        for earlier in [stored] if stored else list_earlier_graphs(graph, saved, request):
            with suppress(CheckpointMismatchError):
                return _run(earlier, pairs, plan, request, attach_graph(saved, earlier))
        raise


def _run(
    graph: Graph,
    pairs: NDArray | None,
    plan: ScanPlan,
    request: BackendRequest,
    checkpoint: Checkpoint | None,
) -> Scan:
    """Return the scan. The `pairs` are measured as further edges with no coupling."""
    if pairs is None:
        return run_plan(graph, plan, request, checkpoint)
    if plan.temperatures is None:
        job = Job(graph.n_points, graph.n_edges, plan.sweeps.count_all(plan.n_temperatures))
        with request.choose_resources(job) as resources:
            scanner = Scanner(graph, plan.sweeps.q, request.open_engine(resources), resources)
            plan = replace(plan, temperatures=choose_temperatures(scanner, plan.sweeps))
    scan = run_plan(add_uncoupled_edges(graph, pairs), plan, request, checkpoint)
    return separate_pairs(scan, graph, pairs)
