"""Interprets repeated rows. Copies and weights are mass, and on a coarse grid they are counts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.graph.edges import Edges, Searched
from spc_gpu.runtime.arrays import components, count_values, module_of, place_like, to_host
from spc_gpu.runtime.native import join_pairs
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.interface import Neighbors
from spc_gpu.search.matrices import smallest_entries

_TIE = 1e-6
_SAMPLE, _FEWEST_LISTERS = 2000, 100


class Histogram(NamedTuple):
    """Distinct points that are the cells of a coarse grid, or categories."""

    counts: NDArray
    adjacent: Neighbors  # the cells that each cell touches


def find_near_copies(
    searched: Searched,
    most: float,
    resources: Resources,
    ratio: float = CONSTANTS["near_copy"],
) -> NDArray | None:
    """Return, for each point, the first of its near-copies, or None if there are none.

    Near-copies lie `ratio` times closer to each other than to anything else. A tight group of more
    than `most` points is left as the cluster that it is.
    """
    n, edges, lengths, _ = searched.edges
    lists, xp = searched.lists, module_of(edges)
    if lists.distances.shape[1] < 3 or not len(edges):
        return None
    spacing = lists.distances[:, 1].copy()

    def leaps(part: slice) -> NDArray:
        ends = spacing.take(edges[part])
        return lengths[part] / ratio > xp.minimum(ends[:, 0], ends[:, 1])

    is_leap = resources.map_rows(edges, leaps)
    if not is_leap.any():
        return None
    group = components(n, edges.compress(~is_leap, axis=0))
    sizes = count_values(group, n)
    is_small = (sizes > 1) & (sizes <= most)
    if not is_small.any():
        return None
    ends, width, gap = group[edges], xp.zeros(n), xp.full(n, np.inf)
    inner = ends[:, 0] == ends[:, 1]
    xp.maximum.at(width, ends[:, 0][inner], lengths[inner])
    for end in range(2):
        xp.minimum.at(gap, ends[:, end][~inner], lengths[~inner])
    is_tight = is_small & (gap < np.inf) & (gap / ratio > width)
    if 2 * sizes[is_tight].sum() > n:  # the jitter is then known, also where originals lie close
        is_jitter = lengths <= 3 * xp.median(width[is_tight])
        return to_host(components(n, edges.compress(is_jitter, axis=0)))
    return to_host(xp.where(is_tight[group], group, xp.arange(n))) if is_tight.any() else None


def find_hub_groups(searched: Searched, most: float, resources: Resources) -> NDArray | None:
    """Return `find_near_copies` for the tight groups that many other points list, or None.

    In many dimensions the middle of the data is near to every point. A tight group there fills
    everyone's neighbour list, so it must count as one point, even if it is only fairly tight.
    """
    n_points, lists, ratio = searched.edges.n_points, searched.lists, CONSTANTS["hub_gap"]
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
    group = find_near_copies(searched, most, resources, ratio) if len(hubs) else None
    if group is None:
        return None
    numbers = np.arange(n_points)
    group = np.where(np.isin(group, group[hubs]), group, numbers)
    return None if (group == numbers).all() else group


def measure_log_masses(copies: NDArray, links: NDArray) -> NDArray:
    """Return the log of the mass around each point, relative to the median mass.

    It takes medians over the neighbours, so that one heavy point changes nothing.
    """
    if not np.ptp(copies) > 0 or not links.size:
        return np.zeros(len(copies))
    xp, own = module_of(links), place_like(links, np.log(copies / np.median(copies)).round(9))
    around = xp.where(links < 0, xp.arange(len(links))[:, None], links)
    return to_host(xp.median(own[around], axis=1)[around].mean(axis=1)).round(9)


def may_be_categories(lists: Neighbors, copies: NDArray) -> bool:
    """Return whether the points are repeated, and equally far from all of their neighbours.

    Points that are all equally far apart, such as one-hot rows, have no geometry. Each is then a
    cluster of its own, however many they are.
    """
    if len(copies) <= CONSTANTS["few"] or not (copies.min() >= 3 or _is_crowded(copies)):
        return False
    return np.allclose(copies, copies.round(), rtol=1e-9, atol=0) and are_tied(lists.distances)


def _is_crowded(copies: NDArray) -> bool:
    """Return whether most rows have many copies."""
    return bool(2 * copies[copies > CONSTANTS["crowded"]].sum() > copies.sum())


def are_tied(distances: NDArray) -> bool:
    """Return whether all distances are the same, up to rounding."""
    return bool(distances.min() >= (1 - _TIE) * distances.max())


def as_counts(copies: NDArray) -> NDArray | None:
    """Return the copies as whole numbers, or None if they are not whole.

    They are divided by their minimum, so that scaling the weights changes nothing. Only the copies
    of a few categories count as they are.
    """
    is_few = len(copies) <= CONSTANTS["few"]
    for counts in (copies, copies / copies.min())[:: 1 if is_few else -1]:
        if np.allclose(counts, counts.round(), rtol=1e-9, atol=0) and counts.max() < 1e7:
            return counts.round()
    return None


def list_adjacent_cells(edges: Edges, copies: NDArray, width: int) -> Neighbors | None:
    """Return the cells that each cell touches, or None if the points are not a histogram."""
    n, is_few = edges.n_points, edges.n_points <= CONSTANTS["few"]
    if not (_is_crowded(copies) or (is_few and copies.min() >= 3)) or not len(edges.pairs):
        return None
    order = np.argsort(lengths := to_host(edges.distances), kind="stable")
    pairs, lengths = to_host(edges.pairs)[order], lengths[order]
    steps = lengths[join_pairs(n, pairs)[0]]
    # Rows that were merely repeated lie at all sorts of distances, and their counts say nothing.
    if not is_few and 2 * np.mean(np.diff(steps) > _TIE * steps[1:]) > 1:
        return None
    near = lengths <= CONSTANTS["widest_step"] * steps[len(steps) // 4 * (not is_few)]
    is_step = _no_shorter_path(n, pairs[near], lengths[near])
    (i, j), lengths = pairs[near][is_step].T, lengths[near][is_step]
    if is_few and not join_pairs(n, pairs[near])[1].any():
        return Neighbors.blank(n, 1)
    return smallest_entries(n, np.r_[i, j], np.r_[j, i], np.tile(lengths, 2), width)


def _no_shorter_path(n_cells: int, pairs: NDArray, lengths: NDArray) -> NDArray:
    """Return a mask of the pairs that no path of shorter pairs joins. They are sorted by length."""
    starts = np.flatnonzero(np.diff(lengths, prepend=0) > _TIE * lengths)
    marks, joined = [], np.arange(n_cells)
    for tied in np.split(pairs, starts[1:]):
        marks.append(joined[tied[:, 0]] != joined[tied[:, 1]])
        if marks[-1].any():
            joined = join_pairs(n_cells, joined[tied])[1][joined]
    return np.concatenate(marks)
