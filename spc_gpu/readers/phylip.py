"""PHYLIP's distance matrices."""

import re
from collections.abc import Callable
from itertools import product

import numpy as np

from spc_gpu.readers.numbers import is_number
from spc_gpu.readers.table import Matrix, ReadOptions, names_column
from spc_gpu.readers.text import Text
from spc_gpu.runtime.memory import require_memory

# The columns that row i of n holds: all, or a triangle without or with the diagonal.
_LAYOUTS: tuple[Callable[[int, int], range], ...] = (
    lambda i, n: range(n),
    lambda i, n: range(i),
    lambda i, n: range(i + 1),
    lambda i, n: range(i + 1, n),
)


def is_phylip(text: Text, suffix: str, is_matrix: bool) -> bool:
    """Return whether the first row is a lone count, and the next has a name or several numbers."""
    found = re.match(r"\s*(\d+)[ \t]*\n\s*(\S+)[ \t]*(\S*)", text.start)
    if found is None or re.search("[,;]", found[2]):
        return suffix in ("phy", "phylip")
    if suffix in ("dist", "phy", "phylip") or (is_matrix and int(found[1]) > 1):
        return True
    is_diagonal = not is_number(found[2]) and not found[3].strip("0.")
    return is_diagonal and int(found[1]) + 1 == sum(bool(line.strip()) for line in text.lines())


def read_phylip(text: Text, options: ReadOptions) -> Matrix:
    if not options.is_matrix:
        raise ValueError("it is a PHYLIP distance matrix: use --metric precomputed")
    require_memory(10 * (size := text.size), "Reading this matrix", "Use .npy.")
    count, *lines = [line for line in text.lines() if line.strip()] or [""]
    n = int(count) if count.strip().isdecimal() else 0
    if not 0 < n <= len(lines) or n * (n - 1) > size:
        raise ValueError("it is cut short, or its first row is not PHYLIP's number of points")
    for name_width, layout in product((0, 10), _LAYOUTS):
        if matrix := _read_as(lines, n, layout, name_width):
            return matrix
    raise ValueError(f"it is neither a square nor a triangle of {n} named rows of distances")


def _read_as(lines: list[str], n: int, layout: Callable, name_width: int) -> Matrix | None:
    """Return the matrix if the lines have this layout, or else None.

    A row may run over several lines. A strict name has ten characters, which may include spaces.
    """
    names, values, rest = [], np.full((n, n), np.nan), iter(lines)
    try:
        for i in range(n):
            line, columns = next(rest), layout(i, n)
            strict = [line[:name_width].strip()] * bool(name_width)
            name, *cells = strict + line[name_width:].split()
            while len(cells) < len(columns):
                cells += next(rest).split()
            values[i, columns.start : columns.stop] = np.array(cells, float).reshape(len(columns))
            names.append(name)
    except (StopIteration, ValueError):
        return None
    return None if next(rest, None) else Matrix(values, [names_column("id", names)])
