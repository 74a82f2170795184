"""The scales of the features, which decide the distances."""

import warnings
from typing import Any

import numpy as np

from spc_gpu.search.inputs import as_points, is_sparse

_PAIRS = 2000
_OF_ALL, _OF_THE_NEAREST = 0.95, 0.8


def arcsinh(X: Any, cofactor: float) -> Any:
    return (X / cofactor).arcsinh() if is_sparse(X) else np.arcsinh(X / cofactor)


def standardized(X: Any) -> Any:
    """Sparse data is not centred, which would fill it and change no Euclidean distance."""
    if is_sparse(X):
        from sklearn.preprocessing import maxabs_scale, scale

        return scale(maxabs_scale(X.tocsr()), with_mean=False)
    points = as_points(X)
    centred = points - points.mean(axis=0)
    varies = centred.min(axis=0) < centred.max(axis=0)
    centred[:, varies] /= abs(centred[:, varies]).max(axis=0)  # keeps squares within range
    centred[:, varies] /= centred[:, varies].std(axis=0)
    return centred


def warn_if_one_column_decides(X: Any, names: list[str] | None) -> None:
    """A column along which clusters lie far apart is no fault, so it must decide near pairs too."""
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
