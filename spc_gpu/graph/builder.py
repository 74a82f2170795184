"""Builds the graph of a fit. Unlike the paper's, it allows for repeated rows and far outliers.

The search runs on the distinct points. Repeated rows and sample weights become the points' mass.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.graph.copies import (
    Histogram,
    are_tied,
    as_counts,
    find_hub_groups,
    find_near_copies,
    list_adjacent_cells,
    may_be_categories,
    measure_log_masses,
)
from spc_gpu.graph.couplings import Crowding, couple_edges
from spc_gpu.graph.density import LISTED, weigh_lists
from spc_gpu.graph.distinct import expand_to_rows
from spc_gpu.graph.edges import OpenIndex, Searched, search_edges
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.graph.record import Graph
from spc_gpu.graph.settings import GraphSettings, Source
from spc_gpu.runtime.arrays import on_device_of, to_host
from spc_gpu.runtime.lazy import replace_fields
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.data import (
    Data,
    count_points,
    find_empty_rows,
    find_first_copies,
    is_mostly_zero,
    take_rows,
    unwrap_data,
)
from spc_gpu.search.inputs import ANGULAR, why_no_direction
from spc_gpu.search.interface import DeviceRows, Neighbors

# Returns each point's group, or None. The number is the largest size of a group.
FindGroups = Callable[[Searched, float, Resources], NDArray | None]

STAGE = "Building the graph"
HUB_RANK = 10  # a hub is among this many nearest neighbours of many points


@dataclass(frozen=True, eq=False)
class GraphInput:
    """The checked points of a fit."""

    data: Data
    weights: NDArray | None = None
    device_array: Any = None  # the user's CuPy array, if X was one
    searched: Searched | None = None  # a search of all rows that has already run


@dataclass(frozen=True)
class GraphBuilder:
    """Builds a Graph with its neighbourhood. A subclass can replace the public steps."""

    settings: GraphSettings

    def build(self, given: GraphInput, resources: Resources) -> Graph:
        """Return the graph of the user's rows."""
        searched, neighborhood, copies = self._find_neighbors(given, resources)
        with on_device_of(searched.edges.pairs, STAGE):
            log_mass = measure_log_masses(copies, searched.lists.indices[:, :LISTED])
            crowding = _add_mass(neighborhood, log_mass)
            crowding = self.adjust_crowding(crowding, copies, searched.lists)
            graph = couple_edges(searched.edges, resources, crowding)
        graph = expand_to_rows(replace(graph, _neighborhood=neighborhood), crowding)
        source = Source(unwrap_data(given.data), self.settings, searched.route)
        return replace_fields(graph, _source=source)

    def choose_search(self) -> OpenIndex | None:
        """Return the function that opens a neighbour index."""
        return None

    def list_group_finders(self) -> list[FindGroups]:
        """Return the functions that find rows that count as one point, in the order of use."""
        return [find_near_copies, find_hub_groups]

    def adjust_crowding(self, crowding: Crowding, copies: NDArray, lists: Neighbors) -> Crowding:
        """Return the crowding that the couplings allow for."""
        return crowding

    def _find_neighbors(
        self, given: GraphInput, resources: Resources
    ) -> tuple[Searched, Neighborhood, NDArray]:
        """Return the search among the distinct points, their neighbourhood, and their copies.

        Rows of zeros are set aside if they have no direction, or if they are a hub.
        """
        data, metric = given.data, self.settings.metric
        resources.progress.begin("repeats")
        first = find_first_copies(data, resources)
        weights = np.ones(len(first)) if given.weights is None else given.weights
        is_empty = find_empty_rows(data, metric) & (weights > 0)
        has_others = bool(((weights > 0) & ~is_empty).any())
        if metric in ANGULAR and not has_others:
            raise ValueError(why_no_direction(find_empty_rows(data, metric), metric))
        if is_empty.any() and metric not in ANGULAR:
            # With sparse features the origin is near to everything, and would join all clusters.
            searched, neighborhood, copies = self._link_points(given, first, weights, resources)
            is_hub = _is_hub(neighborhood, int(is_empty.argmax()))
            if not (has_others and is_hub and is_mostly_zero(data)):
                return searched, neighborhood, copies
        return self._link_points(given, first, weights * ~is_empty, resources)

    def _link_points(
        self, given: GraphInput, first: NDArray, weights: NDArray, resources: Resources
    ) -> tuple[Searched, Neighborhood, NDArray]:
        """Return `_find_neighbors` for these weights. `first` is each row's first copy."""
        searched, rows, distinct_of, is_group = self._search_and_group(
            given, first, weights > 0, resources
        )
        resources.progress.begin("densities")
        copies = np.bincount(distinct_of + 1, weights)[1:]
        with on_device_of(searched.edges.pairs, STAGE):
            histogram = self._find_histogram(given.data, searched, rows, copies, resources)
            neighborhood = _measure_neighborhood(
                searched.lists, histogram, rows, distinct_of, copies, resources
            )
        return searched, replace(neighborhood, is_group=is_group), copies

    def _find_histogram(
        self, data: Data, searched: Searched, rows: NDArray, copies: NDArray, resources: Resources
    ) -> Histogram | None:
        """Return the counts and the adjacent cells, or None if the points are not a histogram."""
        if may_be_categories(searched.lists, copies):
            # The lists of a cube's corners are tied too, but those of a few random corners are not.
            chosen = np.sort(np.random.default_rng(0).permutation(rows)[: LISTED + 1])
            among = search_edges(
                take_rows(data, chosen), self.settings, resources, min_listed=LISTED
            )
            if are_tied(among.lists.distances):
                return Histogram(copies.round(), Neighbors.blank(len(rows), 1))
        counts = as_counts(copies) if np.ptp(copies) or len(copies) <= LISTED else None
        cells = None if counts is None else list_adjacent_cells(searched.edges, counts, LISTED)
        return None if counts is None or cells is None else Histogram(counts, cells)

    def _search_and_group(
        self, given: GraphInput, first: NDArray, is_present: NDArray, resources: Resources
    ) -> tuple[Searched, NDArray, NDArray, NDArray | None]:
        """Return what `_search_distinct` does, and a mask of the points that stand for groups.

        Near-copies only show in the neighbour lists, so the search runs again if there are any.
        """
        searched, rows, distinct_of = self._search_distinct(given, first, is_present, resources)
        largest_group = np.sqrt(len(rows))
        stands_for_group = np.zeros(len(first), dtype=bool)
        for find_groups in self.list_group_finders():
            with on_device_of(searched.edges.pairs, STAGE):
                group = find_groups(searched, largest_group, resources)
            if group is None:
                continue
            del searched
            first_of_group = np.full(len(rows), len(first))
            np.minimum.at(first_of_group, group, rows)
            stands_for_group[first_of_group[np.bincount(group, minlength=len(rows)) > 1]] = True
            first = first_of_group[group][distinct_of]
            searched, rows, distinct_of = self._search_distinct(given, first, is_present, resources)
        is_group = stands_for_group[rows] if stands_for_group.any() else None
        return searched, rows, distinct_of, is_group

    def _search_distinct(
        self, given: GraphInput, first: NDArray, is_present: NDArray, resources: Resources
    ) -> tuple[Searched, NDArray, NDArray]:
        """Return the search among the distinct points, each point's row, and each row's point."""
        rows, distinct_of = _number_distinct(first, is_present)
        if given.searched is not None and len(rows) == count_points(given.data):
            return given.searched, rows, distinct_of
        array = given.device_array
        searched = search_edges(
            take_rows(given.data, rows),
            self.settings,
            resources,
            min_listed=LISTED,
            device_rows=None if array is None else DeviceRows(array, rows),
            open_index=self.choose_search(),
        )
        if searched.order is None:
            return searched, rows, distinct_of
        number = np.full(len(rows) + 1, -1)  # the last entry is for the rows that were set aside
        number[searched.order] = np.arange(len(rows))
        return searched, rows[searched.order], number[distinct_of]


def _number_distinct(first: NDArray, is_present: NDArray) -> tuple[NDArray, NDArray]:
    """Return the first present row of each distinct point, and each row's distinct point."""
    numbers = np.arange(len(first))
    if not is_present.all():
        lowest = np.full(len(first), len(first))
        np.minimum.at(lowest, first[is_present], numbers[is_present])
        first = np.where(is_present, lowest[first], -1)
    is_distinct = first == numbers
    return np.flatnonzero(is_distinct), np.r_[np.cumsum(is_distinct) - 1, -1][first]


def _measure_neighborhood(
    lists: Neighbors,
    histogram: Histogram | None,
    rows: NDArray,
    distinct_of: NDArray,
    copies: NDArray,
    resources: Resources,
) -> Neighborhood:
    """Return the links and densities. A histogram's cells link to the cells that they touch."""
    linked = lists if histogram is None else histogram.adjacent
    weighed = weigh_lists(linked, resources, may_jump=histogram is None)
    neighborhood = Neighborhood(
        rows=rows,
        distinct_of=distinct_of,
        links=weighed.links,
        link_weights=weighed.link_weights,
        log_density=to_host(weighed.log_density),
        inverse_dimension=to_host(weighed.inverse_dimension),
        copies=copies.astype(np.float32),
        is_histogram=False,
        link_sums=to_host(weighed.link_sums),
    )
    if histogram is None:
        return neighborhood
    counts = histogram.counts
    return replace(
        neighborhood,
        log_density=(np.log(counts) / 2).astype(np.float32),
        inverse_dimension=np.full(len(counts), 1 / 2, dtype=np.float32),
        copies=counts.astype(np.float32),
        is_histogram=True,
        link_sums=np.ones(len(counts), dtype=np.float32),
    )


def _add_mass(neighborhood: Neighborhood, log_mass: NDArray) -> Crowding:
    """Raise the neighbourhood's densities in place by the mass, and return that crowding."""
    if not log_mass.any():
        return Crowding(log_mass, log_mass)
    log_shrinkage = log_mass * np.median(neighborhood.inverse_dimension).clip(0.02, 1)
    if not neighborhood.is_histogram:
        neighborhood.log_density[:] += log_shrinkage
        neighborhood.link_sums[:] *= np.exp(log_shrinkage.clip(-20, 20))
    return Crowding(log_shrinkage, log_mass)


def _is_hub(neighborhood: Neighborhood, row: int) -> bool:
    """Return whether a large share of the points have this row among their nearest neighbours."""
    n_listing = (neighborhood.links[:, :HUB_RANK] == neighborhood.distinct_of[row]).sum()
    return bool(n_listing >= max(2 * HUB_RANK, CONSTANTS["hub"] * neighborhood.n_points))
