"""The paper's clusters at one temperature: a threshold, then capture of the periphery."""

import numpy as np
from numpy.typing import NDArray

from ._native import join_pairs, labels_by_size

# Below this, a point's best neighbour is noise. The figure is the authors' program's.
CAPTURE_FLOOR = 0.025


def best_edges(n_points: int, edges: NDArray, scores: NDArray) -> NDArray:
    """Each point's edge of highest score, ties to the lowest neighbour; -1 where it has none."""
    top = np.full(n_points, scores.min(initial=0), dtype=scores.dtype)
    for end in edges.T:
        np.maximum.at(top, end, scores)
    best = np.full(n_points, len(edges))
    for end in edges.T:
        ties = np.flatnonzero(scores == top[end])
        np.minimum.at(best, end[ties], ties)
    return np.where(best < len(edges), best, -1)


def links_above(
    n_points: int, edges: NDArray, connectedness: NDArray, threshold: float, floor: float | None
) -> NDArray:
    """The edges with C_ij above `threshold`, and each point's best one if above `floor`."""
    links = connectedness > threshold
    if floor is not None:
        loose = np.ones(n_points, dtype=bool)  # a linked point's best edge is linked already
        loose[edges[links]] = False
        near = np.flatnonzero((connectedness > floor) & (loose[edges[:, 0]] | loose[edges[:, 1]]))
        best = best_edges(n_points, edges[near], connectedness[near])[loose]
        links[near[best[best >= 0]]] = True
    return links


def components(n_points: int, edges: NDArray) -> NDArray:
    return labels_by_size(join_pairs(n_points, edges)[1])
