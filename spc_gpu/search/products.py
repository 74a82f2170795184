"""Brute-force float32 searches on the CPU, which find candidates for the exact search."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.native import core, vector_path
from spc_gpu.runtime.threads import map_threads, one_blas_thread, spans

TILE = 384  # a tile of scores stays in the L2 cache


def as_columns(points: NDArray) -> NDArray:
    """Return the rows (y, |y|², 1), whose product with (-2x, 1, |x|²) is |x - y|²."""
    squares = np.einsum("ij,ij->i", points, points, dtype=float).astype(np.float32)[:, None]
    return np.hstack([points, squares, np.ones_like(squares)])


def as_rows(columns: NDArray) -> NDArray:
    """Return the rows (-2x, 1, |x|²) of the points that `as_columns` has converted."""
    return np.hstack([-2 * columns[:, :-2], columns[:, :-3:-1]])


class SmallestScores:
    """The k smallest scores of each row so far, sorted. Threads may share it."""

    def __init__(self, n_rows: int, k: int) -> None:
        self.index = np.full((n_rows, k), -1, dtype=np.int32)
        self.scores = np.full((n_rows, k), np.inf, dtype=np.float32)
        self._locks, self._path = np.zeros(n_rows, dtype=np.uint8), vector_path()

    def keep_smallest(
        self, tile: NDArray, first_row: int, columns: NDArray, both_ways: bool = False
    ) -> None:
        """Merge a tile of scores into the rows from `first_row` on.

        `columns` names the tile's points. With `both_ways`, their rows take the scores too.
        """
        core.keep_smallest(
            self._path, tile, first_row, columns, both_ways, self.index, self.scores, self._locks
        )


def propose_with_blas(
    queries: NDArray, base: NDArray, k: int, n_threads: int
) -> tuple[NDArray, NDArray]:
    """Return the k nearest rows of `base` for each query, and their squared distances."""
    right, kept = as_columns(base), SmallestScores(len(queries), k)
    numbers = np.arange(len(base), dtype=np.int32)

    def search(rows: slice) -> None:
        left = as_rows(as_columns(queries[rows]))
        for columns in spans(len(base), TILE):
            kept.keep_smallest(left @ right[columns].T, rows.start, numbers[columns])

    with one_blas_thread():
        map_threads(search, spans(len(queries), TILE), n_threads)
    return kept.index, kept.scores
