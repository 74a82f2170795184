"""Gives a checkpoint of an earlier release the graph and the plan that it began with.

A checkpoint only resumes on exactly the same edges, couplings, temperatures and sweeps.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from spc_gpu.compat.search import open_version_3_index
from spc_gpu.engines.checkpoint import Checkpoint, read_first_version
from spc_gpu.engines.segment import Engine
from spc_gpu.graph.builder import FindGroups, GraphBuilder
from spc_gpu.graph.copies import find_near_copies
from spc_gpu.graph.couplings import Crowding, couple_edges, has_paper_couplings
from spc_gpu.graph.distinct import reduce_to_distinct
from spc_gpu.graph.edges import OpenIndex, search_edges
from spc_gpu.graph.networks import weigh_nodes
from spc_gpu.graph.record import Graph, source_of
from spc_gpu.pipeline.backend import BackendRequest
from spc_gpu.pipeline.settings import FitInput, FitSettings
from spc_gpu.runtime.arrays import module_of, place_like, to_host
from spc_gpu.runtime.resources import Resources
from spc_gpu.sampling.automatic import (
    choose_short_temperatures,
    count_short_sweeps,
    estimate_temperatures,
)
from spc_gpu.sampling.plan import ScanPlan
from spc_gpu.sampling.scanner import Scanner
from spc_gpu.scan.bonds import Bonds
from spc_gpu.search.interface import Neighbors
from spc_gpu.search.metrics import METRICS

_VERSION_2_SWEEPS = 1000  # the default of versions 1 and 2


class Version4Builder(GraphBuilder):
    """Did not join the tight groups that are hubs."""

    def list_group_finders(self) -> list[FindGroups]:
        return [find_near_copies]


class Version3Builder(GraphBuilder):
    """Had another approximate search, larger groups of near-copies, and another use for mass."""

    def choose_search(self) -> OpenIndex:
        return partial(open_version_3_index, self.settings.metric, inverted_listed=40)

    def list_group_finders(self) -> list[FindGroups]:
        return [lambda searched, most, own: find_near_copies(searched, 2 * most, own)]

    def adjust_crowding(self, crowding: Crowding, copies: NDArray, lists: Neighbors) -> Crowding:
        nothing, links = np.zeros(len(copies)), lists.indices
        if np.ptp(copies) == 0 or not links.size:
            return Crowding(nothing, nothing)
        own = np.log(copies)
        around = to_host(module_of(links).median(place_like(links, own)[links[:, :10]], axis=1))
        if np.ptp(around) > 0 and np.corrcoef(own, around)[0, 1] > 0.5:
            return Crowding((around - around.mean()) / 2, nothing)
        return Crowding(nothing, nothing)


def adapt_fit(given: FitInput, settings: FitSettings) -> tuple[FitInput, FitSettings]:
    """Return the input and the settings with which the fit's checkpoint began."""
    saved = settings.checkpoint and settings.checkpoint.read(with_arrays=False)
    if not saved or (version := read_first_version(saved[0])) >= 5:
        return given, settings
    plan, short_scan = settings.plan, settings.short_scan
    n_sweeps = saved[0].get("n_sweeps", _VERSION_2_SWEEPS)
    if version <= 2 and plan.is_adaptive and n_sweeps == _VERSION_2_SWEEPS:
        sweeps = plan.sweeps.with_length(_VERSION_2_SWEEPS, settings.burn_in)
        plan, short_scan = replace(plan, sweeps=sweeps), None
    if version <= 3 and plan.is_adaptive and short_scan is None:
        resolve = settings.selection.rule == "paper" and plan.temperatures is None
        plan = replace(plan, is_adaptive=False, resolve=resolve)

    if short_scan is not None and (version <= 2 or isinstance(given.data, Graph)):
        short_scan = partial(_run_short_scan_of_rows, version)
    if isinstance(given.data, Graph) and given.weights is not None:
        # Every Graph was a network then, whose weights multiply its couplings.
        given = replace(given, data=weigh_nodes(given.data, given.weights), weights=None)
    rule = settings.builder.settings
    rule = replace(rule, may_descend=plan.is_adaptive and version >= 3, may_renumber=False)
    builder = Version4Builder(rule) if version == 4 else Version3Builder(rule)
    return given, replace(settings, builder=builder, plan=plan, short_scan=short_scan)


def _run_short_scan_of_rows(
    version: int,
    graph: Graph,
    plan: ScanPlan,
    burn_in: int | None,
    engine: Engine,
    resources: Resources,
    checkpoint: Checkpoint | None,
) -> Bonds:
    """Return the bonds of a short scan that samples all rows, and not only the distinct points."""
    q, temperatures = plan.sweeps.q, plan.temperatures
    if temperatures is None:
        temperatures = (estimate_temperatures if version <= 2 else choose_short_temperatures)(
            graph, q
        )
    scanner = Scanner(graph, q, engine, resources, "walk" if version <= 2 else "breadth-first")
    sweeps = plan.sweeps.with_length(count_short_sweeps(graph.n_points), burn_in)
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
    with replace(request, backend="cpu", client=None).resources() as resources:
        # Those releases searched exactly on a GPU, and mostly so on the CPU.
        for search in dict.fromkeys([source.settings.search, "exact"]):
            settings = replace(source.settings, search=search)
            open_index = partial(open_version_3_index, settings.metric)
            searched = search_edges(data, settings, resources, open_index=open_index)
            earlier = couple_edges(searched.edges, resources)
            yield replace(earlier, _source=replace(source, lists=None))
