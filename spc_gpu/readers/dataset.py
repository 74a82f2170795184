"""From a user's file to the points that are clustered."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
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

    def kept_cells(self, column: Column) -> NDArray:
        cells = np.array([str(cell) for cell in column.cells], dtype=object)
        return cells if self.kept is None else cells[self.kept]


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Rows of cells form no cycles, and the search for them grows faster than the rows do."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_no_garbage_collection()
def read_dataset(path: Path, options: ReadOptions) -> Dataset:
    try:
        content = read_file(path, options)
        matrix = (
            matrix_of(content, options) if isinstance(content, Table) else _chosen(content, options)
        )
        return _dataset(_transposed(matrix, options) if options.transpose else matrix, options)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


def _index(about: list[Column]) -> Column | None:
    return about[0] if about and about[0].is_index else None


def _chosen(matrix: Matrix, options: ReadOptions) -> Matrix:
    values = matrix.values
    if values.dtype.kind not in "biuf" or values.ndim != 2 or 0 in values.shape:
        raise ValueError(
            f"it must hold a table of real numbers, not {values.dtype} of shape {values.shape}"
        )
    if is_sparse(values):
        values = values.tocsr() if values.format != "csc" else values
        values.check_format(full_check=True)
    values = values.astype(np.float64)
    if options.columns or options.exclude:
        index = _index(matrix.about_columns)
        names = index.cells if index else [str(k + 1) for k in range(values.shape[1])]
        wanted = positions(names, options.columns) or set(range(len(names)))
        if not (kept := sorted(wanted - positions(names, options.exclude))):
            raise ValueError("no numeric column is left to cluster")
        about = [
            replace(c, cells=[c.cells[k] for k in kept])
            for c in matrix.about_columns or [names_column("column", names)]
        ]
        values, place = values[:, kept], matrix.place
        matrix = replace(matrix, about_columns=about, place=lambda row, k: place(row, kept[k]))
    form = "sparse matrix" if is_sparse(values) else "matrix"
    note = "Used a {} of {:,} rows and {:,} columns.".format(form, *values.shape)
    return replace(matrix, values=values, notes=[*matrix.notes, note])


def _transposed(matrix: Matrix, options: ReadOptions) -> Matrix:
    """A row of the file may be the ID or the truth, and is then no feature."""
    values, about_points, index = (
        matrix.values.T,
        list(matrix.about_columns),
        _index(matrix.about_rows),
    )
    names = [str(cell) for cell in index.cells] if index else []
    rows, features = list(range(values.shape[1])), matrix.about_rows[:1] if index else []
    for wanted in (options.id_column, options.truth_column, options.weight_column):
        if (
            wanted in names
            and not is_sparse(values)
            and wanted not in (c.name for c in about_points)
        ):
            about_points.append(
                Column(wanted, [f"{v:.15g}" for v in values[:, names.index(wanted)]], False)
            )
            rows.remove(names.index(wanted))
    if len(rows) < values.shape[1]:
        values, features = values[:, rows], [names_column("row", [names[k] for k in rows])]
    notes = [*matrix.notes, "Transposed: {:,} points of {:,} features.".format(*values.shape)]
    return Matrix(
        values, about_points, features, notes, lambda point, k: matrix.place(rows[k], point)
    )


def _dataset(matrix: Matrix, options: ReadOptions) -> Dataset:
    def named(wanted: str | None, default: Column | None) -> Column | None:
        found = next((column for column in matrix.about_rows if column.name == wanted), default)
        if wanted is not None and (
            found is None or (found.name != wanted and not wanted.isdigit())
        ):
            names = listed([column.name for column in matrix.about_rows])
            raise ValueError(
                f"it has no column {wanted!r} beside its numbers{f', only {names}' * bool(names)}"
            )
        return found

    X, notes = matrix.values, matrix.notes
    ids = named(options.id_column, _index(matrix.about_rows))
    truth = named(
        options.truth_column, next((c for c in matrix.about_rows if c.kind == "truth"), None)
    )
    if options.is_matrix and not is_sparse(X) and X.shape[0] == X.shape[1] and np.isnan(X).any():
        X = np.where(np.isnan(X), X.T, X)  # one triangle is enough
        np.fill_diagonal(X, 0)
    kept = _complete_rows(X, matrix, options)
    if kept is not None:
        X = X.tocsr()[kept] if is_sparse(X) else X[kept]
        notes = [*notes, f"Skipped {(~kept).sum():,} incomplete rows, which get the label -1."]
    names = _index(matrix.about_columns)
    weights = _weights(
        named(
            options.weight_column, next((c for c in matrix.about_rows if c.kind == "weight"), None)
        ),
        kept,
    )
    return Dataset(
        X, ids, truth, tuple(notes), None if names is None else names.cells, kept, weights
    )


def _weights(column: Column | None, kept: NDArray | None) -> NDArray | None:
    if column is None:
        return None
    weights = pd.to_numeric(np.asarray(column.cells, dtype=object), errors="coerce").astype(float)
    used = np.ones(len(weights), dtype=bool) if kept is None else kept
    if len(bad := np.flatnonzero(used & ~(np.isfinite(weights) & (weights >= 0)))):
        raise ValueError(
            f"the weights in column {column.name!r} must be numbers of at least 0, but that of "
            f"point {bad[0] + 1} is {str(column.cells[bad[0]])!r}"
        )
    return weights[used]


def _complete_rows(X: Any, matrix: Matrix, options: ReadOptions) -> NDArray | None:
    if is_sparse(X):
        entries = X.tocoo()
        rows, columns = (index[np.isnan(entries.data)] for index in (entries.row, entries.col))
    else:
        rows, columns = np.nonzero(np.isnan(X))
    if not len(rows):
        return None
    kept, first = np.bincount(rows, minlength=X.shape[0]) == 0, rows.argmin()
    if options.skip_missing and kept.any() and not options.is_matrix:
        return kept
    count, what = int((~kept).sum()), "column" if options.transpose else "row"
    cure = "Use --skip-missing to leave them out, or --exclude for a column with many gaps"
    if options.is_matrix or not kept.any():
        cure = "--skip-missing cannot help: fill the gaps" + ", or use --exclude" * (
            not options.is_matrix
        )
    raise ValueError(
        f"{matrix.place(rows[first], columns[first])} is a missing value. "
        f"Incomplete: {count} {what}{'s' * (count > 1)}, of {len(kept)}. {cure}"
    )
