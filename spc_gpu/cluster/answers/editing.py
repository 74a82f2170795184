"""Splits and merges single clusters. All others keep their numbers, so numbers may have gaps."""

import heapq

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.borders import attach_unassigned
from spc_gpu.cluster.hierarchy import Hierarchy, last_nodes_of
from spc_gpu.cluster.tree import accumulate_upwards, find_chosen_ancestors
from spc_gpu.runtime.resources import Resources
from spc_gpu.scan.bonds import Bonds

_SMALL_SHARE = 0.01  # of a cluster: a smaller side is split off only if there is no other split


def close_gaps(labels: NDArray) -> NDArray:
    """Return the labels numbered from 0 with no gap, in the same order."""
    return np.r_[np.cumsum(np.bincount(labels + 1)[1:] > 0) - 1, -1][labels]


def split_cluster(
    labels: NDArray,
    cluster: int,
    count: int | None,
    hierarchy: Hierarchy,
    bonds: Bonds,
    resources: Resources,
) -> NDArray | None:
    """Return the labels with one cluster divided, or None if the hierarchy has too few splits.

    The largest piece keeps the number, and the others take the lowest free numbers.
    """
    neighborhood, parent, is_member = bonds.neighborhood, hierarchy.parent, labels == cluster
    node = np.where(is_member, last_nodes_of(hierarchy), -1)[neighborhood.rows]
    sizes = accumulate_upwards(parent, np.bincount(node + 1, minlength=len(parent) + 1)[1:])
    tree = parent.tolist(), sizes.tolist()
    pieces = _choose_pieces(*tree, _SMALL_SHARE * sizes[0], count) or _choose_pieces(
        *tree, 0, count
    )
    if not pieces:
        return None
    place = np.full(len(parent) + 1, -1)  # the last entry is for nodes under no piece
    place[pieces] = np.arange(len(pieces))
    piece_of_node = np.r_[place[find_chosen_ancestors(parent, place[:-1] >= 0)], -1]
    piece = attach_unassigned(bonds, piece_of_node[node], resources)
    piece = neighborhood.per_row(piece, 0)[is_member]
    free = np.setdiff1d(np.arange(labels.max() + len(pieces)), labels)
    by_size = np.argsort(np.argsort(-np.bincount(piece), kind="stable"))
    labels = labels.copy()
    labels[is_member] = np.r_[cluster, free][by_size[piece]]
    return labels


def _choose_pieces(
    parents: list[int], sizes: list[int], least: float, count: int | None
) -> list[int]:
    """Return the nodes below the highest splits. Those have the lowest numbers."""
    children: list[list[int]] = [[] for _ in parents]
    for node in range(1, len(parents)):
        if sizes[node] > least:
            children[parents[node]].append(node)

    def entry(piece: int) -> tuple[int, int, list[int]]:
        below = children[piece]
        while len(below) == 1:
            below = children[below[0]]
        return min(below, default=len(parents)), piece, sorted(below, key=lambda n: -sizes[n])

    heap = [entry(0)]
    while len(heap) < (count or 2):
        if not (below := heapq.heappop(heap)[2]):
            return []
        for node in below[: count and count - len(heap)]:
            heapq.heappush(heap, entry(node))
    return [piece for _, piece, _ in heap]
