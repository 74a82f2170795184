"""Checks the columns of data frames, and gives errors the names of those columns."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from spc_gpu.runtime.naming import warn_caller

_TEXT = re.compile(r"(?i)(large_)?string|categorical|enum|dictionary")
_DATES = re.compile("date|time|duration")


def check_frame(X: Any) -> None:
    """Raise an error for the faults of a frame that scikit-learn would not name clearly."""
    check_columns(X)
    if len({isinstance(name, str) for name in _list_columns(X)}) > 1:
        raise TypeError(
            "X has column names that are text and others that are not. Convert them with "
            "X.columns = X.columns.astype(str)."
        )


def check_columns(X: Any) -> None:
    """Raise a ValueError that names a frame's column if it holds anything but numbers."""
    if hasattr(X, "obsm"):
        raise ValueError(
            "X is an AnnData. Use spc_gpu.annotate(adata), or pass one of its arrays, such as "
            "adata.obsm['X_pca']"
        )
    if hasattr(getattr(X, "dtypes", None), "items"):  # pandas
        kinds = enumerate(X.dtypes.items())
        doubtful = ((name, X.iloc[:, k]) for k, (name, own) in kinds if own.kind not in "biufc")
    elif hasattr(getattr(X, "schema", None), "items"):  # polars, which makes numbers of its dates
        if dates := [name for name, kind in X.schema.items() if kind.is_temporal()]:
            warn_caller(f"column {dates[0]!r} of X holds dates or times, which count as numbers.")
        doubtful = ((name, X[name]) for name, own in X.schema.items() if _TEXT.match(str(own)))
    elif hasattr(X, "schema"):  # Arrow
        doubtful = (
            (own.name, X[own.name])
            for own in X.schema
            if _TEXT.match(str(own.type)) or _DATES.match(str(own.type))
        )
    else:
        return
    for name, cells in doubtful:
        try:
            np.array(
                cells.to_pylist() if hasattr(cells, "to_pylist") else list(cells), object
            ).astype(float)
        except (TypeError, ValueError):
            raise ValueError(
                f"X must be numeric, but its column {name!r} holds text or dates"
            ) from None


def read_feature_names(X: Any) -> list[str] | None:
    """Return the column names of a data frame, if they are text."""
    names = _list_columns(X)
    return names if names and isinstance(names[0], str) else None


@contextmanager
def naming_columns(X: Any) -> Iterator[None]:
    """Make the errors about a NaN or an infinity name the column of a data frame."""
    try:
        yield
    except ValueError as error:
        place = re.match(r"(X contains \w+ at row \d+, column )(\d+)(.*)", str(error), re.S)
        if place is None or (names := read_feature_names(X)) is None:
            raise
        raise ValueError(f"{place[1]}{names[int(place[2])]!r}{place[3]}") from None


def _list_columns(X: Any) -> list:
    """Return the column names, or an empty list for anything but a frame."""
    names = getattr(X, "column_names", None)  # Arrow
    return list(getattr(X, "columns", ()) if names is None else names)
