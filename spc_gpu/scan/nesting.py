"""The original program's clusters: thresholds on C_ij, forced to nest as T rises."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.threads import map_threads
from spc_gpu.scan.partition import components, select_linked_edges
from spc_gpu.scan.record import Scan, connectedness_at


def nest_labels(scan: Scan, rows: Iterable[int], theta: float = 0.5, n_threads: int = 1) -> NDArray:
    """Return a row of labels for each of the scan's `rows`, which run from cold to hot."""
    n, edges = scan.graph.n_points, scan.graph.edges
    pairs = edges.astype(np.int32)

    def list_linked_pairs(row: int) -> NDArray:
        linked = select_linked_edges(n, edges, connectedness_at(scan, row), theta, theta / 20)
        return pairs.compress(linked, axis=0)

    labels = [np.zeros(n, dtype=np.int64)]
    for linked in map_threads(list_linked_pairs, rows, n_threads):
        before = labels[-1].take(linked)
        labels.append(components(n, linked.compress(before[:, 0] == before[:, 1], axis=0)))
    return np.array(labels[1:])


def largest_sizes(labels: NDArray, count: int) -> NDArray:
    """Return the sizes of each row's first `count` clusters, padded with 0."""
    return np.array([np.bincount(row, minlength=count)[:count] for row in labels])
