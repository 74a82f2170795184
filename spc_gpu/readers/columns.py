"""Decides which columns of a table are features, IDs and truth, and says so."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spc_gpu.readers.kinds import counts_rows, dwarfs
from spc_gpu.readers.numbers import decimal_mark, to_floats
from spc_gpu.readers.table import Column, Matrix, ReadOptions, Table, names_column

# featureCounts writes these columns before its counts.
_GENE_ANNOTATIONS = {"chr", "start", "end", "strand", "length"}


def matrix_of(table: Table, options: ReadOptions) -> Matrix:
    """Return the features, with NaN for missing values, together with the other columns."""
    if not len(table.row_numbers):
        raise ValueError("it is empty")
    columns = _assign_kinds(table, options)
    if not (used := [k for k, column in enumerate(columns) if not column.kind]):
        doubts = "".join(f". Of {c.name!r}: {c.doubt}" for c in columns[:3] if c.doubt)
        raise ValueError(f"no numeric column is left to cluster{doubts}")
    mark = options.decimal or decimal_mark(table, [table.columns[k] for k in used])
    values = {k: to_floats(table, table.columns[k], mark) for k in used}
    for k in () if options.columns or options.is_matrix else used:
        is_suspect = columns[k].doubt or columns[k].name == "1"
        if is_suspect and dwarfs(values[k], [values[j] for j in values if j != k]):
            doubt = "its large, distinct whole numbers are taken for an ID"
            columns[k] = replace(columns[k], kind="index", doubt=doubt)
            del values[k]
        elif len(values) > 1 and values[k].ndim == 1 and counts_rows(values[k]):
            doubt = "it only counts the rows" * (values[k][0] not in (0, 1))
            columns[k] = replace(columns[k], kind="index", doubt=doubt)
            del values[k]
    _warn_of_doubts([column for column in columns if column.kind and column.doubt])

    ids = _find_ids(columns)
    notes = [f"Used {len(values)} columns: {listed([columns[k].name for k in values])}"]
    others = [c for c in columns if c.kind not in ("", "companion")]
    if left := [f"{c.name} ({'ID' if c is ids else c.kind})" for c in others]:
        notes.append(f"Left out: {listed(left)}")
    about_rows = [names_column(ids.name, _texts(ids))] if ids else []
    for column, original in zip(columns, table.columns, strict=True):
        if column.kind in ("truth", "known"):
            about_rows.append(replace(column, cells=_texts(column)))
        elif column.kind == "weight":
            alike = [table.columns[k] for k in used] + [original]
            weights = to_floats(table, original, options.decimal or decimal_mark(table, alike))
            about_rows.append(replace(column, cells=weights))

    titles, source = [], []
    for k, own in values.items():
        name, width = columns[k].name, own[0].size
        titles += [name] if own.ndim == 1 else [f"{name}[{j}]" for j in range(width)]
        source += [table.columns[k]] * width
    about_columns = [names_column("column", titles)]
    for name, facts in table.column_facts.items():
        about_columns.append(Column(name, [facts.get(title, "") for title in titles]))
    X, notes = np.column_stack([*values.values()]), table.notes + notes
    return Matrix(X, about_rows, about_columns, notes, lambda row, k: table.place(row, source[k]))


def _assign_kinds(table: Table, options: ReadOptions) -> list[Column]:
    """Return the columns, each with the role that the options and the other columns give it."""
    names, roles = [c.name for c in table.columns], {} if options.transpose else options.roles
    given = {_one_named(names, name): role for role, name in roles.items()}
    chosen, excluded = positions(names, options.columns), positions(names, options.exclude)
    free = [] if chosen else [c for k, c in enumerate(table.columns) if k not in excluded]
    vectors = [column.name for column in free if getattr(column.cells, "ndim", 1) == 2]
    if uneven := [c for c in free if c.kind.startswith("vectors") and not vectors]:
        cure = "Make them equally long, or leave it out with --exclude"
        raise ValueError(f"column {uneven[0].name!r} holds {uneven[0].kind}. {cure}")
    if len(vectors) > 1:
        raise ValueError(f"several columns hold vectors ({listed(vectors)}). Choose with --columns")
    # A square matrix has no room for an index, whatever its first column looks like.
    is_square = options.is_matrix and len(names) == len(table.row_numbers)

    has_annotations = _GENE_ANNOTATIONS.issubset(name.lower() for name in names)

    def decide_kind(k: int, column: Column) -> Column:
        if k in given or k in excluded or (chosen and k not in chosen):
            return replace(column, kind=given.get(k, "not chosen"), doubt="")
        if chosen or (is_square and column.kind == "index"):
            return replace(column, kind="")
        if has_annotations and column.name.lower() in _GENE_ANNOTATIONS:
            return replace(column, kind="annotation", doubt="")
        if vectors and not column.kind and column.name not in vectors:
            return replace(column, kind="beside the vectors", doubt="the vectors are the features")
        return column

    return [decide_kind(k, column) for k, column in enumerate(table.columns)]


def _warn_of_doubts(columns: list[Column]) -> None:
    for doubt in list(dict.fromkeys(column.doubt for column in columns))[:5]:
        names = [c.name if c.name.isdigit() else repr(c.name) for c in columns if c.doubt == doubt]
        warnings.warn(
            f"column {listed(names)} is left out: {doubt}. If it is a feature, name it in "
            "--columns with the other features. If not, use --exclude or --id-column",
            stacklevel=2,
        )


def _find_ids(columns: list[Column]) -> Column | None:
    """Return the column of IDs: the one asked for, else an index, else text with no repeats."""
    indexes = [column for column in columns if column.kind == "index"]
    found = [column for column in columns if column.kind == "ID"]
    found += sorted(indexes, key=lambda column: str(column.cells[0]).replace(".", "").isdigit())
    texts = (c for c in columns if c.kind == "text" and not c.doubt)
    return found[0] if found else next((c for c in texts if len({*c.cells}) == len(c.cells)), None)


def _texts(column: Column) -> list[str]:
    if isinstance(column.cells, list):
        return column.cells
    return [str(cell).removesuffix(".0") for cell in column.cells.tolist()]


def listed(names: list[str]) -> str:
    if len(names) > 3 and names == [str(k + 1) for k in range(len(names))]:
        return f"1 to {len(names)}"
    return ", ".join([*names[:12], "...", names[-1]] if len(names) > 36 else names)


def positions(names: list[str], wanted: Sequence[str]) -> set[int]:
    """Return the indices of the wanted columns: names, positions from 1, or ranges such as 2-5."""
    found: set[int] = set()
    for one in wanted:
        if (count := names.count(one)) > 1:
            raise ValueError(f"{count} columns are named {one!r}: give a position instead")
        span = re.fullmatch(r"(\d+)(?:-(\d+))?", one)
        if count:
            found.add(names.index(one))
        elif span and 1 <= int(span[1]) <= int(span[2] or span[1]) <= len(names):
            found.update(range(int(span[1]) - 1, int(span[2] or span[1])))
        else:
            raise ValueError(f"it has no column {one!r}, only {listed(names)}")
    return found


def _one_named(names: list[str], wanted: str) -> int:
    if len(found := positions(names, [wanted])) > 1:
        raise ValueError(f"{wanted!r} names {len(found)} columns where one is needed")
    return found.pop()
