"""Builds the graph of a fit. Unlike the paper's, it allows for repeated rows and far outliers.

The search runs on the distinct points. Repeated rows and sample weights become the points' mass.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.graph.copies import find_hub_groups, find_near_copies
from spc_gpu.graph.couplings import Crowding, couple_edges
from spc_gpu.graph.density import LISTED, add_mass, measure_neighborhood
from spc_gpu.graph.distinct import expand_to_rows, number_distinct
from spc_gpu.graph.edges import Edges, OpenIndex, search_edges
from spc_gpu.graph.histogram import find_histogram, link_cells
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.graph.record import Graph, GraphSettings, Source
from spc_gpu.runtime.arrays import on_device_of
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.data import (
    Data,
    find_empty_rows,
    find_first_copies,
    is_mostly_zero,
    take_rows,
    unwrap_data,
)
from spc_gpu.search.inputs import ANGULAR, explain_no_direction
from spc_gpu.search.interface import DeviceRows

# Returns each point's group, or None. The number is the largest size of a group.
FindGroups = Callable[[Edges, float, Resources], NDArray | None]

STAGE = "Building the graph"
HUB_RANK = 10  # a hub is among this many nearest neighbours of many points


@dataclass(frozen=True, eq=False)
class Points:
    """The checked points of a fit, and the settings of their graph."""

    data: Data
    settings: GraphSettings
    weights: NDArray | None = None
    device_array: Any = None  # the user's CuPy array, if X was one
    edges: Edges | None = None  # from a search of all rows that has already run


def build_point_graph(points: Points, resources: Resources) -> Graph:
    """Return the graph of the user's rows, with its neighbourhood."""
    edges, neighborhood, crowding = link_points(points, resources)
    return assemble_graph(points, edges, neighborhood, crowding, resources)


def assemble_graph(
    points: Points,
    edges: Edges,
    neighborhood: Neighborhood,
    crowding: Crowding,
    resources: Resources,
) -> Graph:
    """Return the graph of the user's rows, from what `link_points` has found."""
    with on_device_of(edges.pairs, STAGE):
        distinct = couple_edges(edges, resources, crowding)
    source = Source(unwrap_data(points.data), points.settings, edges.route)
    return expand_to_rows(replace(distinct, _source=source, _neighborhood=neighborhood), crowding)


def link_points(
    points: Points,
    resources: Resources,
    group_finders: Sequence[FindGroups] = (find_near_copies, find_hub_groups),
    open_index: OpenIndex | None = None,
) -> tuple[Edges, Neighborhood, Crowding]:
    """Return the edges between the distinct points, their neighbourhood, and their crowding.

    Rows of weight 0 are set aside. So are rows of zeros, if they have no direction or are a hub.
    """
    data, settings = points.data, points.settings
    resources.progress.begin("repeats")
    first = find_first_copies(data, resources)
    weights = np.ones(len(first)) if points.weights is None else points.weights
    is_empty = find_empty_rows(data, settings.metric)
    is_ordinary = (weights > 0) & ~is_empty
    if settings.metric in ANGULAR and not is_ordinary.any():
        raise ValueError(explain_no_direction(is_empty, settings.metric))
    is_present = is_ordinary if settings.metric in ANGULAR else weights > 0
    edges, rows, distinct_of = _search_distinct(points, first, is_present, resources, open_index)

    # Near-copies only show in the neighbour lists, so the search runs again if there are any.
    largest_group, stands_for_group = np.sqrt(len(rows)), np.zeros(len(first), dtype=bool)
    for find_groups in group_finders:
        with on_device_of(edges.pairs, STAGE):
            group = find_groups(edges, largest_group, resources)
        if group is None:
            continue
        del edges
        first_of_group = np.full(len(rows), len(first))
        np.minimum.at(first_of_group, group, rows)
        stands_for_group[first_of_group[np.bincount(group, minlength=len(rows)) > 1]] = True
        first = first_of_group[group][distinct_of]
        edges, rows, distinct_of = _search_distinct(
            points, first, is_present, resources, open_index
        )

    with on_device_of(edges.pairs, STAGE):
        neighborhood, crowding = _measure_densities(points, edges, rows, distinct_of, resources)
    if stands_for_group.any():
        neighborhood = replace(neighborhood, is_group=stands_for_group[rows])

    # With sparse features the origin is near to everything, and would join all clusters.
    zero_rows = np.flatnonzero(is_present & is_empty)
    may_drop_zeros = len(zero_rows) > 0 and is_ordinary.any()
    if may_drop_zeros and _is_hub(neighborhood, zero_rows[0]) and is_mostly_zero(data):
        without_zeros = replace(points, weights=weights * is_ordinary)
        return link_points(without_zeros, resources, group_finders, open_index)
    return edges, neighborhood, crowding


def _search_distinct(
    points: Points,
    first: NDArray,
    is_present: NDArray,
    resources: Resources,
    open_index: OpenIndex | None,
) -> tuple[Edges, NDArray, NDArray]:
    """Return the edges between the distinct points, each point's row, and each row's point.

    `first` has, for each row, the first row that counts as the same point.
    """
    rows, distinct_of = number_distinct(first, is_present)
    if points.edges is not None and len(rows) == len(first):
        return points.edges, rows, distinct_of
    edges = search_edges(
        take_rows(points.data, rows),
        points.settings,
        resources,
        min_listed=LISTED,
        device_rows=None if points.device_array is None else DeviceRows(points.device_array, rows),
        open_index=open_index,
    )
    if edges.order is None:
        return edges, rows, distinct_of
    number = np.full(len(rows) + 1, -1)  # the last entry is for the rows that were set aside
    number[edges.order] = np.arange(len(rows))
    return edges, rows[edges.order], number[distinct_of]


def _measure_densities(
    points: Points, edges: Edges, rows: NDArray, distinct_of: NDArray, resources: Resources
) -> tuple[Neighborhood, Crowding]:
    """Return the neighbourhood of the distinct points, and the crowding that their copies cause."""
    resources.progress.begin("densities")
    copies = np.bincount(distinct_of + 1, points.weights)[1:].astype(float)
    histogram = None
    if (copies != 1).any():
        histogram = find_histogram(points.data, edges, rows, copies, points.settings, resources)
    if histogram is None:
        neighborhood = measure_neighborhood(edges.lists, rows, distinct_of, copies, resources)
    else:
        neighborhood = link_cells(histogram, rows, distinct_of, resources)
    return neighborhood, add_mass(neighborhood, copies, edges.lists)


def _is_hub(neighborhood: Neighborhood, row: int) -> bool:
    """Return whether a large share of the points have this row among their nearest neighbours."""
    n_listing = (neighborhood.links[:, :HUB_RANK] == neighborhood.distinct_of[row]).sum()
    return bool(n_listing >= max(2 * HUB_RANK, CONSTANTS["hub"] * neighborhood.n_points))
