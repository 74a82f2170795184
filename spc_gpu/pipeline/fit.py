"""A fit, from checked input to its result. `run_stages` is the whole method."""

from functools import partial

from spc_gpu.cluster.cut import Clusters
from spc_gpu.cluster.rules import Simulation, build_tree, cut_tree
from spc_gpu.cluster.tree import Tree
from spc_gpu.engines.checkpoint import add_suffix
from spc_gpu.graph.builder import build_point_graph
from spc_gpu.graph.distinct import strip_graph
from spc_gpu.graph.given import prepare_graph
from spc_gpu.graph.record import Graph, source_of
from spc_gpu.pipeline.backend import Job, count_searched_dimensions
from spc_gpu.pipeline.fit_warnings import warn_of_clusters, warn_of_graph
from spc_gpu.pipeline.long_scan import LongScan
from spc_gpu.pipeline.result import Result
from spc_gpu.pipeline.resuming import attach_graph, read_attached_graph
from spc_gpu.pipeline.selecting import apply_known_labels
from spc_gpu.pipeline.settings import FitInput, FitSettings
from spc_gpu.runtime.arrays import is_on_device, to_host_lazily
from spc_gpu.runtime.resources import Resources, run_with_fallback
from spc_gpu.sampling.full_scan import run_full_scan
from spc_gpu.sampling.plan import (
    SHORT_TEMPERATURES,
    plan_long_scan,
    plan_short_sweeps,
    require_room,
)
from spc_gpu.sampling.short_scan import run_short_scan
from spc_gpu.scan.bonds import read_bonds
from spc_gpu.search.data import count_points


def run_stages(given: FitInput, settings: FitSettings, resources: Resources) -> Result:
    """Return the result of the four stages."""
    graph = build_graph(given, settings, resources)
    simulation = simulate(graph, given, settings, resources)
    tree = build_tree(simulation, settings.selection, resources)
    clusters = cut_tree(tree, simulation, settings.selection, resources)

    warn_of_clusters(given, settings.selection, simulation, clusters, resources)
    return _collect_result(given, settings, simulation, tree, clusters, resources)


def build_graph(given: FitInput, settings: FitSettings, resources: Resources) -> Graph:
    """Return the graph with its neighbourhood. A checkpoint may already hold it."""
    if isinstance(given.data, Graph):
        return prepare_graph(given.data, given.weights, settings.graph, resources)
    graph = None
    if settings.checkpoint is not None:
        graph = read_attached_graph(settings.checkpoint, given.data, settings.graph)
    if graph is None:
        graph = build_point_graph(
            given.data, settings.graph, resources, given.weights, given.device_array
        )
    warn_of_graph(given, graph, settings.selection.assign_all)
    return graph


def simulate(
    graph: Graph, given: FitInput, settings: FitSettings, resources: Resources
) -> Simulation:
    """Return the bond temperatures and the long scan. What is `given` is not sampled again."""
    request, burn_in = settings.request, settings.burn_in
    plan = plan_long_scan(settings.plan, graph.n_edges, burn_in)
    checkpoint = settings.checkpoint and attach_graph(settings.checkpoint, graph)
    if settings.is_short:
        engine = request.open_engine(resources)
        bonds = given.bonds or run_short_scan(graph, plan, burn_in, engine, resources, checkpoint)
        kept = strip_graph(graph, copy_points=given.is_borrowed)
        long_scan = LongScan(kept, plan, request, add_suffix(checkpoint, "long"))
        return Simulation(bonds, long_scan, engine.name)

    kept = strip_graph(graph, copy_points=given.is_borrowed)
    scan, other_start = given.scan, None
    if scan is None:
        engine = request.open_engine(resources)
        scan, other_start = run_full_scan(kept, plan, engine, resources, checkpoint)
    bonds = read_bonds(graph, scan, resources)
    return Simulation(bonds, LongScan(kept, scan, request), scan.backend, other_start)


def run_fit(given: FitInput, settings: FitSettings) -> Result:
    """Run the stages on the backend that suits the job. If a GPU fails, run them on the CPU."""
    with choose_fit_resources(given, settings) as resources:
        return run_with_fallback(partial(run_stages, given, settings), resources)


def choose_fit_resources(given: FitInput, settings: FitSettings) -> Resources:
    """Return the threads and the device. If the scan could not fit, raise a MemoryError now."""
    data, plan, n_points = given.data, settings.plan, count_points(given.data)
    if isinstance(data, Graph):
        n_edges = data.n_edges
    else:  # about two in five listed pairs are mutual edges
        n_listed = n_points * min(settings.graph.n_neighbors, n_points)
        n_edges = 2 * n_listed // (3 if settings.graph.neighbors == "union" else 5)
    if given.scan is not None:
        return settings.request.choose_resources(Job(n_points, n_edges))

    if settings.is_short:
        n_temperatures = SHORT_TEMPERATURES if plan.temperatures is None else len(plan.temperatures)
        sweeps = plan_short_sweeps(plan, n_points, settings.burn_in)
    else:
        n_temperatures = plan.n_temperatures
        sweeps = plan_long_scan(plan, n_edges, settings.burn_in).sweeps
    job = Job(n_points, n_edges, sweeps.count_all(n_temperatures), count_searched_dimensions(data))
    resources = settings.request.choose_resources(job)
    require_room(n_points, n_edges, n_temperatures, sweeps, resources.n_threads)
    return resources


def _collect_result(
    given: FitInput,
    settings: FitSettings,
    simulation: Simulation,
    tree: Tree,
    clusters: Clusters,
    resources: Resources,
) -> Result:
    """Return what a model keeps of the stages, with any known labels spread."""
    bonds, long_scan = simulation.bonds, simulation.long_scan
    ran = {
        "graph": source_of(long_scan.graph).route,
        "sweeps": simulation.engine,
        "tree": "CuPy" if is_on_device(bonds.graph.edges) else "cpu",
    }
    if resources.gpu_note is not None:
        ran["GPU"] = resources.gpu_note
    result = Result(
        long_scan=long_scan,
        short_scan=to_host_lazily(bonds.temperatures) if settings.is_short else None,
        tree=tree if settings.selection.uses_default_tree else None,
        clusters=clusters,
        ran=ran,
        given=given.kind,
    )
    if given.known is None or given.known.max() < 0:
        return result
    return apply_known_labels(result, given.known, settings.selection.assign_all, resources)
