"""What each cluster is: the features that set it apart, and its typical members."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.search.inputs import is_sparse

# A feature that is constant on both sides would otherwise have an infinite effect.
_LEAST_SPREAD = 0.05


def compute_effect_sizes(points: Any, labels: NDArray) -> Iterator[NDArray]:
    """Yield, for each cluster, Cohen's d of every feature against all other clusters."""
    order = np.argsort(labels, kind="stable")[np.count_nonzero(labels < 0) :]
    if is_sparse(points):
        points = points[order]
        points.data /= abs(points).max(axis=0).toarray().ravel()[points.indices]
    else:
        points = points[order] - points[order[:1]].sum(axis=0, dtype=float)
        points /= np.abs(points).max(axis=0, initial=np.finfo(float).tiny)

    def sums(rows: Any) -> NDArray:
        return np.array([rows.sum(axis=0), (rows * rows).sum(axis=0)])

    n, sizes, total = len(order), np.bincount(labels[order]), sums(points)
    overall = total[1] / max(n, 1) - (total[0] / max(n, 1)) ** 2
    for size, end in zip(sizes.tolist(), np.cumsum(sizes).tolist(), strict=True):
        if size == n:
            yield np.zeros(points.shape[1])
            continue
        own = sums(points[end - size : end])
        mean, others = own[0] / size, (total[0] - own[0]) / (n - size)
        pooled = (total[1] - size * mean**2 - (n - size) * others**2) / max(n - 2, 1)
        spread = np.sqrt(np.maximum(pooled, _LEAST_SPREAD**2 * overall).clip(0))
        yield np.divide(mean - others, spread, out=np.zeros(len(spread)), where=spread > 1e-12)


def rank_features(effects: NDArray, count: int) -> NDArray:
    """Return the features with the largest absolute effects, largest first."""
    sizes = np.abs(effects)
    floor = np.partition(sizes, -count)[-count] if 0 < count < len(sizes) else 0
    rivals = np.flatnonzero((sizes >= floor) & (sizes > 0))
    return rivals[np.argsort(-sizes[rivals], kind="stable")[:count]]


def find_typical_members(
    neighborhood: Neighborhood, labels: NDArray, probabilities: NDArray, count: int
) -> list[NDArray]:
    """Return, for each cluster, rows of high membership and high density.

    The mean of a cluster is not used, because it may lie outside the cluster.
    """
    rows, copies = neighborhood.rows, neighborhood.copies
    order = rows[
        np.lexsort(
            (-neighborhood.log_density, -copies, -probabilities[rows].round(1), labels[rows])
        )
    ]
    bounds = np.searchsorted(labels[order], np.arange(labels.max() + 2))
    return [order[start:end][:count] for start, end in pairwise(bounds)]
