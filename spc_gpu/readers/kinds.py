"""What a column holds: measurements, vectors, text, or the names and numbers of the rows."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from spc_gpu.readers.numbers import ANSWERS, VECTOR, are_mostly_numbers, is_missing
from spc_gpu.readers.table import Column
from spc_gpu.runtime.memory import require_memory

_WORD = re.compile(r"[A-Z]+s?(?![a-z])|[A-Z]?[a-z]+|#|[^\W\d_]+")
_INDEX = re.compile(r"|unnamed|index|level|row|row ?names?|idx")
_ID = re.compile(r"(.* )?(ids?|uid|uuid|guid|identifier|rowid|barcode)|id .*")
# These also name measurements, so the values must look the part.
_NUMBERING = re.compile(
    r"(.* )?(\w{4,}id|no|nr|nbr|num|number|code|key|idx|#|nº|accession|mrn|pk|seq|sn|serial)|s n"
    r"|(row|record|case|sample|subject|patient|obs|observation)( ?(index|no|nr|num|number))?"
)
_QUANTITY = re.compile(
    r"[<>≤≥~≈(]?=?\s*([A-Z]{3} )?[-+−]?\d[\d.,]*([eE][-+]?\d+)?(\s*[^\W\d_]?[^\d]{0,11}[23]?"
    r"|\s*(±|\+/?-|/|-|to)\s*[\d.,]+\D{0,9}|(:\d\d){1,2}(\.\d+)?)|[\[(][-+\d\s.,eE]+[\])]"
)
_FEWEST_ROWS = 5


def _words(name: str) -> str:
    return " ".join(_WORD.findall(name)).lower()


def names_rows(name: str) -> bool:
    words = _words(name)
    return bool(_ID.fullmatch(words) or (_INDEX.fullmatch(words) and (words or not name)))


def column_of(name: str, position: int, cells: Any) -> Column:
    """Return the column with its kind. A column without a name is called by its position."""
    column = Column(name or str(position + 1), cells)
    if isinstance(cells, list):
        sample = [c for c in cells[:: 1 + len(cells) // 400] if not is_missing(c)]
        sample = sample or [c for c in cells if not is_missing(c)][:400]
        if any(map(VECTOR.fullmatch, sample)):
            return vector_column(column.name, [_vector(c, column.name) for c in cells])
        if not are_mostly_numbers(sample):
            column.kind = "index" if sample and names_rows(name) else "text" if sample else "empty"
            odd = [cell for cell in sample if _QUANTITY.fullmatch(cell) or cell.lower() in ANSWERS]
            if column.kind == "text" and 10 * len(odd) >= len(sample):
                column.doubt = f"it holds text, such as {odd[0]!r}, that may be a measurement"
            return column
    if names_rows(name) or _NUMBERING.fullmatch(_words(name)):
        _judge_numbering(column, name)
    return column


def counts_rows(values: Any) -> bool:
    return len(values) >= _FEWEST_ROWS and bool((np.diff(values) == 1).all() and values[0] % 1 == 0)


def _judge_numbering(column: Column, name: str) -> None:
    """Mark a column of whole numbers as an index if it counts the rows or holds distinct IDs."""
    values = np.array([0.5])
    with suppress(ValueError):
        values = np.array(["nan" if cell == "" else cell for cell in column.cells], dtype=float)
    if (np.nan_to_num(values) % 1).any():
        return
    n_distinct, steps = len(np.unique(values)), np.diff(values)
    is_dense = n_distinct == len(values) >= _FEWEST_ROWS and np.ptp(values) < 2 * len(values)
    is_rising = len(values) >= _FEWEST_ROWS and (steps > 0).all()
    if not name and column.name != "1" and not counts_rows(values):
        return
    is_id, is_unique = _ID.fullmatch(_words(name)) or not name, n_distinct == len(values)
    if is_id or is_rising or is_dense or (is_unique and names_rows(name)):
        column.kind = "index"
    if not (is_id and is_unique) and not counts_rows(np.sort(values)):
        column.doubt = "by its name and its whole numbers it is taken for an ID"


def dwarfs(first: Any, others: list[Any]) -> bool:
    """Return whether the first column holds distinct whole numbers far larger than the others."""
    if first.ndim > 1 or len(first) < _FEWEST_ROWS or not others or not (first >= 1000).all():
        return False
    usual = max(np.median(np.abs(np.nan_to_num(own[:: 1 + len(own) // 1000]))) for own in others)
    is_large = np.median(first) > 50 * usual and not (first % 1).any()
    return bool(is_large and len(np.unique(first)) >= 0.9 * len(first))


def _vector(cell: str, name: str) -> Any:
    if not is_missing(cell) and not VECTOR.fullmatch(cell):
        raise ValueError(f"{cell[:40]!r} in column {name!r} is not a whole vector of numbers")
    return None if is_missing(cell) else np.array(cell[1:-1].replace(",", " ").split(), float)


def vector_column(name: str, vectors: list[Any]) -> Column:
    """Return a column of vectors. None in `vectors` stands for a missing vector."""
    sizes = sorted({len(vector) for vector in vectors if vector is not None})
    if len(sizes) != 1 or not sizes[0]:
        return Column(name, [""] * len(vectors), f"vectors of {sizes[0]} to {sizes[-1]} numbers")
    require_memory(16 * len(vectors) * sizes[0], f"The vectors of {name!r}", "Use fewer rows.")
    gap = np.full(sizes[0], np.nan)
    return Column(name, np.array([gap if own is None else own for own in vectors], dtype=float))
