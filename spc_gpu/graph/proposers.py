"""Brute-force float32 searches on the CPU, which propose candidates."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._native import core, vector_path
from .._threads import map_threads, spans

_QUERY_TILE, _BASE_TILE, _SQUARE_TILE = 256, 512, 384  # a tile of scores stays in the L2 cache


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _stretch(points: NDArray) -> int:
    """Longer tiles repay BLAS's packing once the product outweighs the selection."""
    return 2 if points.shape[1] > 128 else 1


def propose_with_blas(
    queries: NDArray, base: NDArray, k: int, n_threads: int
) -> tuple[NDArray, NDArray]:
    if queries is base:
        return _propose_within(base, k, n_threads)
    # |x - y|² - |x|² = (-2x, 1) · (y, |y|²), so one product gives the scores.
    right = np.hstack([base, np.einsum("ij,ij->i", base, base)[:, None]])
    index = np.full((len(queries), k), -1, dtype=np.int32)
    scores = np.full((len(queries), k), np.inf, dtype=np.float32)
    path = vector_path()
    stretch = _stretch(base)

    def search(rows: slice) -> None:
        left = np.hstack([-2 * queries[rows], np.ones_like(queries[rows, :1])])
        for columns in spans(len(base), _BASE_TILE * stretch):
            tile = left @ right[columns].T
            core.keep_smallest(path, tile, columns.start, index[rows], scores[rows])

    with _thread_pools().limit(limits=1, user_api="blas"):
        map_threads(search, spans(len(queries), _QUERY_TILE * stretch), n_threads)
    return index, scores + np.einsum("ij,ij->i", queries, queries)[:, None]


def _propose_within(points: NDArray, k: int, n_threads: int) -> tuple[NDArray, NDArray]:
    """Distances are symmetric, so a tile above the diagonal serves its rows and its columns."""
    # |x - y|² = (-2x, 1, |x|²) · (y, |y|², 1)
    squares = np.einsum("ij,ij->i", points, points, dtype=float).astype(np.float32)[:, None]
    ones = np.ones_like(squares)
    right = np.hstack([points, squares, ones])
    index = np.full((len(points), k), -1, dtype=np.int32)
    scores = np.full((len(points), k), np.inf, dtype=np.float32)
    path = vector_path()
    side = _SQUARE_TILE * _stretch(points)
    strips = [(rows, threading.Lock()) for rows in spans(len(points), side)]

    def search(number: int) -> None:
        rows, own_lock = strips[number]
        left = np.hstack([-2 * points[rows], ones[rows], squares[rows]])
        for columns, their_lock in strips[number:]:
            tile = left @ right[columns].T
            with own_lock:
                core.keep_smallest(path, tile, columns.start, index[rows], scores[rows])
            if columns != rows:
                with their_lock:
                    core.keep_smallest_by_column(
                        path, tile, rows.start, index[columns], scores[columns]
                    )

    with _thread_pools().limit(limits=1, user_api="blas"):
        map_threads(search, range(len(strips)), n_threads)
    return index, scores


def import_faiss() -> ModuleType:
    try:
        import faiss
    except ImportError as error:
        raise ImportError(
            "this search needs FAISS: install spc-gpu with the extra `cpu`, `cuda12` or `cuda13`"
        ) from error
    return faiss


@contextmanager
def faiss_threads(n_threads: int) -> Iterator[ModuleType]:
    faiss = import_faiss()
    before = faiss.omp_get_max_threads()
    faiss.omp_set_num_threads(n_threads)
    try:
        yield faiss
    finally:
        faiss.omp_set_num_threads(before)


def propose_with_faiss(
    queries: NDArray, base: NDArray, k: int, n_threads: int
) -> tuple[NDArray, NDArray]:
    with faiss_threads(n_threads) as faiss:
        squared, index = faiss.knn(queries, base, k)
    return index, squared
