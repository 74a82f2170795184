"""Edge lists: a row for each pair of nodes, with its weight or without."""

import re
from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array

from spc_gpu.readers.layout import is_comment
from spc_gpu.readers.numbers import is_number
from spc_gpu.readers.table import Matrix, ReadOptions, Table, names_column
from spc_gpu.readers.text import Row, Text, rows_of

_END = re.compile(r"(?i)source|target|from|to|src|dst|(node|vertex|id)[ _]?[12ab]|[ij]|[uv]")
_WEIGHT = re.compile(r"(?i)weights?|w|affinity|similarity|coupling")


def edges_in_text(text: Text, options: ReadOptions) -> Matrix | None:
    """None if it is no edge list."""
    top = [line for line in text.head[:30] if line.strip() and not is_comment([line])]
    marks = (mark for mark in "\t;,|" if 2 * sum(mark in line for line in top) > len(top))
    delimiter = options.delimiter or next(marks, " ")
    if not _is_edge_list([cells for _, cells in _wanted(rows_of(text.head, delimiter))]):
        return None
    rows = _wanted(rows_of(text.lines(), delimiter))
    for _, cells in rows if options.decimal == "," or delimiter == ";" else ():
        cells[2:] = [cell.replace(",", ".") for cell in cells[2:]]
    names = rows[0][1]
    is_named = all(map(_END.fullmatch, names[:2])) or not all(map(is_number, names[2:]))
    if options.header is None and len(rows) > 1 and all(map(is_number, rows[1][1])):
        is_named |= not any(map(is_number, names))
    return _matrix(rows[is_named if options.header is None else options.header :], len(names))


def _wanted(given: Iterable[Row]) -> list[Row]:
    """Under a header that names both ends, those and the weight; or else the filled columns."""
    rows = [row for row in given if any(row[1]) and not is_comment(row[1])]
    for start, (_, names) in enumerate(rows[:20]):
        ends = [k for k, name in enumerate(names) if _END.fullmatch(name)]
        weights = [k for k, name in enumerate(names) if _WEIGHT.fullmatch(name)]
        others = [k for k, name in enumerate(names) if name and k not in ends]
        if len(ends) == 2 and (len(weights) == 1 or len(others) <= 1):
            kept, rows = ends + (weights or others), rows[start:]
            return [(n, [c[k] for k in kept] if len(c) == len(names) else c) for n, c in rows]
    while rows and not any(cells[-1] for _, cells in rows):
        rows = [(line, cells[:-1]) for line, cells in rows]
    return rows


def edges_in_table(table: Table) -> Matrix | None:
    if len(table.columns) > 3:
        return None
    cells = ([str(cell).removesuffix(".0") for cell in own.cells] for own in table.columns)
    rows = list(zip(table.row_numbers, map(list, zip(*cells, strict=True)), strict=True))
    return _matrix(rows, len(table.columns)) if _is_edge_list([r[1] for r in rows[:9]]) else None


def _is_edge_list(rows: list[list[str]]) -> bool:
    """Two or three columns are a matrix only if they are square and symmetric."""
    is_matrix = rows == [list(own) for own in zip(*rows, strict=False)]
    return bool(rows) and len(rows[0]) in (2, 3) and not is_matrix


def _matrix(rows: list[Row], width: int) -> Matrix:
    if not rows:
        raise ValueError("it has a header but no edges")
    for line, cells in rows:
        if len(cells) != width or not all(cells):
            form = "two nodes" + " and a weight" * (width == 3)
            raise ValueError(f"row {line} of the edge list must hold {form}, but is {cells[:5]}")
    weights = np.ones(len(rows))
    if width == 3:
        weights = pd.to_numeric([cells[2] for _, cells in rows], errors="coerce").astype(float)
    if len(bad := np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))):
        line, cells = rows[bad[0]]
        rule = "a weight must be a number that is not negative"
        raise ValueError(f"{rule}, but row {line} has {cells[2][:40]!r}")
    ends = [*chain.from_iterable(cells[:2] for _, cells in rows)]
    names: list[Any] = list(dict.fromkeys(ends))
    if all(re.fullmatch("[0-9]{1,18}", name) for name in names):
        names.sort(key=int)
    i, j = pd.Index(names).get_indexer(ends).reshape(-1, 2).T
    given = coo_array((weights, (i, j)), (len(names), len(names))).tocsr()
    # A pair may stand once or in both orders. Weights that then differ are refused later.
    both = given + given.T - given.T.multiply(given > 0)
    note = f"Read an edge list of {len(rows):,} rows, with {len(names):,} nodes."
    return Matrix(both, [names_column("node", names)], notes=[note])
