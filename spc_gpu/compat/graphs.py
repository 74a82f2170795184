"""The graph that a fit built in format versions 1 to 4, for the checkpoints of those releases."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.compat.search import search_version_3_edges
from spc_gpu.graph.builder import STAGE, add_neighborhood, set_aside_zero_hub
from spc_gpu.graph.copies import (
    DistinctPoints,
    find_distinct_points,
    find_near_copies,
    number_groups,
)
from spc_gpu.graph.couplings import Crowding, couple_edges
from spc_gpu.graph.density import LISTED
from spc_gpu.graph.distinct import copy_to_host, expand_to_rows
from spc_gpu.graph.edges import search_edges
from spc_gpu.graph.record import Graph, GraphSettings, lists_of, neighborhood_of
from spc_gpu.runtime.arrays import module_of, on_device_of, place_like, to_host
from spc_gpu.runtime.lazy import replace_fields
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.data import Data, take_rows
from spc_gpu.search.interface import Neighbors

# With so few distinct rows, versions 1 and 2 made each repeated row a point of its own.
_MOST_CATEGORIES = 11


def build_earlier_graph(
    version: int, data: Data, settings: GraphSettings, weights: NDArray | None, resources: Resources
) -> Graph:
    """Return what `build_point_graph` did in that version.

    No earlier version joined the tight groups that are hubs. Versions 1 to 3 also had another
    search and another crowding. Version 1 kept a hub of zeros.
    """
    graph, points = _search_earlier_points(version, data, settings, weights, resources)
    with on_device_of(graph.edges, STAGE):
        lists = lists_of(graph)
        graph, crowding = add_neighborhood(graph, data, points, weights, settings, resources)
        if version <= 3:
            copies = np.bincount(points.distinct_of + 1, weights)[1:]
            crowding = _measure_version_3_crowding(copies, lists)
        graph = couple_edges(graph, resources, crowding)
        without_zeros = set_aside_zero_hub(data, neighborhood_of(graph), weights, settings.metric)
    if without_zeros is not None and version >= 2:
        return build_earlier_graph(version, data, settings, without_zeros, resources)
    # The stages can then fall back to the CPU, though they cannot build this graph again.
    return replace_fields(expand_to_rows(graph, crowding), _distinct=copy_to_host(graph))


def _search_earlier_points(
    version: int, data: Data, settings: GraphSettings, weights: NDArray | None, resources: Resources
) -> tuple[Graph, DistinctPoints]:
    """Return the edges between the points that were distinct in that version, and those points."""
    search = search_edges if version == 4 else search_version_3_edges
    points = find_distinct_points(data, weights, settings.metric, resources)
    if version <= 2 and len(points.rows) <= _MOST_CATEGORIES:
        own_row = np.where(points.distinct_of < 0, -1, np.arange(len(points.distinct_of)))
        points = DistinctPoints(*number_groups(own_row))
    graph = search(take_rows(data, points.rows), settings, resources, min_listed=LISTED)
    if version <= 2:  # near-copies were points of their own
        return graph, points

    largest_group = np.sqrt(graph.n_points) * (1 if version == 4 else 2)
    with on_device_of(graph.edges, STAGE):
        group = find_near_copies(graph, largest_group, resources)
    if group is None:
        return graph, points
    del graph
    points = points.join(group)
    return search(take_rows(data, points.rows), settings, resources, min_listed=LISTED), points


def _measure_version_3_crowding(copies: NDArray, lists: Neighbors) -> Crowding:
    """Return the crowding of versions 1 to 3, in which only a smooth mass shortened the edges."""
    nothing, links = np.zeros(len(copies)), lists.indices
    if np.ptp(copies) == 0 or not links.size:
        return Crowding(nothing, nothing)
    own = np.log(copies)
    around = to_host(module_of(links).median(place_like(links, own)[links[:, :10]], axis=1))
    if np.ptp(around) > 0 and np.corrcoef(own, around)[0, 1] > 0.5:
        return Crowding((around - around.mean()) / 2, nothing)
    return Crowding(nothing, nothing)
