"""Euclidean coordinates of the distinct points, for any metric."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.hierarchy.terrain import Terrain
from spc_gpu.search.inputs import ANGULAR, as_directions, is_sparse
from spc_gpu.search.sets import SET_METRICS, members_of
from spc_gpu.search.sphere import on_sphere

_LANDMARKS = 32
_MOST_CELLS = 1 << 24  # beyond it, single precision saves memory


class Coordinates:
    """`points` are the user's rows, or None for a precomputed matrix."""

    def __init__(self, points: Any, metric: str, terrain: Terrain) -> None:
        self.points, self.metric, self.terrain = points, metric, terrain

    @cached_property
    def _layout(self) -> NDArray:
        return graph_layout(self.terrain.n_points, self.terrain.edges, self.terrain.lengths)

    def __call__(self, distinct: NDArray) -> Any:
        """Of these distinct points. The origin and the unit are arbitrary."""
        if self.points is None:
            return self._layout[distinct]
        rows = self.terrain.near.rows[distinct]
        if self.metric in SET_METRICS:
            return members_of(self.points[rows])[0].astype(float)
        if is_sparse(self.points):
            from sklearn.preprocessing import normalize

            points = self.points[rows] / (abs(self.points.data).max(initial=0) or 1)
            return normalize(points) if self.metric in ANGULAR else points
        sample = self._plain(rows[:: 1 + len(rows) // 200])
        centre = np.median(sample, axis=0)
        unit = np.median(np.abs(sample - centre).max(axis=1)) or 1.0
        kind = np.float64 if len(rows) * len(centre) < _MOST_CELLS else np.float32
        centred = np.empty((len(rows), len(centre)), dtype=kind)

        def convert(part: slice) -> None:
            with np.errstate(over="ignore"):
                centred[part] = ((self._plain(rows[part]) - centre) / unit).clip(-1e15, 1e15)

        self.terrain.resources.in_blocks(convert, *centred.shape)
        return centred

    def _plain(self, rows: NDArray) -> NDArray:
        points = self.points[rows].astype(float, copy=False)
        if self.metric == "haversine":
            return on_sphere(points)
        return as_directions(points, self.metric) if self.metric in ANGULAR else points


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
