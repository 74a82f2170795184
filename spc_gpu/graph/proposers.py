"""Brute-force float32 searches on the CPU, which propose candidates."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.native import core, vector_path
from spc_gpu.runtime.threads import map_threads, spans

_TILE = 384  # a tile of scores stays in the L2 cache


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _squared_norms(points: NDArray) -> NDArray:
    return np.einsum("ij,ij->i", points, points, dtype=float).astype(np.float32)[:, None]


def propose_with_blas(
    queries: NDArray, base: NDArray, k: int, n_threads: int
) -> tuple[NDArray, NDArray]:
    """Where `queries is base`, a tile above the diagonal serves its rows and its columns."""
    symmetric = queries is base
    # |x - y|² = (-2x, 1, |x|²) · (y, |y|², 1), so one product gives the scores.
    right = np.hstack([base, _squared_norms(base), np.ones_like(base[:, :1])])
    index = np.full((len(queries), k), -1, dtype=np.int32)
    scores = np.full((len(queries), k), np.inf, dtype=np.float32)
    path = vector_path()
    # Longer tiles repay BLAS's packing once the product outweighs the selection.
    side = _TILE * (2 if base.shape[1] > 128 else 1)
    strips = spans(len(queries), side)
    locks = {rows.start: threading.Lock() for rows in strips}

    def search(rows: slice) -> None:
        own = queries[rows]
        left = np.hstack([-2 * own, np.ones_like(own[:, :1]), _squared_norms(own)])
        for columns in spans(len(base), side):
            if symmetric and columns.start < rows.start:
                continue
            tile = left @ right[columns].T
            with locks[rows.start]:
                core.keep_smallest(path, tile, columns.start, index[rows], scores[rows])
            if symmetric and columns != rows:
                with locks[columns.start]:
                    core.keep_smallest_by_column(
                        path, tile, rows.start, index[columns], scores[columns]
                    )

    with _thread_pools().limit(limits=1, user_api="blas"):
        map_threads(search, strips, n_threads)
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
