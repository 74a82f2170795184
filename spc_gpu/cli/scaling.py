"""The scales of the features, which decide the distances."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.search.inputs import as_points, is_sparse

_PAIRS = 2000
_OF_ALL, _OF_THE_NEAREST = 0.95, 0.8


def arcsinh(X: Any, cofactor: float) -> Any:
    return (X / cofactor).arcsinh() if is_sparse(X) else np.arcsinh(X / cofactor)


def measure_scales(X: Any) -> list[list[float]]:
    """Return the offset and the divisor of each column that give it mean 0 and variance 1.

    Sparse data is not centred. That would fill the matrix, and change no Euclidean distance.
    """
    if is_sparse(X):
        centre, largest = np.zeros(X.shape[1]), abs(X).max(axis=0).toarray().ravel()
    else:
        centre = (X := as_points(X)).mean(axis=0)
        largest = abs(X - centre).max(axis=0) * (X.min(axis=0) < X.max(axis=0))
    unit = scaled(X, centre, np.where(largest > 0, largest, 1))  # keeps squares within range
    spread = np.sqrt(((unit * unit).mean(axis=0) - unit.mean(axis=0) ** 2).clip(0))
    return [centre.tolist(), np.where(largest * spread > 0, largest * spread, 1).tolist()]


def scaled(X: Any, centre: NDArray, unit: NDArray) -> Any:
    if X.shape[1] != len(unit):
        raise ValueError(f"it has {X.shape[1]} features, but the model has {len(unit)}")
    if is_sparse(X) and not centre.any():
        X = X.tocsr(copy=True)
        X.data /= unit[X.indices]
        return X
    return (as_points(X) - centre) / unit


def warn_if_one_column_decides(X: Any, names: list[str] | None) -> None:
    """Warn if one column dominates the distances, also those between near points.

    A column that only separates distant clusters is not a fault.
    """
    if X.shape[0] < 5 or X.shape[1] < 2:
        return
    i, j = np.random.default_rng(0).integers(
        X.shape[0], size=(2, min(_PAIRS, 1 + 10**7 // X.shape[1]))
    )
    if is_sparse(X):
        X = X.tocsr()
    steps = X[i] - X[j]
    steps = steps.toarray() if is_sparse(steps) else steps
    if not np.isfinite(steps).all() or np.count_nonzero(steps.any(axis=0)) < 2:
        return
    squares = (steps[steps.any(axis=1)] / np.abs(steps).max()) ** 2
    nearest = squares[np.argsort(squares.sum(axis=1))[: 1 + len(squares) // 4]]
    column = int(squares.sum(axis=0).argmax())
    share = squares[:, column].sum() / squares.sum()
    if (
        len(squares) > 20
        and share > _OF_ALL
        and nearest[:, column].sum() > _OF_THE_NEAREST * nearest.sum()
    ):
        name = names[column] if names else str(column + 1)
        warnings.warn(
            f"column {name if name.isdigit() else repr(name)} decides nearly all distances "
            f"({share:.1%} of their squares). Use --standardize, or leave it out with --exclude",
            stacklevel=2,
        )
