"""Finds near-copies: groups of rows that lie so close together that they count as one point."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.graph.edges import Edges
from spc_gpu.runtime.arrays import components, count_values, module_of, place_like, to_host
from spc_gpu.runtime.resources import Resources

_SAMPLE, _FEWEST_LISTERS = 2000, 100


def find_near_copies(
    edges: Edges,
    most: float,
    resources: Resources,
    ratio: float = CONSTANTS["near_copy"],
) -> NDArray | None:
    """Return, for each point, the first of its near-copies, or None if there are none.

    Near-copies lie `ratio` times closer to each other than to anything else. A tight group of more
    than `most` points is left as the cluster that it is.
    """
    n, pairs, lengths, lists = edges.n_points, edges.pairs, edges.distances, edges.lists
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


def find_hub_groups(edges: Edges, most: float, resources: Resources) -> NDArray | None:
    """Return `find_near_copies` for the tight groups that many other points list, or None.

    In many dimensions the middle of the data is near to every point. A tight group there fills
    everyone's neighbour list, so it must count as one point, even if it is only fairly tight.
    """
    n_points, lists, ratio = edges.n_points, edges.lists, CONSTANTS["hub_gap"]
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
    group = find_near_copies(edges, most, resources, ratio) if len(hubs) else None
    if group is None:
        return None
    numbers = np.arange(n_points)
    group = np.where(np.isin(group, group[hubs]), group, numbers)
    return None if (group == numbers).all() else group
