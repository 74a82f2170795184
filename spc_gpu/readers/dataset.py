"""Decides which columns of a file are features, IDs and truth, and says so."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from spc_gpu.graph.inputs import as_points
from spc_gpu.readers.formats import read_file
from spc_gpu.readers.numbers import decimal_mark, to_floats
from spc_gpu.readers.table import Column, ReadOptions, Table

_NAMES_SHOWN = 12


@dataclass(frozen=True)
class Dataset:
    X: Any
    ids: Column | None = None
    truth: Column | None = None
    notes: tuple[str, ...] = ()


def read_dataset(path: Path, options: ReadOptions) -> Dataset:
    try:
        content = read_file(path, options)
        if isinstance(content, Table):
            return _from_table(content, options)
        if options.columns or options.exclude or options.id_column or options.truth_column:
            raise ValueError("it is a sparse matrix, whose columns cannot be chosen")
        return Dataset(content)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


def _from_table(table: Table, options: ReadOptions) -> Dataset:
    if not len(table.row_numbers):
        raise ValueError("it is empty")
    ids, truth = (_one(table, name) for name in (options.id_column, options.truth_column))
    chosen = {id(c) for name in options.columns for c in _find(table, name)}
    excluded = {id(c) for name in options.exclude for c in _find(table, name)}
    # A square matrix has no room for an index, whatever its first column looks like.
    square = options.is_matrix and sum(c.is_numeric for c in table.columns) == len(
        table.row_numbers
    )

    def reason_to_leave(column: Column) -> str | None:
        if column is ids or column is truth:
            return "ID" if column is ids else "truth"
        if id(column) in excluded or (chosen and id(column) not in chosen):
            return "not chosen"
        if chosen:
            return None
        if column.is_index and not (square and column.is_numeric):
            return "index"
        return None if column.is_numeric else "text" if any(column.cells) else "empty"

    reasons = [(column, reason_to_leave(column)) for column in table.columns]
    features = [column for column, reason in reasons if reason is None]
    if not features:
        raise ValueError("no numeric column is left to cluster")
    mark = options.decimal or decimal_mark(table, features)
    X = np.stack([to_floats(table, column, mark) for column in features], axis=1)

    if ids is None:
        named = [c for c, why in reasons if why == "index" and any(map(str, c.cells))]
        unique = [c for c, why in reasons if why == "text" and len(set(c.cells)) == len(X)]
        ids = next(iter(sorted(named, key=lambda c: c.is_numeric) + unique), None)
    notes = [*table.notes, f"Used {len(features)} columns: {_listed([c.name for c in features])}"]
    left = [
        f"{c.name} ({'ID' if c is ids else why})"
        for c, why in reasons
        if why and not c.is_companion
    ]
    if left:
        notes.append(f"Left out: {_listed(left)}")
    return Dataset(X, ids, truth, tuple(notes))


def _listed(names: list[str]) -> str:
    if len(names) > 3 and names == [str(k + 1) for k in range(len(names))]:
        return f"1 to {len(names)}"
    if len(names) > 3 * _NAMES_SHOWN:
        names = [*names[:_NAMES_SHOWN], "...", names[-1]]
    return ", ".join(names)


def _find(table: Table, wanted: str) -> list[Column]:
    """A name, or failing that a position from 1, or a range of positions such as 2-5."""
    named = [column for column in table.columns if column.name == wanted]
    if len(named) > 1:
        raise ValueError(f"{len(named)} columns are named {wanted!r}: give a position instead")
    if named:
        return named
    if span := re.fullmatch(r"(\d+)(?:-(\d+))?", wanted):
        first, last = int(span[1]), int(span[2] or span[1])
        if 1 <= first <= last <= len(table.columns):
            return table.columns[first - 1 : last]
    raise ValueError(
        f"it has no column {wanted!r}, only {_listed([c.name for c in table.columns])}"
    )


def _one(table: Table, wanted: str | None) -> Column | None:
    if wanted is None:
        return None
    if len(found := _find(table, wanted)) > 1:
        raise ValueError(f"{wanted!r} names {len(found)} columns where one is needed")
    return found[0]


def standardized(X: Any) -> Any:
    centred = as_points(X) - as_points(X).mean(axis=0)
    varies = centred.min(axis=0) < centred.max(axis=0)
    centred[:, varies] /= abs(centred[:, varies]).max(axis=0)  # keeps squares within range
    centred[:, varies] /= centred[:, varies].std(axis=0)
    return centred
