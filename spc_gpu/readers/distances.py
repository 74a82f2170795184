"""Distance matrices with labels: PHYLIP, and tables with the same names along both sides."""

import re
from collections.abc import Callable
from itertools import takewhile

import numpy as np

from spc_gpu.readers.layout import ragged
from spc_gpu.readers.numbers import is_number
from spc_gpu.readers.table import Column, Matrix, Table, names_column
from spc_gpu.readers.text import Row, require_room_for_cells

# The columns that row i of n holds: all, or a triangle without or with the diagonal.
_LAYOUTS: tuple[Callable[[int, int], range], ...] = (
    lambda i, n: range(n),
    lambda i, n: range(i),
    lambda i, n: range(i + 1),
    lambda i, n: range(i + 1, n),
)
_NAME_WIDTH = 10


def is_phylip(text: str, suffix: str, is_matrix: bool) -> bool:
    """A count alone on the first row, and a name or several numbers on the next."""
    found = re.match(r"\s*(\d+)[ \t]*\n\s*(\S+)", text[:1000])
    if found is None or re.search("[,;]", found[2]):
        return suffix in ("phy", "phylip")
    return (
        suffix in ("dist", "phy", "phylip")
        or (is_matrix and int(found[1]) > 1)
        or (
            not is_number(found[2])
            and int(found[1]) == text.strip().count("\n")
            and _has_zero_diagonal(text)
        )
    )


def _has_zero_diagonal(text: str) -> bool:
    return all(not cell.strip("0.") for cell in text.lstrip()[:1000].split("\n")[1].split()[1:2])


def read_phylip(text: str, is_matrix: bool) -> Matrix:
    if not is_matrix:
        raise ValueError("it is a PHYLIP distance matrix: use --metric precomputed")
    require_room_for_cells(text, " ")
    count, *lines = [line for line in text.split("\n") if line.strip()] or [""]
    if (
        not count.strip().isdecimal()
        or not 0 < (n := int(count)) <= len(lines)
        or n * (n - 1) > len(text)
    ):
        raise ValueError(
            "it is cut short, or its first row is not the number of points of a PHYLIP matrix"
        )
    for is_strict in (False, True):
        for layout in _LAYOUTS:
            if matrix := _phylip_as(lines, n, layout, is_strict):
                return matrix
    raise ValueError(f"it is neither a square nor a triangle of {n} named rows of distances")


def _phylip_as(
    lines: list[str], n: int, layout: Callable[[int, int], range], is_strict: bool
) -> Matrix | None:
    """A row may run over several lines. A strict name has ten characters, spaces included."""
    names, values, rest = [], np.full((n, n), np.nan), iter(lines)
    try:
        for i in range(n):
            line, columns = next(rest), layout(i, n)
            name, *cells = (
                [line[:_NAME_WIDTH].strip(), *line[_NAME_WIDTH:].split()]
                if is_strict
                else line.split()
            )
            while len(cells) < len(columns):
                cells += next(rest).split()
            if len(cells) > len(columns):
                return None
            values[i, columns.start : columns.stop] = np.array(cells, dtype=np.float64)
            names.append(name)
    except (StopIteration, ValueError):
        return None
    if next(rest, None) is not None:
        return None
    return Matrix(values, [names_column("id", names)])


def _is_title(cells: list[str], n_rows: int) -> bool:
    return not any(cells[1:]) or (cells[0].startswith("#") and len(cells) < n_rows - 2)


def labelled_matrix(rows: list[Row], delimiter: str) -> Table | None:
    """The table, if a row of names, even of numbers, is followed by a row for each."""
    rows = [row for row in rows if any(row[1])]
    titles = takewhile(lambda row: _is_title(row[1], len(rows)), rows[:-2])
    rows = rows[len(list(titles)) :]
    n = len(rows) - 1
    if n < 2 or len(header := rows[0][1]) not in (n, n + 1):
        return None
    names, ids = header[-n:], [cells[0] for _, cells in rows[1:]]
    # With a number in the corner, a bare symmetric matrix would pass for labelled.
    if (
        sorted(names) != sorted(ids)
        or len(set(ids)) < n
        or (len(header) > n and is_number(header[0]))
    ):
        return None
    for line, cells in rows[1:]:
        if any(cells[n + 1 :]):
            raise ragged(line, cells, n + 1)
    body, place = (
        [cells + [""] * (n + 1 - len(cells)) for _, cells in rows[1:]],
        {name: k for k, name in enumerate(names, 1)},
    )
    columns = [Column(name, [cells[place[name]] for cells in body], True) for name in ids]
    return Table([names_column("id", ids), *columns], [line for line, _ in rows[1:]], delimiter)
