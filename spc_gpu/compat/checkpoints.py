"""Gives a checkpoint of an earlier release the graph and the plan that it began with.

A checkpoint only resumes on exactly the same edges, couplings, temperatures and sweeps.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from numpy.typing import NDArray

from spc_gpu.compat.graphs import build_earlier_graph
from spc_gpu.compat.search import search_version_3_edges
from spc_gpu.engines.checkpoint import Checkpoint, read_first_version
from spc_gpu.graph.couplings import couple_edges, has_paper_couplings
from spc_gpu.graph.distinct import reduce_to_distinct
from spc_gpu.graph.given import prepare_graph
from spc_gpu.graph.networks import weigh_nodes
from spc_gpu.graph.record import Graph, neighborhood_of, source_of
from spc_gpu.pipeline.backend import BackendRequest
from spc_gpu.pipeline.fit import choose_fit_resources
from spc_gpu.pipeline.fit_warnings import warn_of_graph
from spc_gpu.pipeline.resuming import attach_graph, read_attached_graph
from spc_gpu.pipeline.settings import FitInput, FitSettings
from spc_gpu.runtime.arrays import to_host
from spc_gpu.runtime.resources import Resources, run_with_fallback
from spc_gpu.sampling.plan import (
    choose_short_temperatures,
    estimate_temperatures,
    plan_short_sweeps,
)
from spc_gpu.sampling.scanner import Scanner
from spc_gpu.sampling.temperatures import (
    choose_weighted_temperatures,
    run_pilot,
    space_temperatures,
)
from spc_gpu.scan.bonds import Bonds
from spc_gpu.search.metrics import METRICS

_VERSION_2_SWEEPS = 1000  # the default of versions 1 and 2


def adapt_fit(given: FitInput, settings: FitSettings) -> tuple[FitInput, FitSettings]:
    """Return the input and the settings with which a fit resumes its checkpoint.

    If an earlier release began it, the input is that release's graph, and perhaps its short scan.
    """
    assert settings.checkpoint is not None
    saved = settings.checkpoint.read(with_arrays=False)
    if saved is None or (version := read_first_version(saved[0])) >= 5:
        return given, settings
    settings = _restore_settings(settings, version, saved[0].get("n_sweeps", _VERSION_2_SWEEPS))
    with choose_fit_resources(given, settings) as resources:
        return run_with_fallback(partial(_restore_fit, given, settings, version), resources)


def _restore_settings(settings: FitSettings, version: int, n_sweeps: int) -> FitSettings:
    """Return the settings that the same parameters meant in that version."""
    plan, is_short = settings.plan, settings.is_short
    if version <= 2 and plan.is_adaptive and n_sweeps == _VERSION_2_SWEEPS:
        sweeps = plan.sweeps.with_length(_VERSION_2_SWEEPS, settings.burn_in)
        plan, is_short = replace(plan, sweeps=sweeps), False
    if version <= 3 and plan.is_adaptive and not is_short:
        resolve = settings.selection.rule == "paper" and plan.temperatures is None
        plan = replace(plan, is_adaptive=False, resolve=resolve)
    may_descend = plan.is_adaptive and version >= 3
    graph = replace(settings.graph, may_descend=may_descend, may_renumber=False)
    return replace(settings, graph=graph, plan=plan, is_short=is_short)


def _restore_fit(
    given: FitInput, settings: FitSettings, version: int, resources: Resources
) -> tuple[FitInput, FitSettings]:
    """Return that version's graph, with its short scan or its temperatures where today's differ."""
    checkpoint = settings.checkpoint
    assert checkpoint is not None
    data, weights = given.data, given.weights
    if isinstance(data, Graph):
        # Every Graph was a network then, whose weights multiply its couplings.
        weighted = data if weights is None else weigh_nodes(data, weights)
        graph = prepare_graph(weighted, None, settings.graph, resources)
    else:
        stored = read_attached_graph(checkpoint, data, settings.graph)
        graph = stored or build_earlier_graph(version, data, settings.graph, weights, resources)
        warn_of_graph(given, graph, settings.selection.assign_all)

    bonds, plan = None, settings.plan
    if settings.is_short and (version <= 2 or isinstance(data, Graph)):
        checkpoint = attach_graph(checkpoint, graph)
        bonds = _run_short_scan_of_rows(graph, settings, checkpoint, version, resources)
    elif version <= 2 and plan.temperatures is None:
        temperatures = _choose_version_2_temperatures(graph, settings, version, resources)
        plan = replace(plan, temperatures=temperatures)
    return replace(given, data=graph, weights=None, bonds=bonds), replace(settings, plan=plan)


def _choose_version_2_temperatures(
    graph: Graph, settings: FitSettings, version: int, resources: Resources
) -> NDArray:
    """Return the automatic temperatures of versions 1 and 2, whose pilot counted other points."""
    sweeps = settings.plan.sweeps
    scanner = Scanner(graph, sweeps.q, settings.request.open_engine(resources), resources)
    weights = neighborhood_of(graph).originals
    if version == 1:  # it trusted the pilot however cold its range was
        return space_temperatures(*run_pilot(scanner, sweeps, weights))
    return choose_weighted_temperatures(scanner, sweeps, weights)


def _run_short_scan_of_rows(
    graph: Graph, settings: FitSettings, checkpoint: Checkpoint, version: int, resources: Resources
) -> Bonds:
    """Return the bonds of a short scan that samples all rows, and not only the distinct points."""
    q, temperatures = settings.plan.sweeps.q, settings.plan.temperatures
    if temperatures is None:
        choose = estimate_temperatures if version <= 2 else choose_short_temperatures
        temperatures = choose(graph, q)
    engine = settings.request.open_engine(resources)
    scanner = Scanner(graph, q, engine, resources, "walk" if version <= 2 else "breadth-first")
    sweeps = plan_short_sweeps(settings.plan, graph.n_points, settings.burn_in)
    distinct, places = reduce_to_distinct(graph)
    return Bonds(distinct, to_host(scanner.measure_bonds(temperatures, sweeps, checkpoint))[places])


def list_earlier_graphs(
    graph: Graph, checkpoint: Checkpoint, request: BackendRequest
) -> Iterator[Graph]:
    """Yield what `build_graph` made of the same points in the release that began the checkpoint."""
    saved, source = checkpoint.read(with_arrays=False), source_of(graph)
    if saved is None or read_first_version(saved[0]) > 3:
        return
    if source.points is None or not has_paper_couplings(graph):
        return
    data = METRICS[source.settings.metric].check(source.points, source.settings.may_stay_sparse)
    with replace(request, backend="cpu", client=None).choose_resources() as resources:
        # Those releases searched exactly on a GPU, and mostly so on the CPU.
        for search in dict.fromkeys([source.settings.search, "exact"]):
            settings = replace(source.settings, search=search)
            earlier = couple_edges(search_version_3_edges(data, settings, resources), resources)
            yield replace(earlier, _source=replace(source, lists=None))
