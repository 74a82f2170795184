"""Prepares a Graph that a user passes to `SPC.fit`. Its edges and couplings stay as they are."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.builder import build_point_graph
from spc_gpu.graph.couplings import has_paper_couplings
from spc_gpu.graph.networks import add_network_neighborhood
from spc_gpu.graph.record import (
    Graph,
    GraphSettings,
    distinct_part_of,
    has_neighborhood,
    neighborhood_of,
    source_of,
)
from spc_gpu.runtime.lazy import replace_fields
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.matrices import SparseMatrix
from spc_gpu.search.metrics import METRICS


def prepare_graph(
    graph: Graph, weights: NDArray | None, settings: GraphSettings, resources: Resources
) -> Graph:
    """Return the graph with the neighbourhood that the clustering rules need."""
    if settings.metric == "affinity" or np.isnan(graph.length_scale):
        return add_network_neighborhood(graph, weights)
    if has_neighborhood(graph) and weights is None:
        return graph
    source = source_of(graph)
    if source.points is None:
        return _prepare_without_points(graph, weights, resources)

    settings = replace(
        source.settings, may_descend=settings.may_descend, may_renumber=settings.may_renumber
    )
    data = METRICS[settings.metric].check(source.points, settings.may_stay_sparse)
    searched = None if source.lists is None else graph
    rebuilt = build_point_graph(data, settings, resources, weights, searched=searched)
    # The short scan then samples exactly what it would sample in a fit of the points.
    is_same = has_paper_couplings(graph) and np.array_equal(graph.edges, rebuilt.edges)
    return replace(
        graph,
        _source=source_of(rebuilt),
        _neighborhood=neighborhood_of(rebuilt),
        _distinct=distinct_part_of(rebuilt) if is_same else None,
    )


def has_only_edges(graph: Graph) -> bool:
    """Return whether a graph of points has lost them and their lists, as a loaded scan's has."""
    is_network = np.isnan(graph.length_scale)
    return not is_network and not has_neighborhood(graph) and source_of(graph).points is None


def _prepare_without_points(graph: Graph, weights: NDArray | None, resources: Resources) -> Graph:
    """Return the graph of a saved scan, with neighbours that are nearest along its edges."""
    data = SparseMatrix(graph.n_points, graph.edges[:, 0], graph.edges[:, 1], graph.distances)
    rebuilt = build_point_graph(data, GraphSettings(metric="precomputed"), resources, weights)
    return replace_fields(graph, _neighborhood=neighborhood_of(rebuilt))
