"""Numbers as people and spreadsheets write them."""

import re
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from spc_gpu.readers.table import Column, Table

_MISSING = frozenset(
    ["", "na", "n/a", "nan", "-nan", "null", "none", "?", "-", "--", "–", "—", ".", "<na>", "#n/a"]
)
_SPACES = " \u00a0\u202f\u2009'\u2019"  # between groups of three digits
_PLAIN = str.maketrans({"−": "-", "–": "-", "d": "e", "D": "e"} | dict.fromkeys(_SPACES, ""))


def _style(mark: str, group: str) -> str:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}{_SPACES}][0-9]{{3}})+)"
    return (
        rf"[-+−–]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+−]?[0-9]+|[dD][-+][0-9]+)?"
    )


_STYLES = {".": _style(".", ","), ",": _style(",", ".")}
_EITHER = re.compile(rf"(?:{_STYLES['.']}|{_STYLES[',']}|[-+]?(?i:inf|infinity))(?<!,)")
_ONLY = {
    mark: re.compile(rf"^(?!{_STYLES[other]}$){_STYLES[mark]}$", re.MULTILINE)
    for mark, other in (".,", ",.")
}
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def is_number(cell: str) -> bool:
    return _EITHER.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def decimal_mark(table: Table, columns: list[Column]) -> str:
    """The file's own evidence, or an error where 1,234 could mean either."""
    texts = [(c, "\n".join(c.cells)) for c in columns if not isinstance(c.cells, np.ndarray)]
    has_comma = any("," in text for _, text in texts)
    if not has_comma and table.delimiter != ";":
        return "."
    proofs: dict[str, str] = {}
    for column, text in texts:
        for mark in _ONLY.keys() - proofs.keys():
            if found := _ONLY[mark].search(text):
                proofs[mark] = (
                    f"{found[0]!r} at {table.place(text.count(chr(10), 0, found.start()), column)}"
                )
    if len(proofs) == 2:
        raise ValueError(f"the file mixes decimal marks: {proofs['.']}, and {proofs[',']}")
    if proofs:
        return next(iter(proofs))
    doubtful = [
        (c, r) for c, _ in texts for r, cell in enumerate(c.cells) if _GROUPED.fullmatch(cell)
    ]
    # If every cell is doubtful, the two readings differ by a unit, which changes no cluster.
    if doubtful and len(doubtful) < len(texts) * len(table.row_numbers):
        column, row = doubtful[0]
        raise ValueError(
            f"{column.cells[row]!r} at {table.place(row, column)} is ambiguous: its mark may be "
            "decimal or separate thousands. Say which mark is decimal with --decimal"
        )
    return "," if has_comma else "."


def to_floats(table: Table, column: Column, mark: str) -> NDArray:
    """With NaN for missing values."""
    values = None
    if isinstance(column.cells, np.ndarray):
        values = column.cells.astype(np.float64, copy=False)
    elif "_" not in (text := "".join(column.cells)) and (mark == "." or "." not in text):
        with suppress(ValueError):  # the usual file needs no look at single cells
            cells = column.cells if mark == "." else [c.replace(",", ".") for c in column.cells]
            values = np.array(cells, dtype=np.float64)
    if values is None:
        valid, group = re.compile(_STYLES[mark]).fullmatch, "," if mark == "." else "."
        values = np.array(
            [
                float(cell.translate(_PLAIN).replace(group, "").replace(mark, "."))
                if valid(cell)
                else np.nan
                for cell in column.cells
            ]
        )
    for row in np.flatnonzero(~np.isfinite(values)).tolist():
        if not is_missing(cell := str(column.cells[row])):
            raise ValueError(
                f"{table.place(row, column)} is not a finite number ({cell[:40]!r}). "
                "Correct it, remove the row, or leave the column out with --exclude"
            )
    return values
