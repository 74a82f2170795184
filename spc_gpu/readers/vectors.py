"""Columns whose cells are whole vectors, as embeddings are stored."""

import re
from typing import Any

import numpy as np

from spc_gpu.readers.identifiers import is_identifier
from spc_gpu.readers.layout import ragged
from spc_gpu.readers.numbers import is_missing, is_number
from spc_gpu.readers.table import Column, Table
from spc_gpu.readers.text import Row
from spc_gpu.runtime.memory import require_memory

_BRACKETED = re.compile(r"\[\s*[-+.\d][-+.\deE]*(?:[,\s]+[-+.\d][-+.\deE]*)+[,\s]*\]")
_FIRST_ROWS = 5


def vector_delimiter(text: str) -> str | None:
    """What stands before the first vector, if the text has one near its start."""
    found = _BRACKETED.search(text[:1_000_000])
    if found is None or text.count("\n", 0, found.start()) > _FIRST_ROWS:
        return None
    before = text[: found.start()].removesuffix('"')[-1:] or "\n"
    after = text[found.end() : found.end() + 2].removeprefix('"')[:1]
    return next(
        (mark for mark in (before, after) if mark and mark in "\t;|,"),
        "," if before == "\n" else None,
    )


def vector_column(name: str, vectors: list[Any]) -> Column:
    """None stands for a missing vector."""
    lengths = sorted({len(vector) for vector in vectors if vector is not None})
    if len(lengths) != 1 or not lengths[0]:
        return Column(
            name,
            [""] * len(vectors),
            False,
            kind=f"vectors of {lengths[0]} to {lengths[-1]} numbers",
        )
    require_memory(16 * len(vectors) * lengths[0], f"The vectors of {name!r}", "Use fewer rows.")
    gap = np.full(lengths[0], np.nan)
    cells = np.array([gap if vector is None else vector for vector in vectors], dtype=np.float64)
    return Column(name, cells, True, kind="vectors")


def table_with_vectors(rows: list[Row], delimiter: str) -> Table | None:
    """For a table as pandas writes a frame of embeddings."""
    rows = [row for row in rows if any(row[1])]
    places = {
        k for _, cells in rows[:_FIRST_ROWS] for k, c in enumerate(cells) if _BRACKETED.fullmatch(c)
    }
    if not places:
        return None
    has_header = not any(map(_BRACKETED.fullmatch, first := rows[0][1]))
    names, body = (
        (first, rows[1:]) if has_header else ([str(k + 1) for k in range(len(first))], rows)
    )
    for line, cells in body:
        if len(cells) != len(names):
            raise ragged(line, cells, len(names))
    columns = []
    for k, (name, *cells) in enumerate(zip(names, *(cells for _, cells in body), strict=True)):
        if k in places:
            for (line, _), cell in zip(body, cells, strict=True):
                if not is_missing(cell) and not _BRACKETED.fullmatch(cell):
                    raise ValueError(f"row {line}, column {k + 1} is not a whole vector of numbers")
            numbers = [
                None if is_missing(c) else np.array(c[1:-1].replace(",", " ").split(), float)
                for c in cells
            ]
            columns.append(vector_column(name, numbers))
        else:
            is_numeric = any(cells) and all(
                is_number(cell) or is_missing(cell) for cell in cells[:200]
            )
            columns.append(
                Column(
                    name or str(k + 1), cells, is_numeric, is_identifier(name, k, cells, is_numeric)
                )
            )
    return Table(columns, [line for line, _ in body], delimiter)
