"""Decides which columns of a table are features, IDs and truth, and says so."""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from spc_gpu.readers.identifiers import looks_like_serial_numbers
from spc_gpu.readers.numbers import decimal_mark, to_floats
from spc_gpu.readers.table import Column, Matrix, ReadOptions, Table, names_column

_NAMES_SHOWN = 12


def matrix_of(table: Table, options: ReadOptions) -> Matrix:
    """The features, with NaN where they are missing, and the other columns beside them."""
    if not len(table.row_numbers):
        raise ValueError("it is empty")
    names = [column.name for column in table.columns]
    # After --transpose these name rows.
    wanted = options.id_column, options.truth_column, options.weight_column
    roles = () if options.transpose else zip(("ID", "truth", "weight"), wanted, strict=True)
    given = {one_of_named(names, name): role for role, name in roles if name is not None}
    chosen, excluded = positions(names, options.columns), positions(names, options.exclude)
    # A square matrix has no room for an index, whatever its first column looks like.
    square = options.is_matrix and sum(c.is_numeric for c in table.columns) == len(
        table.row_numbers
    )
    vectors = [] if chosen else _vector_columns(table, excluded)

    def reason_to_leave(k: int, column: Column) -> str | None:
        if k in given:
            return given[k]
        if k in excluded or (chosen and k not in chosen):
            return "not chosen"
        if chosen or k in vectors:
            return None
        if column.is_index and not (square and column.is_numeric):
            return "index"
        if column.is_numeric:
            return "beside the vectors" if vectors else None
        return column.kind or ("text" if any(column.cells) else "empty")

    reasons = [reason_to_leave(k, column) for k, column in enumerate(table.columns)]
    features = [column for column, why in zip(table.columns, reasons, strict=True) if why is None]
    if not features:
        raise ValueError("no numeric column is left to cluster")
    mark = options.decimal or decimal_mark(table, features)
    X = np.column_stack(
        [c.cells if c.kind == "vectors" else to_floats(table, c, mark) for c in features]
    )
    is_bare = (
        names[0] == "1" and reasons[0] is None and not (chosen or options.is_matrix or vectors)
    )
    if is_bare and looks_like_serial_numbers(X[:, 0], X[:, 1:]):
        warnings.warn(
            "column 1 holds large, distinct whole numbers, and would decide nearly all distances. "
            "It is taken for an ID. If it is a feature, name it in --columns and use "
            "--standardize; --exclude 1 also settles it",
            stacklevel=2,
        )
        X, features, reasons[0] = X[:, 1:], features[1:], "index"

    others = [(k, table.columns[k], why) for k, why in enumerate(reasons) if why]
    named = [c for _, c, why in others if why == "index" and any(map(str, c.cells))]
    unique = (c for _, c, why in others if why == "text" and len(set(c.cells)) == len(X))
    ids = (
        next((c for _, c, why in others if why == "ID"), None)
        or next(iter(sorted(named, key=lambda c: c.is_numeric)), None)
        or next(unique, None)
    )
    notes = [*table.notes, f"Used {len(features)} columns: {listed([c.name for c in features])}"]
    if left := [
        f"{c.name} ({'ID' if c is ids else why})" for _, c, why in others if not c.is_companion
    ]:
        notes.append(f"Left out: {listed(left)}")

    source = [c for c in features for _ in range(c.cells.shape[1] if c.kind == "vectors" else 1)]
    titles = [title for column in features for title in _titles(column)]
    about_columns = [names_column("column", titles)] + [
        Column(name, [facts.get(title, "") for title in titles], False)
        for name, facts in table.column_facts.items()
    ]
    about_rows = [Column(ids.name, ids.cells, ids.is_numeric, True)] if ids else []
    about_rows += [
        Column(c.name, c.cells, c.is_numeric, kind="truth")
        for _, c, why in others
        if why == "truth"
    ]
    about_rows += [
        Column(
            c.name,
            to_floats(table, c, options.decimal or decimal_mark(table, [*features, c])),
            True,
            kind="weight",
        )
        for _, c, why in others
        if why == "weight"
    ]
    return Matrix(X, about_rows, about_columns, notes, lambda row, k: table.place(row, source[k]))


def _titles(column: Column) -> list[str]:
    if column.kind != "vectors":
        return [column.name]
    return [f"{column.name}[{k}]" for k in range(column.cells.shape[1])]


def _vector_columns(table: Table, excluded: set[int]) -> list[int]:
    found = [
        k for k, c in enumerate(table.columns) if c.kind.startswith("vectors") and k not in excluded
    ]
    even = [k for k in found if table.columns[k].kind == "vectors"]
    if found and not even:
        uneven = table.columns[found[0]]
        raise ValueError(
            f"column {uneven.name!r} holds {uneven.kind}. "
            "Make them equally long, or leave it out with --exclude"
        )
    if len(even) > 1:
        names = listed([table.columns[k].name for k in even])
        raise ValueError(f"several columns hold vectors ({names}). Choose with --columns")
    return even


def listed(names: list[str]) -> str:
    if len(names) > 3 and names == [str(k + 1) for k in range(len(names))]:
        return f"1 to {len(names)}"
    if len(names) > 3 * _NAMES_SHOWN:
        names = [*names[:_NAMES_SHOWN], "...", names[-1]]
    return ", ".join(names)


def positions(names: list[str], wanted: Sequence[str]) -> set[int]:
    """Each is a name, or failing that a position from 1, or a range of positions such as 2-5."""
    found: set[int] = set()
    for one in wanted:
        if names.count(one) > 1:
            raise ValueError(
                f"{names.count(one)} columns are named {one!r}: give a position instead"
            )
        span = re.fullmatch(r"(\d+)(?:-(\d+))?", one)
        if one in names:
            found.add(names.index(one))
        elif span and 1 <= int(span[1]) <= int(span[2] or span[1]) <= len(names):
            found.update(range(int(span[1]) - 1, int(span[2] or span[1])))
        else:
            raise ValueError(f"it has no column {one!r}, only {listed(names)}")
    return found


def one_of_named(names: list[str], wanted: str) -> int:
    if len(found := positions(names, [wanted])) > 1:
        raise ValueError(f"{wanted!r} names {len(found)} columns where one is needed")
    return found.pop()
