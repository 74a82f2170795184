"""Euclidean coordinates of the distinct points, for any metric."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.hierarchy.terrain import Terrain
from spc_gpu.search.inputs import ANGULAR, as_directions, is_sparse

_LANDMARKS = 32
_MOST_CELLS = 1 << 24  # beyond it, single precision saves memory


def coordinates(points: Any, metric: str, terrain: Terrain) -> Any:
    """`points` are the user's rows, or None for a precomputed matrix. The unit is arbitrary."""
    if points is None:
        return graph_layout(terrain.n_points, terrain.edges, terrain.lengths)
    rows = terrain.near.rows
    if is_sparse(points):
        from sklearn.preprocessing import normalize

        points = points[rows] / (abs(points).max() or 1)
        return normalize(points) if metric in ANGULAR else points

    def plain(own: NDArray) -> NDArray:
        return (
            as_directions(points[own].astype(float), metric)
            if metric in ANGULAR
            else points[own].astype(float)
        )

    sample = plain(rows[:: max(1, len(rows) // 1000)])
    centre = np.median(sample, axis=0)
    unit = np.median(np.abs(sample - centre).max(axis=1)) or 1.0
    kind = np.float64 if len(rows) * points.shape[1] < _MOST_CELLS else np.float32
    centred = np.empty((len(rows), points.shape[1]), dtype=kind)

    def convert(part: slice) -> None:
        with np.errstate(over="ignore"):
            centred[part] = ((plain(rows[part]) - centre) / unit).clip(-1e15, 1e15)

    terrain.resources.in_blocks(convert, *centred.shape)
    return centred


def graph_layout(n_points: int, edges: NDArray, lengths: NDArray) -> NDArray:
    """Classical scaling of the path lengths to a few landmarks, largest axis first."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    lengths = lengths / (lengths.max(initial=0) or 1) + 1e-300
    matrix = csr_array((lengths, edges.T.astype(np.int32)), shape=(n_points, n_points))
    landmarks = np.random.default_rng(0).permutation(n_points)[:_LANDMARKS]
    paths = dijkstra(matrix, directed=False, indices=landmarks).T
    squares = np.minimum(paths, 1.5 * paths[np.isfinite(paths)].max()) ** 2
    squares -= squares[landmarks].mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    values, axes = np.linalg.eigh(-squares[landmarks] / 2)
    used = np.flatnonzero(values > 1e-2 * values[-1])[::-1]
    return np.einsum("ij,jk->ik", squares, -axes[:, used] / np.sqrt(values[used]) / 2)
