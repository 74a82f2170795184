"""`build_graph` and `simulate`: the first two stages of a fit, on their own."""

import os
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from spc_gpu.api.arguments import graph_settings, optional_temperatures, sweep_settings
from spc_gpu.api.backend import BackendRequest, searched_dimensions
from spc_gpu.api.job import Job
from spc_gpu.api.long_scan import LongScan, ScanPlan
from spc_gpu.api.matrix_cautions import warn_of_similarities
from spc_gpu.api.parameters import with_parameters
from spc_gpu.graph.edges import host_graph, paper_graph
from spc_gpu.graph.given import affinity_graph
from spc_gpu.graph.record import Graph, checked_pairs, with_uncoupled
from spc_gpu.runtime.checks import flag, optional_path
from spc_gpu.runtime.naming import exported
from spc_gpu.sampling.scanner import Scanner
from spc_gpu.sampling.temperatures import choose_temperatures
from spc_gpu.scan.record import Scan, with_pairs_apart
from spc_gpu.search.data import checked_data, count_points
from spc_gpu.search.inputs import check_columns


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
    """The paper's ferromagnet for the rows of X.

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
    settings = graph_settings(n_neighbors, neighbors, mst, metric, search)
    request = BackendRequest(backend, device, n_jobs, progress)
    check_columns(X)
    if metric == "affinity":
        return affinity_graph(X)
    data = checked_data(X, metric, settings.may_stay_sparse)
    warn_of_similarities(data)
    with request.resources(Job(count_points(data), searched_dimensions(data)), X) as resources:
        return host_graph(paper_graph(data, settings, resources)[0], resources)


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
    """Samples the magnet at each temperature, by Swendsen-Wang Monte Carlo.

    Parameters
    ----------
    graph : Graph
        From `build_graph`, `Graph.from_edges` or a fitted model's `graph_`.
    temperatures : "auto", float or array-like, default="auto"
        In any order. 0 is allowed. "auto" takes 32, from ordered to melted, after a short pilot.
    {q}
    n_sweeps : int, default=1000
        Measured sweeps per replica.
    {burn_in, n_replicas, init, random_state, backend, n_jobs}
    pairs : array-like of shape (P, 2), optional
        Any pairs of points, neighbours or not, for `Scan.pair_correlation`. The magnet is the same
        with them, but its random numbers are others.
    check_equilibration : bool, default=False
        Run from the other start too, and set `Scan.equilibrated`.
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
    if not isinstance(graph, Graph):
        raise TypeError(f"graph must be a Graph from build_graph, got {type(graph).__name__}")
    optional_path("checkpoint", checkpoint)
    flag("check_equilibration", check_equilibration)
    sweeps = sweep_settings(q, n_sweeps, burn_in, n_replicas, init, random_state)
    plan = ScanPlan(sweeps, optional_temperatures(temperatures), check_equilibration)
    request = BackendRequest(backend, device, n_jobs, progress, labeler, client)
    if pairs is None:
        return LongScan(graph, plan, request, checkpoint).scan
    pairs = checked_pairs("pairs", pairs, graph.n_points)
    if plan.temperatures is None:
        with request.resources(plan.job(graph.n_points, graph.n_edges)) as resources:
            scanner = Scanner(graph, sweeps.q, request.engine(resources), resources)
            plan = replace(plan, temperatures=choose_temperatures(scanner, sweeps))
    scan = LongScan(with_uncoupled(graph, pairs), plan, request, checkpoint).scan
    return with_pairs_apart(scan, graph, pairs)
