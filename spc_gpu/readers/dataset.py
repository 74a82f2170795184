"""From a user's file to the points that are clustered."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spc_gpu.readers.columns import listed, matrix_of, positions
from spc_gpu.readers.formats import read_file
from spc_gpu.readers.table import Column, Matrix, ReadOptions, Table, names_column
from spc_gpu.search.inputs import is_sparse

_WIDE = 100_000  # past this, the empty columns of a sparse matrix go: they would cost the most


@dataclass(frozen=True)
class Dataset:
    """`ids` and `truth` have a cell for every row of the file, and X those that are `kept`."""

    X: Any
    ids: Column | None = None
    truth: Column | None = None
    notes: tuple[str, ...] = ()
    feature_names: list[str] | None = None
    kept: NDArray | None = None  # None if all are
    weights: NDArray | None = None  # of the kept rows
    known: Column | None = None
    samples: Column | None = None  # the file that each row is from, if there are several

    @property
    def is_kept(self) -> NDArray:
        return np.ones(self.X.shape[0], dtype=bool) if self.kept is None else self.kept

    def for_all_rows(self, values: NDArray, skipped: float) -> list:
        found = np.full(len(self.is_kept), skipped, dtype=values.dtype)
        found[self.is_kept] = values
        return found.tolist()

    def kept_cells(self, column: Column) -> NDArray:
        cells = np.array([str(cell) for cell in column.cells], dtype=object)
        return cells if self.kept is None else cells[self.kept]


def read_dataset(path: Path, options: ReadOptions) -> Dataset:
    try:
        found = read_file(path, options)
        if isinstance(found, Matrix) and found.is_edge_list:
            return _dataset(found, replace(options, weight_column=None))
        found = matrix_of(found, options) if isinstance(found, Table) else _chosen(found, options)
        return _dataset(_transpose(found, options) if options.transpose else found, options)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


def _index(about: list[Column]) -> Column | None:
    return next((column for column in about if column.kind == "index"), None)


def _chosen(matrix: Matrix, options: ReadOptions) -> Matrix:
    values, place = matrix.values, matrix.place
    if values.dtype.kind not in "biuf" or values.ndim != 2 or 0 in values.shape:
        raise ValueError(f"it must hold a table of real numbers, not {values.dtype} {values.shape}")
    for about, count in zip((matrix.about_rows, matrix.about_columns), values.shape, strict=True):
        if any(len(column.cells) != count for column in about):
            raise ValueError("its names and its array differ in length")
    if is_sparse(values):
        values = values.tocsr() if values.format != "csc" else values
        values.check_format(full_check=True)
    if options.columns or options.exclude:
        about = matrix.about_columns or [names_column("column", range(1, values.shape[1] + 1))]
        wanted = positions(about[0].cells, options.columns) or set(range(values.shape[1]))
        if not (kept := sorted(wanted - positions(about[0].cells, options.exclude))):
            raise ValueError("no numeric column is left to cluster")
        about = [replace(c, cells=[c.cells[k] for k in kept]) for c in about]
        matrix = replace(matrix, about_columns=about, place=lambda row, k: place(row, kept[k]))
        values = values[:, kept]
    is_features = is_sparse(values) and not (options.is_matrix or options.transpose)
    if is_features and not matrix.about_columns and values.shape[1] > max(values.nnz, _WIDE):
        used, indices = np.unique((values := values.tocsr()).indices, return_inverse=True)
        values = type(values)(
            (values.data, indices, values.indptr), (values.shape[0], max(1, len(used)))
        )
        matrix = replace(matrix, about_columns=[names_column("column", used + 1)] * bool(len(used)))
        matrix.place = lambda row, k: place(row, used[k])
    form = "sparse matrix" if is_sparse(values) else "matrix"
    note = "Used a {} of {:,} rows and {:,} columns.".format(form, *values.shape)
    return replace(matrix, values=values.astype(np.float64), notes=[*matrix.notes, note])


def _transpose(matrix: Matrix, options: ReadOptions) -> Matrix:
    """Return the transposed matrix. A row that holds the IDs or the truth is not a feature."""
    values, about, index = matrix.values.T, list(matrix.about_columns), _index(matrix.about_rows)
    names, rows = index.cells if index else [], list(range(values.shape[1]))
    for name in options.roles.values():
        if name in names and not is_sparse(values) and name not in (c.name for c in about):
            about.append(Column(name, [f"{v:.15g}" for v in values[:, names.index(name)]]))
            rows.remove(names.index(name))
    values = values[:, rows] if len(rows) < values.shape[1] else values
    features = [names_column("row", [names[k] for k in rows])] if names else []
    notes = [*matrix.notes, "Transposed: {:,} points of {:,} features.".format(*values.shape)]
    return Matrix(values, about, features, notes, lambda point, k: matrix.place(rows[k], point))


def _dataset(matrix: Matrix, options: ReadOptions) -> Dataset:
    roles = {"ID": _index(matrix.about_rows), "truth": None, "weight": None, "known": None}
    for role, name in options.roles.items():
        found = [c for c in matrix.about_rows if name == c.name or role == c.kind]
        if not found and not (role == "ID" and roles[role] and name.isdigit()):
            names = listed([column.name for column in matrix.about_rows]) or "none"
            raise ValueError(f"it has no column {name!r} beside its numbers, only {names}")
        roles[role] = found[0] if found else roles[role]
    X, notes = matrix.values, tuple(matrix.notes)
    if options.is_matrix and not is_sparse(X) and X.shape[0] == X.shape[1] and np.isnan(X).any():
        X = np.where(np.isnan(X), X.T, X)  # one triangle is enough
        np.fill_diagonal(X, 0)
    if (kept := _complete_rows(X, matrix, options)) is not None:
        X = X.tocsr()[kept] if is_sparse(X) else X[kept]
        notes += (f"Skipped {(~kept).sum():,} incomplete rows, which get the label -1.",)
    titles = features.cells if (features := _index(matrix.about_columns)) else None
    weights = _weights(roles["weight"], kept)
    return Dataset(X, roles["ID"], roles["truth"], notes, titles, kept, weights, roles["known"])


def _weights(column: Column | None, kept: NDArray | None) -> NDArray | None:
    if column is None:
        return None
    weights = pd.to_numeric(np.asarray(column.cells, dtype=object), errors="coerce").astype(float)
    used = np.ones(len(weights), dtype=bool) if kept is None else kept
    if len(bad := np.flatnonzero(used & ~(np.isfinite(weights) & (weights >= 0)))):
        rule = f"the weights in column {column.name!r} must be numbers of at least 0"
        raise ValueError(f"{rule}, but that of point {bad[0] + 1} is {str(column.cells[bad[0]])!r}")
    return weights[used]


def _complete_rows(X: Any, matrix: Matrix, options: ReadOptions) -> NDArray | None:
    if is_sparse(X):
        entries = X.tocoo()
        rows, columns = (index[np.isnan(entries.data)] for index in entries.coords)
    else:
        rows, columns = np.nonzero(np.isnan(X))
    if not len(rows):
        return None
    kept, first = np.bincount(rows, minlength=X.shape[0]) == 0, rows.argmin()
    can_skip = kept.any() and not options.is_matrix
    if options.skip_missing and can_skip:
        return kept
    count, what = int((~kept).sum()), "column" if options.transpose else "row"
    what += "s" * (count > 1)
    cure = "Use --skip-missing to leave them out" if can_skip else "Fill the gaps"
    sparse_form = "give only the known distances, as a sparse matrix (.mtx or .npz)"
    cure += ", or " + (sparse_form if options.is_matrix else "--exclude for a column with gaps")
    gap = f"{matrix.place(rows[first], columns[first])} is a missing value"
    raise ValueError(f"{gap}. Incomplete: {count} {what}, of {len(kept)}. {cure}")
