"""A fit, from checked input to its result. `run_stages` is the whole method."""

from dataclasses import replace

import numpy as np

from spc_gpu.cluster.answers.spreading import spread_labels
from spc_gpu.cluster.rules import Simulation, build_tree, cut_tree
from spc_gpu.engines.checkpoint import Checkpoint, add_suffix
from spc_gpu.graph.builder import GraphInput
from spc_gpu.graph.given import prepare_graph
from spc_gpu.graph.record import Graph, source_of
from spc_gpu.pipeline import fit_warnings
from spc_gpu.pipeline.long_scan import LongScan
from spc_gpu.pipeline.result import Result, strip_graph
from spc_gpu.pipeline.resuming import attach_graph, digest_input, read_attached_graph
from spc_gpu.pipeline.settings import FitInput, FitSettings, check_room, estimate_job, settle_rule
from spc_gpu.runtime.arrays import is_on_device, to_host_lazily
from spc_gpu.runtime.cuda import CudaUnavailableError
from spc_gpu.runtime.lazy import replace_fields
from spc_gpu.runtime.resources import Resources, fall_back_to_cpu
from spc_gpu.scan.bonds import read_bonds
from spc_gpu.scan.record import Scan


def run_stages(given: FitInput, settings: FitSettings, resources: Resources) -> Result:
    """Return the result of the four stages."""
    graph, checkpoint = build_graph(given, settings, resources)
    simulation = simulate(graph, given.scan, settings, checkpoint, resources)
    tree = build_tree(simulation, settings.selection, resources)
    clusters = cut_tree(tree, simulation, settings.selection, resources)

    result = Result(
        long_scan=simulation.long_scan,
        short_scan=to_host_lazily(simulation.bonds.temperatures) if settings.short_scan else None,
        tree=tree if settings.selection.uses_default_tree else None,
        clusters=clusters,
        ran=_describe_what_ran(simulation, resources),
        given=given.kind,
    )
    fit_warnings.warn_of_clusters(given, settings.selection, simulation, clusters, resources)
    return result


def build_graph(
    given: FitInput, settings: FitSettings, resources: Resources
) -> tuple[Graph, Checkpoint | None]:
    """Return the graph with its neighbourhood, and the checkpoint that will store that graph."""
    if isinstance(given.data, Graph):
        prepared = prepare_graph(given.data, given.weights, settings.builder, resources)
        return prepared, settings.checkpoint
    graph = digest = None
    if settings.checkpoint is not None:
        rule = settings.builder.settings
        digest = digest_input(given.data, given.weights, rule)
        graph = read_attached_graph(settings.checkpoint, digest, given.data, rule)
    if graph is None:
        points = GraphInput(given.data, given.weights, given.device_array)
        graph = settings.builder.build(points, resources)
    if given.is_borrowed:  # copying only now keeps the copy out of the search's peak of memory
        source = source_of(graph)
        graph = replace_fields(graph, _source=replace(source, points=source.points.copy()))
    fit_warnings.warn_of_graph(given, graph, settings.selection.assign_all)
    return graph, attach_graph(settings.checkpoint, digest, graph)


def simulate(
    graph: Graph,
    scan: Scan | None,
    settings: FitSettings,
    checkpoint: Checkpoint | None,
    resources: Resources,
) -> Simulation:
    """Return the bond temperatures and the long scan. A finished `scan` is not sampled again."""
    request, source, other_start = settings.request, source_of(graph), None
    plan = settings.scale_plan(graph.n_edges)
    if settings.short_scan is not None:
        engine = request.engine(resources)
        bonds = settings.short_scan(graph, plan, settings.burn_in, engine, resources, checkpoint)
        long_scan = LongScan(strip_graph(graph), plan, request, add_suffix(checkpoint, "long"))
        return Simulation(bonds, long_scan, source, engine.name)
    graph = strip_graph(graph)
    if scan is None:
        scan, other_start = plan.run(graph, request.engine(resources), resources, checkpoint)
    bonds = read_bonds(graph, scan, resources)
    return Simulation(bonds, LongScan(graph, scan, request), source, scan.backend, other_start)


def run_fit(given: FitInput, settings: FitSettings) -> Result:
    """Choose the backend, run the stages there, and spread any known labels."""
    settings = replace(settings, selection=settle_rule(settings.selection, given.kind))
    fit_warnings.warn_of_input(given, settings)
    with settings.request.resources(estimate_job(given, settings)) as resources:
        check_room(given, settings, resources)
        result = None
        try:
            result = run_stages(given, settings, resources)
        except CudaUnavailableError as error:
            resources = fall_back_to_cpu(resources, error)
        result = result or run_stages(given, settings, resources)
        if given.known is not None and given.known.max() >= 0:
            resources.progress.begin("known labels")
            bonds = result.read_bonds(resources)
            labels = spread_labels(given.known, result.clusters.labels, bonds, resources)
            labels = np.maximum(labels, 0 if settings.selection.assign_all else -1)
            result = replace_fields(result, clusters=result.clusters.edit(labels))
    return result


def _describe_what_ran(simulation: Simulation, resources: Resources) -> dict[str, str]:
    """Return what ran each stage, and under "GPU" why no device did."""
    ran = {
        "graph": simulation.source.route,
        "sweeps": simulation.engine,
        "tree": "CuPy" if is_on_device(simulation.bonds.graph.edges) else "cpu",
    }
    return ran if resources.gpu_note is None else ran | {"GPU": resources.gpu_note}
