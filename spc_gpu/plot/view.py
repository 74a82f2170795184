"""The axes, and the plane that points are drawn in."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.api.estimator import SPC, result_of
from spc_gpu.plot.layout import graph_layout
from spc_gpu.runtime.checks import finite_array
from spc_gpu.runtime.extras import optional
from spc_gpu.scan.partition import choose_macroscopic_size, keep_large_clusters
from spc_gpu.scan.record import Scan
from spc_gpu.search.inputs import is_sparse

MOST_DRAWN, MOST_EXPLORED = 20_000, 200_000


def axes_or_new(ax: Any, count: int = 1) -> Any:
    if ax is not None:
        return ax
    pyplot = optional("matplotlib.pyplot", "A picture", "plot")
    return pyplot.subplots(1, count, figsize=(1.6 + 5 * count, 4.4), layout="constrained")[1]


def fitted(model: Any) -> SPC:
    if not hasattr(model, "labels_"):
        raise ValueError(f"this picture needs a fitted SPC, got {model!r}")
    return model


def large_clusters_at(model: SPC, scan: Scan, temperature: float) -> NDArray:
    """Return the paper's partition, with -1 for the clusters that are too small to count."""
    near = result_of(model).neighborhood
    size = model.min_cluster_size or choose_macroscopic_size(len(near.rows))
    return keep_large_clusters(scan.labels(temperature), near.originals, size)


def shown_rows(model: SPC, most: int) -> NDArray:
    return np.sort(np.random.default_rng(0).permutation(len(model.labels_))[:most])


def check_embedding(embedding: Any, n_points: int) -> NDArray:
    places = finite_array("embedding", embedding)
    if places.ndim != 2 or len(places) != n_points or places.shape[1] < 2:
        raise ValueError(
            f"embedding must have a row for each of the {n_points} points, and at least two "
            f"columns, but its shape is {places.shape}"
        )
    return places[:, :2]


def plane_of(model: SPC, rows: NDArray, embedding: Any = None) -> tuple[NDArray, tuple[str, str]]:
    """Return two coordinates for each of `rows`, and the names of the two axes."""
    if embedding is not None:
        places = check_embedding(embedding, len(model.labels_))
        first, second, *_ = map(str, getattr(embedding, "columns", ["embedding 1", "embedding 2"]))
        return places[rows], (first, second)
    if (points := result_of(model).points) is None:
        layout = graph_layout(model.graph_)[rows, :2]
        return np.pad(layout, ((0, 0), (0, 2 - layout.shape[1]))), (
            "graph layout 1",
            "graph layout 2",
        )
    points = points[rows]
    if result_of(model).metric == "haversine":
        return np.degrees(points[:, ::-1]), ("longitude", "latitude")
    if is_sparse(points):
        return _sparse_plane(points), ("principal component 1", "principal component 2")
    if points.shape[1] > 2:
        return _principal_plane(points), ("principal component 1", "principal component 2")
    names = [
        *getattr(model, "feature_names_in_", ["feature 1", "feature 2"][: points.shape[1]]),
        "row",
    ]
    if points.shape[1] == 1:
        names[1] = "row, rescaled"
        points = np.c_[points, rows * (np.ptp(points) or 1) / max(rows.max(), 1) / 2]
    return points, (names[0], names[1])


def _principal_plane(points: NDArray) -> NDArray:
    from sklearn.utils.extmath import randomized_svd

    centred = points - points.mean(axis=0)
    unit = np.abs(centred).max() or 1.0
    left, lengths, _ = randomized_svd(centred / unit, min(2, *centred.shape), random_state=0)
    return np.pad(left * lengths * unit, ((0, 0), (0, 2 - len(lengths))))


def _sparse_plane(points: Any) -> NDArray:
    from sklearn.decomposition import PCA

    points = points[:, np.unique(points.indices)]
    if min(points.shape) < 4:
        return _principal_plane(np.pad(points.toarray(), ((0, 0), (0, 1))))
    return PCA(2, svd_solver="arpack", random_state=0).fit_transform(points / abs(points).max())
