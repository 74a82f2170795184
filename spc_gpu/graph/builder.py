"""Builds the graph of a fit. Unlike the paper's, it allows for repeated rows and far outliers.

The search runs on the distinct points. Repeated rows and sample weights become the points' mass.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.graph.copies import (
    DistinctPoints,
    find_distinct_points,
    find_hub_groups,
    find_near_copies,
)
from spc_gpu.graph.couplings import Crowding, couple_edges
from spc_gpu.graph.density import LISTED, add_mass, measure_neighborhood
from spc_gpu.graph.distinct import expand_to_rows
from spc_gpu.graph.edges import search_edges
from spc_gpu.graph.histogram import find_histogram, link_cells
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.graph.record import Graph, GraphSettings, Source, lists_of, neighborhood_of, source_of
from spc_gpu.runtime.arrays import on_device_of
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.data import Data, find_empty_rows, is_mostly_zero, take_rows, unwrap_data
from spc_gpu.search.inputs import ANGULAR
from spc_gpu.search.interface import DeviceRows

STAGE = "Building the graph"
HUB_RANK = 10  # a hub is among this many nearest neighbours of many points


def build_point_graph(
    data: Data,
    settings: GraphSettings,
    resources: Resources,
    weights: NDArray | None = None,
    device_array: Any = None,
    searched: Graph | None = None,
) -> Graph:
    """Return the graph of the user's rows, with its neighbourhood.

    `device_array` is the user's CuPy array, if X was one. `searched` is a graph of all rows that
    still has its neighbour lists. It replaces the search if all rows are distinct.
    """
    points = find_distinct_points(data, weights, settings.metric, resources)
    if searched is not None and len(points.rows) == searched.n_points:
        graph = searched
    else:
        graph, points = _search_points(data, points, settings, resources, device_array)

    # Near-copies only show in the neighbour lists, so the search runs again if there are any.
    largest_group = np.sqrt(len(points.rows))
    for find_groups in (find_near_copies, find_hub_groups):
        with on_device_of(graph.edges, STAGE):
            group = find_groups(graph, largest_group, resources)
        if group is not None:
            del graph  # two sets of lists would double the peak of memory
            points = points.join(group)
            graph, points = _search_points(data, points, settings, resources, device_array)

    with on_device_of(graph.edges, STAGE):
        graph, crowding = add_neighborhood(graph, data, points, weights, settings, resources)
        graph = couple_edges(graph, resources, crowding)
        without_zeros = set_aside_zero_hub(data, neighborhood_of(graph), weights, settings.metric)
    if without_zeros is not None:
        return build_point_graph(data, settings, resources, without_zeros, device_array)
    return expand_to_rows(graph, crowding)


def _search_points(
    data: Data,
    points: DistinctPoints,
    settings: GraphSettings,
    resources: Resources,
    device_array: Any,
) -> tuple[Graph, DistinctPoints]:
    """Return the edges between the distinct points, and the points in the graph's numbering."""
    device_rows = None if device_array is None else DeviceRows(device_array, points.rows)
    graph = search_edges(
        take_rows(data, points.rows),
        settings,
        resources,
        min_listed=LISTED,
        device_rows=device_rows,
    )
    order = source_of(graph).order
    return graph, points if order is None else points.reorder(order)


def add_neighborhood(
    graph: Graph,
    data: Data,
    points: DistinctPoints,
    weights: NDArray | None,
    settings: GraphSettings,
    resources: Resources,
) -> tuple[Graph, Crowding]:
    """Return the graph with its links and densities, and the crowding that the mass causes.

    The neighbourhood replaces the search's lists, and the source gets the user's points.
    """
    resources.progress.begin("densities")
    lists, rows, distinct_of = lists_of(graph), points.rows, points.distinct_of
    copies = np.bincount(distinct_of + 1, weights)[1:].astype(float)
    histogram = None
    if (copies != 1).any():
        histogram = find_histogram(data, graph, rows, copies, settings, resources)
    if histogram is None:
        neighborhood = measure_neighborhood(lists, rows, distinct_of, copies, resources)
    else:
        neighborhood = link_cells(histogram, rows, distinct_of, resources)
    neighborhood = replace(neighborhood, is_group=points.is_group)
    neighborhood, crowding = add_mass(neighborhood, copies, lists)
    source = Source(unwrap_data(data), settings, source_of(graph).route)
    return replace(graph, _source=source, _neighborhood=neighborhood), crowding


def set_aside_zero_hub(
    data: Data, neighborhood: Neighborhood, weights: NDArray | None, metric: str
) -> NDArray | None:
    """Return weights that set the rows of zeros aside, or None if those rows are no hub.

    With sparse features the origin is near to everything, and would join all clusters.
    """
    if metric in ANGULAR:  # such rows have no direction, so they are set aside already
        return None
    is_empty, is_present = find_empty_rows(data, metric), neighborhood.distinct_of >= 0
    zero_rows = np.flatnonzero(is_present & is_empty)
    if not 0 < len(zero_rows) < np.count_nonzero(is_present):
        return None
    n_listing = (neighborhood.links[:, :HUB_RANK] == neighborhood.distinct_of[zero_rows[0]]).sum()
    is_hub = n_listing >= max(2 * HUB_RANK, CONSTANTS["hub"] * neighborhood.n_points)
    if not (is_hub and is_mostly_zero(data)):
        return None
    return np.where(is_empty, 0.0, 1.0 if weights is None else weights)
