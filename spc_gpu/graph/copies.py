"""Finds the rows that count as one point: exact copies, and near-copies in a tight group."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.graph.record import Graph, lists_of
from spc_gpu.runtime.arrays import components, count_values, module_of, place_like, to_host
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.data import Data, find_empty_rows, find_first_copies
from spc_gpu.search.inputs import ANGULAR, explain_no_direction

_SAMPLE, _FEWEST_LISTERS = 2000, 100


class DistinctPoints(NamedTuple):
    """Which rows are which point. The graph's `Neighborhood` takes over these fields."""

    rows: NDArray  # each point's first row
    distinct_of: NDArray  # each row's point, or -1 for a row that was set aside
    is_group: NDArray | None = None  # whether a point stands for near-copies

    def join(self, group: NDArray) -> Self:
        """Return the points after each group has become one. `group` has each point's group."""
        rows, distinct_of = number_groups(np.r_[group, -1][self.distinct_of])
        is_group = np.bincount(distinct_of[self.rows]) > 1
        if self.is_group is not None:
            is_group[distinct_of[self.rows[self.is_group]]] = True
        return self._replace(rows=rows, distinct_of=distinct_of, is_group=is_group)

    def reorder(self, order: NDArray) -> Self:
        """Return the same points, with the point `order[i]` numbered i."""
        number = np.full(len(order) + 1, -1)  # the last entry is for the rows that were set aside
        number[order] = np.arange(len(order))
        is_group = None if self.is_group is None else self.is_group[order]
        return self._replace(
            rows=self.rows[order], distinct_of=number[self.distinct_of], is_group=is_group
        )


def find_distinct_points(
    data: Data, weights: NDArray | None, metric: str, resources: Resources
) -> DistinctPoints:
    """Return a point for each set of equal rows.

    Rows of weight 0 are set aside. So are rows without a direction, if the metric is an angle.
    """
    resources.progress.begin("repeats")
    first = find_first_copies(data, resources)
    if weights is not None:
        first[weights == 0] = -1
    if metric in ANGULAR:
        is_empty = find_empty_rows(data, metric)
        first[is_empty] = -1
        if first.max() < 0:
            raise ValueError(explain_no_direction(is_empty, metric))
    return DistinctPoints(*number_groups(first))


def number_groups(group: NDArray) -> tuple[NDArray, NDArray]:
    """Return the first row of each group, and each row's group, numbered in that order.

    Rows of the group -1 stay in it.
    """
    numbers = np.arange(len(group))
    if np.array_equal(group, numbers):
        return numbers, numbers
    lowest = np.full(len(group) + 1, len(group))
    np.minimum.at(lowest, group, numbers)
    lowest[-1] = -1
    first = lowest[group]
    is_first = first == numbers
    return np.flatnonzero(is_first), np.r_[np.cumsum(is_first) - 1, -1][first]


def find_near_copies(
    graph: Graph,
    most: float,
    resources: Resources,
    ratio: float = CONSTANTS["near_copy"],
) -> NDArray | None:
    """Return, for each point, the first of its near-copies, or None if there are none.

    Near-copies lie `ratio` times closer to each other than to anything else. A tight group of more
    than `most` points is left as the cluster that it is.
    """
    n, pairs, lengths, lists = graph.n_points, graph.edges, graph.distances, lists_of(graph)
    xp = module_of(pairs)
    if lists.distances.shape[1] < 3 or not len(pairs):
        return None
    spacing = lists.distances[:, 1].copy()

    def find_leaps(part: slice) -> NDArray:
        ends = spacing.take(pairs[part])
        return lengths[part] / ratio > xp.minimum(ends[:, 0], ends[:, 1])

    is_leap = resources.map_rows(pairs, find_leaps)
    if not is_leap.any():
        return None
    group = components(n, pairs.compress(~is_leap, axis=0))
    sizes = count_values(group, n)
    is_small = (sizes > 1) & (sizes <= most)
    if not is_small.any():
        return None
    ends, width, gap = group[pairs], xp.zeros(n), xp.full(n, np.inf)
    inner = ends[:, 0] == ends[:, 1]
    xp.maximum.at(width, ends[:, 0][inner], lengths[inner])
    for end in range(2):
        xp.minimum.at(gap, ends[:, end][~inner], lengths[~inner])
    is_tight = is_small & (gap < np.inf) & (gap / ratio > width)
    if 2 * sizes[is_tight].sum() > n:  # the jitter is then known, also where originals lie close
        is_jitter = lengths <= 3 * xp.median(width[is_tight])
        return to_host(components(n, pairs.compress(is_jitter, axis=0)))
    return to_host(xp.where(is_tight[group], group, xp.arange(n))) if is_tight.any() else None


def find_hub_groups(graph: Graph, most: float, resources: Resources) -> NDArray | None:
    """Return `find_near_copies` for the tight groups that many other points list, or None.

    In many dimensions the middle of the data is near to every point. A tight group there fills
    everyone's neighbour list, so it must count as one point, even if it is only fairly tight.
    """
    n_points, lists, ratio = graph.n_points, lists_of(graph), CONSTANTS["hub_gap"]
    if n_points <= _FEWEST_LISTERS or lists.indices.shape[1] < 3:
        return None
    step = max(1, n_points // _SAMPLE)
    indices, distances = (to_host(part[::step].copy()) for part in lists)
    # Members of other tight groups must list some far points, so their far entries do not count.
    indices[distances / ratio > distances[:, 1:2]] = -1
    n_listed = len(indices) * max(CONSTANTS["hub_listers"], _FEWEST_LISTERS / n_points)
    hubs = np.flatnonzero(np.bincount(indices[indices >= 0]) >= n_listed)
    if not len(hubs):
        return None
    # Ordinary data has hubs too, but those are not much closer to their own neighbours.
    spacing = to_host(lists.distances[place_like(lists.indices, hubs)])[:, 1]
    listed_from = np.array([np.median(distances[indices == hub]) for hub in hubs])
    hubs = hubs[spacing < listed_from / ratio]
    group = find_near_copies(graph, most, resources, ratio) if len(hubs) else None
    if group is None:
        return None
    numbers = np.arange(n_points)
    group = np.where(np.isin(group, group[hubs]), group, numbers)
    return None if (group == numbers).all() else group
