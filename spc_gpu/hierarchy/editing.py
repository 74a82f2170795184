"""Splits and merges single clusters. All others keep their numbers, so numbers may have gaps."""

import heapq

import numpy as np
from numpy.typing import NDArray

from spc_gpu.hierarchy.network import Network
from spc_gpu.hierarchy.tree import Hierarchy, homes_of

_SLIVER = 0.01  # of a cluster: a smaller side makes no split worth the name


def numbers_of(labels: NDArray) -> NDArray:
    return np.flatnonzero(np.bincount(labels + 1)[1:])


def compact(labels: NDArray) -> NDArray:
    """Numbered from 0 with no gap, in the same order."""
    return np.r_[np.cumsum(np.bincount(labels + 1)[1:] > 0) - 1, -1][labels]


def split_labels(
    labels: NDArray, cluster: int, count: int | None, tree: Hierarchy, network: Network
) -> NDArray | None:
    """The largest piece keeps the number, and the others take the lowest free ones. None if the
    tree does not part the cluster so far."""
    near, is_member = network.near, labels == cluster
    home = np.where(is_member, homes_of(tree), -1)[near.rows]
    sizes = np.bincount(home + 1, minlength=len(tree) + 1)[1:].tolist()
    parents = tree.parent.tolist()
    for node in range(len(tree) - 1, 0, -1):
        sizes[parents[node]] += sizes[node]
    nodes = _pieces(parents, sizes, _SLIVER * sizes[0], count) or _pieces(parents, sizes, 0, count)
    if not nodes:
        return None
    piece_of = [-1] * (len(tree) + 1)
    for piece, node in enumerate(nodes):
        piece_of[node] = piece
    for node in range(1, len(tree)):
        piece_of[node] = max(piece_of[node], piece_of[parents[node]])
    piece = near.per_row(network.attached(np.array(piece_of)[home]), 0)[is_member]
    free = np.setdiff1d(np.arange(labels.max() + len(nodes)), labels)
    by_size = np.argsort(np.argsort(-np.bincount(piece), kind="stable"))
    labels = labels.copy()
    labels[is_member] = np.r_[cluster, free][by_size[piece]]
    return labels


def _pieces(parents: list[int], sizes: list[int], least: float, count: int | None) -> list[int]:
    """The nodes below the highest splits. Coarse splits have the lowest children."""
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
