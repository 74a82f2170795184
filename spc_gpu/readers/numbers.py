"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from spc_gpu.readers.table import Column, Table

_NOTHING = ["", "na", "n/a", "nan", "-nan", "null", "none", "<na>", "#n/a", "--", *"?-–—."]
MISSING = {spell(word) for word in _NOTHING for spell in (str, str.upper, str.title)} | {"NaN"}
ANSWERS = {"true": 1, "false": 0, "yes": 1, "no": 0}
VECTOR = re.compile(r"\[\s*[-+.\d][-+.\deE]*(?:[,\s]+[-+.\d][-+.\deE]*)+[,\s]*\]")
_SPACES = " \u00a0\u202f\u2009'\u2019"  # between groups of three digits
_PLAIN = str.maketrans({"−": "-", "–": "-", "d": "e", "D": "e"} | dict.fromkeys(_SPACES, ""))
_SIGN = "[$¢-¥₠-₿]"
_UNIT = re.compile(rf"(?:(?<=^[-+−(])|^)[A-Z]{{0,2}}{_SIGN}\s*|\s*(?:[%‰]|{_SIGN})(?=\)?$)")


def _style(mark: str, group: str) -> str:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}{_SPACES}][0-9]{{3}})+)"
    exponent = "(?:[eE][-+−]?[0-9]+|[dD][-+][0-9]+)?"
    return rf"[-+−–]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+){exponent}"


_STYLES = {".": re.compile(_style(".", ",")), ",": re.compile(_style(",", "."))}
_EITHER = re.compile(rf"({_style('.', ',')}|{_style(',', '.')}|[-+]?(?i:inf|infinity))(?<!,)")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def _strip_signs(cell: str) -> str:
    """Return the cell without a percent or currency sign. A number in brackets is negative."""
    bare = _UNIT.sub("", cell)
    return f"-{bare[1:-1]}" if bare != cell and bare[:1] + bare[-1:] == "()" else bare


def is_number(cell: str) -> bool:
    found = (
        _EITHER.fullmatch(cell) or _EITHER.fullmatch(_strip_signs(cell)) or VECTOR.fullmatch(cell)
    )
    return bool(found) or cell.lower() in ("true", "false")


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def are_mostly_numbers(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(is_number, filled)) >= len(filled) > 0


def has_only_plain_numbers(cells: Sequence[str], mark: str | None) -> bool:
    plain = re.compile(rf"[-+]?\d*[{mark}]?\d+([eE][-+]?\d+)?").fullmatch
    filled = [cell for cell in cells if cell not in MISSING]
    return mark is not None and bool(filled) and all(map(plain, filled))


def proven_mark(cell: str) -> str | None:
    """Return the decimal mark if the cell is a number with only that mark, or else None."""
    marks = [mark for mark, style in _STYLES.items() if style.fullmatch(_strip_signs(cell))]
    return marks[0] if len(marks) == 1 else None


def decimal_mark(table: Table, columns: list[Column]) -> str:
    """Return the file's decimal mark, or raise a ValueError if 1,234 could mean either."""
    texts = [column for column in columns if isinstance(column.cells, list)]
    has_comma = any("," in "".join(column.cells) for column in texts)
    if not has_comma and table.decimal == ".":
        return "."
    proofs, doubtful = dict[str, str](), list[str]()
    for column in texts:
        for row in range(0, len(column.cells), 1 + len(column.cells) * len(texts) // 200_000):
            if (mark := proven_mark(cell := column.cells[row])) and mark not in proofs:
                proofs[mark] = f"{cell!r} at {table.place(row, column)}"
            elif not doubtful and _GROUPED.fullmatch(_strip_signs(cell)):
                doubtful.append(f"{cell!r} at {table.place(row, column)}")
    if table.decimal and any((c.cells % 1 > 0).any() for c in columns if hasattr(c.cells, "ndim")):
        proofs.setdefault(table.decimal, f"{table.decimal!r} in other columns")
    if len(proofs) == 2:
        raise ValueError(f"the file mixes decimal marks: {proofs['.']}, and {proofs[',']}")
    # If every cell is doubtful, the two readings differ by a unit, which changes no cluster.
    cells = (cell for column in texts for cell in column.cells)
    is_unit = len(texts) == len(columns) and all(_GROUPED.fullmatch(_strip_signs(c)) for c in cells)
    if doubtful and not proofs and not is_unit:
        doubt = f"{doubtful[0]} is ambiguous: its mark may be decimal or separate thousands"
        raise ValueError(f"{doubt}. Say which mark is decimal with --decimal")
    return next(iter(proofs), "," if has_comma else ".")


def to_floats(table: Table, column: Column, mark: str) -> NDArray:
    """Return the column as floats, with NaN for missing values."""
    cells, values = column.cells, None
    if not isinstance(cells, list) or (mark == "." and "_" not in "".join(cells)):
        with suppress(ValueError):  # the usual file needs no look at single cells
            values = np.asarray(cells, dtype=np.float64)
    if values is None:
        known = {cell: _value(cell, mark) for cell in set(cells)}
        values = np.array([known[cell] for cell in cells], dtype=np.float64)
        units = {"".join(_UNIT.findall(c)).strip(): c for c in known if abs(known[c]) > 0}
        if len(units) > 1:
            mixed = " and ".join(map(repr, sorted(units.values())[:2]))
            raise ValueError(f"column {column.name!r} mixes units, as in {mixed}: use one")
    for row in np.flatnonzero(~np.isfinite(values)).tolist() if values.ndim == 1 else ():
        if not is_missing(cell := str(cells[row])):
            fault = f"{table.place(row, column)} is not a finite number ({cell[:40]!r})"
            raise ValueError(f"{fault}. Correct it, or leave the column out with --exclude")
    return values


def _value(cell: str, mark: str) -> float:
    if not _STYLES[mark].fullmatch(bare := _strip_signs(cell)):
        return ANSWERS.get(cell.lower(), np.nan)
    return float(bare.translate(_PLAIN).replace("," if mark == "." else ".", "").replace(mark, "."))
