"""The road of a fit: from checked data and settings to a magnet, its scan and its clusters."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.api import cautions
from spc_gpu.api.backend import BackendRequest, searched_dimensions
from spc_gpu.api.fit import Fit
from spc_gpu.api.job import Job
from spc_gpu.api.long_scan import LongScan, ScanPlan
from spc_gpu.api.matrix_cautions import warn_of_few_neighbors, warn_of_similarities
from spc_gpu.engines.checkpoint import earlier_run
from spc_gpu.graph.edges import GraphSettings
from spc_gpu.graph.given import given_magnet
from spc_gpu.graph.neighborhood import Magnet, robust_graph
from spc_gpu.graph.record import Graph
from spc_gpu.hierarchy.network import Network
from spc_gpu.hierarchy.selection import Selection, SelectionSettings, Selector, edited
from spc_gpu.hierarchy.spreading import spread_labels
from spc_gpu.runtime.arrays import fetched
from spc_gpu.runtime.checks import is_on_device
from spc_gpu.runtime.cuda import CudaUnavailableError
from spc_gpu.runtime.resources import Resources
from spc_gpu.sampling.automatic import (
    LONG_SCAN,
    SHORT_TEMPERATURES,
    long_sweeps,
    short_temperatures,
    sweeps_for,
    temperatures_for,
)
from spc_gpu.sampling.scanner import Scanner
from spc_gpu.sampling.settings import SweepSettings, require_room
from spc_gpu.search.data import Data, count_points
from spc_gpu.search.matrices import DenseMatrix
from spc_gpu.search.sparse import SparseRows


@dataclass(frozen=True)
class FitSettings:
    graph: GraphSettings
    plan: ScanPlan
    selection: SelectionSettings
    # The labels come from a scan as short as they allow, and the plan waits for its first use.
    is_short: bool = False
    burn_in: int | None = None  # as the user gave it
    checkpoint: Any = None


@dataclass(frozen=True)
class Input:
    data: Data | Graph
    weights: NDArray | None = None
    feature_names: Any = None
    given: Any = None  # the user's own array, which may lie on a device already
    known: NDArray | None = None


def run_fit(X: Input, settings: FitSettings, request: BackendRequest) -> tuple[Fit, Selection]:
    n, plan, edges = count_points(X.data), settings.plan, settings.graph
    if (wanted := settings.selection.n_clusters or 0) > n:
        raise ValueError(f"n_clusters is {wanted}, but X has only n_samples={n}")
    if isinstance(X.data, Graph):
        n_edges = X.data.n_edges
    else:
        n_edges = n * min(edges.n_neighbors, n) * 2 // (3 if edges.neighbors == "union" else 5)
        warn_of_similarities(X.data)
        cautions.warn_of_packed_bits(X.given, edges.metric)
        if settings.selection.rule in ("auto", "leaf"):
            warn_of_few_neighbors(X.data)
    sweeps = _sweeps(settings, sweeps_for(n)) if settings.is_short else plan.sweeps
    is_chosen = settings.is_short and plan.temperatures is None
    n_temperatures = SHORT_TEMPERATURES if is_chosen else plan.n_temperatures
    job = Job(n, searched_dimensions(X.data), n_edges, sweeps.count_all(n_temperatures))
    if not settings.is_short:
        whole = replace(plan, sweeps=_sweeps(settings, long_sweeps(n_edges)))
        job = (whole if plan.is_thrifty else plan).job(n, n_edges, job.dimensions)
    with request.resources(job, X.given) as resources:
        require_room(n, n_edges, n_temperatures, sweeps, resources.n_threads)
        if resources.device is not None:
            try:
                return staged_fit(X, settings, request, resources)
            except CudaUnavailableError as error:
                resources.fall_back(error, "Building the graph and the tree on the CPU")
            resources.device = None
        return staged_fit(X, settings, request, resources)


def staged_fit(
    X: Input, settings: FitSettings, request: BackendRequest, resources: Resources
) -> tuple[Fit, Selection]:
    """The stages, in order."""
    metric, rule = settings.graph.metric, settings.selection
    graph, distinct, near = magnet = _magnet_of(X, settings, resources)
    if settings.is_short:
        strengths, other = _short_scan(magnet, settings, request, resources), None
        sweeps = _sweeps(settings, long_sweeps(graph.n_edges))
        path = settings.checkpoint and f"{os.fspath(settings.checkpoint)}.long"
        long_scan = LongScan(graph, replace(settings.plan, sweeps=sweeps), request, path)
    else:
        plan = settings.plan
        if plan.is_thrifty:
            plan = replace(plan, sweeps=_sweeps(settings, long_sweeps(graph.n_edges)))
        scan, other = plan.run(graph, request, resources, settings.checkpoint)
        strengths, long_scan = None, LongScan(graph, scan, request)
        resources.ran["sweeps"] = scan.backend
    fit = Fit(long_scan, near, strengths, _own_points(X))
    if strengths is not None and len(strengths) == distinct.n_edges:
        parts = [distinct.edges, distinct.distances, strengths]
        if not all(map(is_on_device, parts)):
            parts = [fetched(part) for part in parts]
        network = Network(near, parts[0], parts[1], parts[2], resources)
    else:
        network = fit.network(resources)
    points = X.data if isinstance(X.data, DenseMatrix) else fit.points
    selector = Selector(network, points, metric, long_scan)
    if rule.rule in ("auto", "leaf"):
        fit = replace(fit, tree=selector.tree_for(rule))
    resources.ran["tree"] = "CuPy" if is_on_device(network.edges) else "cpu"
    fit = replace(fit, ran=dict(resources.ran))
    selection = replace(selector, known=fit.tree).select(rule)
    cautions.warn_of_slices(fit.points, graph, selection.labels, X.feature_names)
    if other is not None:
        cautions.warn_if_the_start_matters(fit, other, selection.labels, selector, rule)
    if X.known is not None and X.known.max() >= 0:
        resources.begin("known labels")
        labels = spread_labels(X.known, selection.labels, fit.network(resources))
        selection = edited(selection, labels.clip(0 if rule.assign_all else -1))
    if rule.rule == "auto":
        cautions.warn_if_mostly_unassigned(selection.labels, near)
    return fit, selection


def _magnet_of(X: Input, settings: FitSettings, resources: Resources) -> Magnet:
    if isinstance(X.data, Graph):
        return given_magnet(X.data, X.weights)
    magnet, metric = (
        robust_graph(X.data, settings.graph, resources, X.weights),
        settings.graph.metric,
    )
    is_empty = (magnet.neighborhood.distinct_of < 0) & (X.weights is None or X.weights > 0)
    cautions.warn_of_empty_rows(is_empty, metric, settings.selection.assign_all)
    cautions.warn_of_hubs(X.data, magnet.neighborhood, metric)
    return magnet


def _own_points(X: Input) -> Any:
    """The model keeps points of its own. Converting them from another type has made those."""
    if not isinstance(X.data, np.ndarray):
        return X.data.matrix if isinstance(X.data, SparseRows) else None
    kind = X.given.dtype if isinstance(X.given, np.ndarray) else X.data.dtype
    return X.data if kind.kind in "biuf" and kind != X.data.dtype else X.data.copy()


def _sweeps(settings: FitSettings, n_sweeps: int) -> SweepSettings:
    burn_in = n_sweeps // 4 if settings.burn_in is None else settings.burn_in
    return replace(settings.plan.sweeps, n_sweeps=n_sweeps, burn_in=burn_in)


def _short_scan(
    magnet: Magnet, settings: FitSettings, request: BackendRequest, resources: Resources
) -> NDArray:
    """The edges' strengths. Copies are left out, so that they count exactly as weights do."""
    graph, temperatures, q = magnet.distinct, settings.plan.temperatures, settings.plan.sweeps.q
    if is_earlier := bool(earlier_run(settings.checkpoint)):  # it resumes as it began
        graph = magnet.graph
    if temperatures is None:
        temperatures = temperatures_for(graph, q) if is_earlier else short_temperatures(graph, q)
    order = "walk" if is_earlier else "breadth-first"
    if not magnet.neighborhood.is_in_row_order:
        order = "given"
    scanner = Scanner(graph, q, request.engine(resources), resources, order)
    sweeps = _sweeps(settings, sweeps_for(graph.n_points))
    strengths = scanner.strengths(temperatures, sweeps, settings.checkpoint)
    resources.ran["sweeps"] = scanner.engine.name
    return strengths


def timed_fit(
    X: NDArray, device: int | None, search: str = "exact"
) -> tuple[Fit, Selection, dict[str, float]]:
    """A default fit, and the seconds of each stage."""
    plan = ScanPlan(SweepSettings(20, LONG_SCAN, 0, 1, "ordered", 0), None, False)
    graph = GraphSettings(search=search, may_descend=True, may_renumber=True)
    request = BackendRequest("cpu" if device is None else "cuda", device, progress=False)
    with request.resources() as resources:
        fitted = staged_fit(
            Input(X), FitSettings(graph, plan, SelectionSettings(), True), request, resources
        )
    return *fitted, dict(resources.seconds)
