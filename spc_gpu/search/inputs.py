"""Turns what users pass as X into checked data. Their array is never written to."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.checks import finite_array
from spc_gpu.runtime.memory import require_memory
from spc_gpu.runtime.threads import spans
from spc_gpu.search.pairs import MAX_POINTS

# Matrices computed in float32, or printed to six digits, are symmetric only this far.
SYMMETRY_TOLERANCE = 1e-5
_FEWEST_SINGLES = 1 << 22
ANGULAR = ("cosine", "correlation")


def is_sparse(X: Any) -> bool:
    """Return whether X is a sparse matrix of SciPy."""
    sparse = sys.modules.get("scipy.sparse")  # importing it would slow every start
    return sparse is not None and sparse.issparse(X)


def check_shape(shape: tuple[int, ...]) -> None:
    """Raise a ValueError unless this is the shape of a table of points."""
    if 0 in shape:
        raise ValueError(f"X is empty: its shape is {shape}")
    if len(shape) != 2:
        hint = " For a single feature, use X.reshape(-1, 1)." if len(shape) == 1 else ""
        raise ValueError(f"X must be 2-D, with a row per point, but its shape is {shape}.{hint}")
    if shape[0] > MAX_POINTS:
        raise ValueError(f"X has {shape[0]:,} rows; the limit is {MAX_POINTS:,}")


def _check_square(shape: tuple[int, ...]) -> None:
    """Raise a ValueError unless this is the shape of a matrix of distances."""
    check_shape(shape)
    if shape[0] != shape[1]:
        raise ValueError(f"a precomputed matrix must be square, but its shape is {shape}")


def as_points(X: Any, may_stay_single: bool = False) -> NDArray:
    """Return X as a checked float64 array. A large, wide float32 array may stay in float32."""
    shape: Any = getattr(X, "shape", ())
    is_large = len(shape) == 2 and shape[1] > 16 and shape[0] * shape[1] > _FEWEST_SINGLES
    is_kept = may_stay_single and is_large and getattr(X, "dtype", None) == np.float32
    if hasattr(X, "shape") and len(X.shape) == 2:
        check_shape(X.shape)
        require_memory(
            (12 if is_kept else 24) * X.shape[0] * X.shape[1],
            f"Searching {X.shape[0]:,} points in {X.shape[1]:,} dimensions",
            "Use fewer points or dimensions (PCA, or TruncatedSVD). Sparse data stays sparse "
            "with the Euclidean or the cosine metric and the default search.",
        )
    points = finite_array("X", X.toarray() if is_sparse(X) else X, is_kept)
    check_shape(points.shape)
    return np.ascontiguousarray(points)


def find_directionless(points: NDArray, metric: str) -> NDArray:
    """Return a mask of the rows that are all zero, or constant with the correlation metric."""
    flat = points[:, 0] == (points[:, -1] if metric == "correlation" else 0)
    doubtful = points[flat]
    flat[flat] = (doubtful == doubtful[:, :1]).all(axis=1)
    return flat


def explain_no_direction(flat: NDArray, metric: str) -> str:
    """Return the message about the rows in a mask of `find_directionless`."""
    kind = "constant" if metric == "correlation" else "all zero"
    more = f", like {flat.sum() - 1} more" * bool(flat.sum() > 1)
    return f"row {flat.argmax()} of X is {kind}{more}, so it has no {metric} distance"


def measure_direction_steps(points: NDArray, metric: str) -> tuple[NDArray, NDArray]:
    """Return each row's offset and two divisors, which make it a unit vector."""
    if (flat := find_directionless(points, metric)).any():
        raise ValueError(explain_no_direction(flat, metric))
    shifts = points.mean(axis=1) if metric == "correlation" else np.zeros(len(points))
    points = points - shifts[:, None]
    largest = np.abs(points).max(axis=1)
    points /= largest[:, None]
    return shifts, np.c_[largest, np.linalg.norm(points, axis=1)]


def as_directions(
    points: NDArray, metric: str, steps: tuple[NDArray, NDArray] | None = None
) -> NDArray:
    """Return unit vectors. Half their squared distance is the cosine or correlation distance."""
    shifts, divisors = steps or measure_direction_steps(points, metric)
    return (points - shifts[:, None]) / divisors[:, :1] / divisors[:, 1:]


def compute_rounding_floor(values: NDArray) -> float:
    """Return the most negative distance that float32 rounding explains, and that counts as 0."""
    return -1e-6 * values.max(initial=0)


def check_not_negative(i: NDArray, j: NDArray, values: NDArray, floor: float) -> None:
    """Raise a ValueError that names the first entry below the `floor`."""
    if len(bad := np.flatnonzero(values < floor)):
        raise ValueError(
            "Negative values in data: a dissimilarity must not be negative, but row "
            f"{i[bad[0]]}, column {j[bad[0]]} holds {values[bad[0]]}"
        )


def check_symmetric(i: NDArray, j: NDArray, values: NDArray, mirrored: NDArray) -> None:
    """Raise a ValueError that names the first entry that differs from its mirror image."""
    differ = np.abs(values - mirrored) > SYMMETRY_TOLERANCE * np.maximum(values, mirrored)
    # Distances near 0 carry the rounding error of the larger numbers they were computed from.
    if differ.any():
        differ &= np.abs(values - mirrored) > SYMMETRY_TOLERANCE * np.median(values)
    if len(bad := np.flatnonzero(differ)):
        row, column = i[bad[0]], j[bad[0]]
        raise ValueError(
            f"a precomputed matrix must be symmetric, but [{row}, {column}] is {values[bad[0]]} "
            f"and [{column}, {row}] is {mirrored[bad[0]]}"
        )


def as_dense_matrix(X: Any) -> NDArray:
    """Return X as a checked, square and symmetric matrix of distances."""
    try:
        matrix = finite_array("X", X)
    except ValueError as error:
        if "contains" not in str(error):
            raise
        raise ValueError(
            f"{error}. If some distances are unknown, pass a scipy.sparse matrix that stores only "
            "the known ones"
        ) from None
    _check_square(matrix.shape)
    n, floor = len(matrix), compute_rounding_floor(matrix)
    if matrix.min() < 0:
        i, j = np.unravel_index([(matrix < floor).argmax()], matrix.shape)
        check_not_negative(i, j, matrix[i, j], floor)
        matrix = np.maximum(matrix, 0)
    for rows in spans(n, (1 << 20) // n):
        i, j = np.divmod(np.arange(rows.start * n, rows.stop * n), n)
        check_symmetric(i, j, matrix[rows].ravel(), matrix[:, rows].T.ravel())
    return matrix


def as_entries(X: Any) -> tuple[int, NDArray, NDArray, NDArray]:
    """Return the size of a sparse matrix, and the rows, columns and values of its entries."""
    _check_square(X.shape)
    entries = X.tocoo(copy=True)
    entries.sum_duplicates()
    return X.shape[0], entries.row, entries.col, finite_array("X", entries.data)


def as_affinities(X: Any) -> Any:
    """Return a checked matrix of weights, as a new CSR array."""
    from scipy.sparse import csr_array

    if is_sparse(X):
        check_shape(X.shape)
        matrix = csr_array(X, copy=True)
        matrix.sum_duplicates()
        matrix.data = finite_array("X", matrix.data)
    else:
        check_shape((dense := finite_array("X", X)).shape)
        require_memory(40 * int(np.count_nonzero(dense)), "This matrix", "Pass a sparse one.")
        matrix = csr_array(dense)
    if matrix.nnz and matrix.data.min() < 0:
        i, j = divmod(int(matrix.argmin()), matrix.shape[1])
        raise ValueError(
            f"Negative values in data: an affinity must not be negative, but row {i}, column {j} "
            f"holds {matrix[i, j]:g}. Set such weights to 0."
        )
    return matrix
