"""Euclidean coordinates that stand for points under any metric."""

from typing import Any

import numpy as np

from spc_gpu.search.inputs import ANGULAR, as_directions, is_sparse
from spc_gpu.search.sets import SET_METRICS, members_of
from spc_gpu.search.sphere import on_sphere


def to_euclidean(points: Any, metric: str) -> Any:
    """Return coordinates whose Euclidean distances follow the metric's, and can safely be squared.

    Sparse points stay sparse. Dense `points` may be overwritten.
    """
    if metric in SET_METRICS:
        return members_of(points)[0].astype(float)
    if is_sparse(points):
        from sklearn.preprocessing import normalize

        points = points / (abs(points.data).max(initial=0) or 1)
        return normalize(points) if metric in ANGULAR else points
    points = points.astype(float, copy=False)
    if metric == "haversine":
        points = on_sphere(points)
    elif metric in ANGULAR:
        points = as_directions(points, metric)
    step = 1 + len(points) // 50
    with np.errstate(over="ignore"):
        points -= np.median(points[::step], axis=0)
        points /= np.median(np.abs(points[::step]).max(axis=1)) or 1.0
    return points.clip(-1e15, 1e15, out=points)
