"""Translates between the graph of the user's rows and the graph of the distinct points.

Users see the first. A fit works on the second, which has no repeated rows, may be in spatial order,
and may be on a device.
"""

from dataclasses import replace
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.couplings import Crowding, couple_edges
from spc_gpu.graph.record import (
    Graph,
    build_uncoupled_graph,
    distinct_part_of,
    has_neighborhood,
    neighborhood_of,
    source_of,
)
from spc_gpu.runtime.arrays import is_on_device, to_host
from spc_gpu.runtime.lazy import Lazy, replace_fields
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.interface import Neighbors
from spc_gpu.search.metrics import MATRICES
from spc_gpu.search.pairs import pair_keys, renumber_edges

_COPY_COUPLING = 16  # times the strongest other, so that a copy stays frozen to its original


def expand_to_rows(distinct: Graph, crowding: Crowding) -> Graph:
    """Return the graph of the user's rows, with `distinct` as its part.

    If `distinct` is renumbered or on a device, the arrays are translated when they are first read.
    """
    neighborhood = neighborhood_of(distinct)
    rows, distinct_of = neighborhood.rows, neighborhood.distinct_of
    if neighborhood.is_in_row_order and not is_on_device(distinct.edges):
        return replace(_add_copies(distinct, rows, distinct_of), _distinct=distinct)
    # Naming `distinct` in `translate` would keep its couplings in memory too.
    own_edges, own_distances = distinct.edges, distinct.distances

    def translate() -> Graph:
        # The couplings are computed again, because a device's exp, and a sum over the edges in
        # another order, differ in the last bit.
        by_row = np.argsort(rows)
        number = np.argsort(by_row)
        of_rows = Crowding(crowding.log_shrinkage[by_row], crowding.log_mass[by_row])
        edges, places = renumber_edges(to_host(own_edges), number)
        uncoupled = build_uncoupled_graph(len(rows), edges, to_host(own_distances)[places])
        graph = couple_edges(uncoupled, Resources(), of_rows)
        return _add_copies(graph, rows[by_row], np.r_[number, -1][distinct_of])

    translated = Lazy(translate)
    names = ("edges", "distances", "couplings", "length_scale")
    return replace_fields(
        distinct,
        n_points=len(distinct_of),
        **{name: translated.map(attrgetter(name)) for name in names},
        _neighborhood=Lazy(neighborhood.on_host),
        _distinct=distinct,
        _n_edges=distinct.n_edges + int(np.count_nonzero(distinct_of >= 0)) - len(rows),
    )


def _add_copies(graph: Graph, rows: NDArray, distinct_of: NDArray) -> Graph:
    """Return the graph with each repeated row joined to its original by one strong edge.

    A single edge leaves the statistics of all other bonds as they are.
    """
    if len(rows) == len(distinct_of):
        return graph
    first = rows[distinct_of]
    copies = np.flatnonzero((first != np.arange(len(first))) & (distinct_of >= 0))
    edges = np.vstack([rows[graph.edges], np.stack([first[copies], copies], axis=1)])
    order = np.argsort(pair_keys(*edges.T))
    strong = _COPY_COUPLING * graph.couplings.max(initial=0) or 1.0
    return replace(
        graph,
        n_points=len(first),
        edges=edges[order],
        distances=np.pad(graph.distances, (0, len(copies)))[order],
        couplings=np.pad(graph.couplings, (0, len(copies)), constant_values=strong)[order],
    )


def list_distinct_edges(edges: NDArray, distinct_of: NDArray) -> tuple[NDArray, NDArray]:
    """Return the sorted pairs of distinct points that edges join, and an edge for each pair."""
    pairs, places = renumber_edges(edges, distinct_of)
    is_kept = (pairs[:, 0] >= 0) & (pairs[:, 0] != pairs[:, 1])
    is_kept[1:] &= (pairs[1:, 0] != pairs[:-1, 0]) | (pairs[1:, 1] != pairs[:-1, 1])
    return pairs[is_kept], places[is_kept]


def reduce_to_distinct(graph: Graph) -> tuple[Graph, NDArray | slice]:
    """Return the graph of the distinct points on the host, and where its edges are in `graph`."""
    neighborhood = neighborhood_of(graph)
    if neighborhood.is_one_to_one:
        return graph, slice(None)
    edges, places = list_distinct_edges(graph.edges, neighborhood.distinct_of)
    distinct = replace(
        graph,
        n_points=neighborhood.n_points,
        edges=edges,
        distances=graph.distances[places],
        couplings=graph.couplings[places],
        _distinct=None,
    )
    return distinct, places


def select_distinct(graph: Graph) -> Graph:
    """Return the graph of the distinct points, which may be on the device that searched."""
    return distinct_part_of(graph) or reduce_to_distinct(graph)[0]


def copy_to_host(graph: Graph) -> Graph:
    """Return a graph that a device has built, with all of its arrays on the host."""
    source = source_of(graph)
    lists = source.lists and Neighbors(*map(to_host, source.lists))
    return replace(
        graph,
        edges=to_host(graph.edges),
        distances=to_host(graph.distances),
        couplings=to_host(graph.couplings),
        _source=replace(source, lists=lists),
        _neighborhood=neighborhood_of(graph).on_host() if has_neighborhood(graph) else None,
    )


def strip_graph(graph: Graph, copy_points: bool) -> Graph:
    """Return the graph as a model keeps it: without the working copy, and without a matrix.

    Copying the user's points only now keeps that copy out of the search's peak of memory.
    """
    source = source_of(graph)
    points = None if source.settings.metric in MATRICES else source.points
    if copy_points:
        points = source.points.copy()
    return replace_fields(graph, _distinct=None, _source=replace(source, points=points, lists=None))
