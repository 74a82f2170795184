"""The paper's clusters at one temperature: a threshold, then capture of the periphery."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.native import join_pairs

# Below this, a point's best neighbour is noise. The figure is the authors' program's.
CAPTURE_FLOOR = 0.025


def convert_threshold(threshold: float, q: int) -> float:
    """Return the C_ij at which G_ij equals the threshold.

    At q = 2, G_ij is at least 1/2 for every pair, so q = 4 stands in.
    """
    q = 4 if q == 2 else q
    return (q * threshold - 1) / (q - 1)


def find_best_edges(n_points: int, edges: NDArray, scores: NDArray) -> NDArray:
    """Return each point's edge of highest score, or -1. Ties go to the lowest neighbour."""
    top = np.full(n_points, scores.min(initial=0), dtype=scores.dtype)
    for end in edges.T:
        np.maximum.at(top, end, scores)
    best = np.full(n_points, len(edges))
    for end in edges.T:
        ties = np.flatnonzero(scores == top[end])
        np.minimum.at(best, end[ties], ties)
    return np.where(best < len(edges), best, -1)


def select_linked_edges(
    n_points: int, edges: NDArray, connectedness: NDArray, threshold: float, floor: float | None
) -> NDArray:
    """Return a mask of the edges above `threshold`, and of each point's best one above `floor`."""
    links = connectedness > threshold
    if floor is not None:
        is_alone = np.ones(n_points, dtype=bool)  # a linked point's best edge is linked already
        is_alone[edges.compress(links, axis=0).ravel()] = False
        near = np.flatnonzero((connectedness > floor) & ~links)
        best = find_best_edges(n_points, edges.take(near, axis=0), connectedness[near])[is_alone]
        links[near[best[best >= 0]]] = True
    return links


def components(n_points: int, edges: NDArray) -> NDArray:
    """Return the connected components, numbered by falling size and then by lowest member."""
    lowest = join_pairs(n_points, edges)[1]
    sizes = np.bincount(lowest)
    roots = np.flatnonzero(sizes)
    rank = np.empty(len(sizes), dtype=np.int64)
    rank[roots[np.argsort(-sizes[roots], kind="stable")]] = np.arange(len(roots))
    return rank.take(lowest)


def number_by_size(groups: NDArray) -> NDArray:
    """Return the groups, numbered by falling size and then by lowest member. -1 stays -1."""
    members = np.flatnonzero(groups >= 0)
    sizes = np.bincount(groups[members])
    first = np.full(len(sizes), len(groups))
    np.minimum.at(first, groups[members], members)
    used = np.flatnonzero(sizes)
    rank = np.full(len(sizes) + 1, -1)
    rank[used[np.lexsort((first[used], -sizes[used]))]] = np.arange(len(used))
    return rank[groups]


def choose_macroscopic_size(n_distinct: int) -> int:
    """Return the smallest size at which a cluster at one temperature counts."""
    return max(min(5, max(2, n_distinct // 4)), int(0.55 * np.sqrt(n_distinct)))


def keep_large_clusters(labels: NDArray, originals: NDArray, min_size: int) -> NDArray:
    """Return the labels, with -1 for the clusters of fewer than `min_size` distinct points."""
    return number_by_size(np.where(np.bincount(labels, originals)[labels] >= min_size, labels, -1))
