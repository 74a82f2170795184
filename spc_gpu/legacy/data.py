"""The original program's data file: points, a matrix, or triples."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from spc_gpu.legacy.runfile import RunFile
from spc_gpu.legacy.text import read_text
from spc_gpu.search.inputs import as_dense_matrix
from spc_gpu.search.interface import NeighborIndex
from spc_gpu.search.matrices import DenseMatrix, SparseMatrix


def read_data(run: RunFile) -> NDArray | NeighborIndex:
    n, dimensions = run.integer("NumberOfPoints", 1), run.integer("Dimensions", 0)
    path = run.path("DataFile")
    try:
        numbers = _numbers(read_text(Path(path)))
        if dimensions:
            # wave_clus gives the longer side of its matrix as the count, so with fewer spikes than
            # features it gives the features.
            if n == dimensions and len(numbers) % dimensions == 0:
                n = min(n, len(numbers) // dimensions)
            return _first(numbers, n, dimensions)
        if "DataIsMatrix" in run:
            return DenseMatrix(as_dense_matrix(_first(numbers, n, n)))
        return _from_triples(numbers, n)
    except ValueError as error:
        raise ValueError(f"data file {path}: {error}") from error


def _numbers(text: str) -> NDArray:
    tokens = text.split()
    if not tokens:
        raise ValueError("it is empty")
    try:
        numbers = np.array(tokens, dtype=np.float64)
        if np.isfinite(numbers).all() and "_" not in text:
            return numbers
    except ValueError:
        pass
    lines = enumerate(text.split("\n"), 1)
    line, token = next((k, t) for k, words in lines for t in words.split() if not _is_finite(t))
    raise ValueError(f"{token[:40]!r} on line {line} is not a finite number")


def _is_finite(token: str) -> bool:
    try:
        return bool(np.isfinite(float(token))) and "_" not in token
    except ValueError:
        return False


def _first(numbers: NDArray, n_rows: int, n_columns: int) -> NDArray:
    wanted = n_rows * n_columns
    # The original stops reading when it has enough, and run files rely on that for rows alone.
    if len(numbers) < wanted or len(numbers) % n_columns:
        fault = "too short" if len(numbers) < wanted else "of another width"
        raise ValueError(
            f"it is {fault}: it holds {len(numbers)} numbers, and NumberOfPoints and Dimensions "
            f"call for {n_rows} x {n_columns} = {wanted}"
        )
    return numbers[:wanted].reshape(n_rows, n_columns)


def _from_triples(numbers: NDArray, n: int) -> SparseMatrix:
    if len(numbers) % 3:
        raise ValueError(f"it is too short: its {len(numbers)} numbers do not make whole triples")
    triples = numbers.reshape(-1, 3)
    ends = triples[:, :2]
    if len(bad := np.flatnonzero(((ends < 1) | (ends > n) | (ends % 1 != 0)).any(axis=1))):
        raise ValueError(f"triple {bad[0] + 1} names a point that is not one of 1 to {n}")
    i, j = ends.astype(np.int64).T - 1
    return SparseMatrix(n, i, j, triples[:, 2])
