"""Tells columns that name or number the rows from measurements."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

_INDEX = re.compile(r"|unnamed: ?\d+|index|level_0|row|row\.?names?|idx", re.IGNORECASE)
_WORD = re.compile(r"[A-Z]+s?(?![a-z])|[A-Z]?[a-z]+|#|[^\W\d_]+")
_ID_WORDS = {"id", "ids", "uid", "uuid", "guid", "identifier", "serial", "rowid", "barcode"}
# These also name counts and categories, so the values must look the part as well.
_NUMBERING = re.compile(
    r"(.*(?<!\bac)(?<!lip)(?<!hum)(?<!sol)(?<!val)(?<!\bgr)(?<!\bpa)(?<!qu)(?<!\bb)(?<!ro)id"
    r"|(.* )?(no|nr|nbr|num|number|code|key|idx|#|nº|accession|mrn|pk|seq|sn)|s n"
    r"|(serial|row|case|record|sample|patient|subject|customer|s|sl|sr)(no|nr|num|number)"
    r"|(row|record|case|sample|subject|patient|obs|observation)( index)?)"
)
_FRACTION = re.compile(r"[.,]0*[1-9]")
_FEWEST_ROWS = 5


def _words(name: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(name)]


def is_index_name(name: str, position: int) -> bool:
    words = _words(name)
    is_index = bool(name or position == 0) and _INDEX.fullmatch(name) is not None
    return is_index or bool(_ID_WORDS & {*words[:1], *words[-1:]})


def _whole_numbers(cells: Any) -> NDArray | None:
    try:
        values = np.asarray(cells, dtype=np.float64)
    except ValueError:
        return None
    return values if len(values) >= _FEWEST_ROWS and (values == np.round(values)).all() else None


def has_fractions(cells: Any) -> bool:
    if isinstance(cells, np.ndarray):
        return bool((np.nan_to_num(cells) % 1).any())
    return any(map(_FRACTION.search, cells))


def is_identifier(name: str, position: int, cells: Any, is_numeric: bool) -> bool:
    """A named column of fractions holds measurements, whatever its name."""
    if is_index_name(name, position):
        return not (is_numeric and name and has_fractions(cells))
    if not is_numeric or not _NUMBERING.fullmatch(" ".join(_words(name))):
        return False
    if (values := _whole_numbers(cells)) is None or len(np.unique(values)) < 0.9 * len(values):
        return False
    return bool(
        (np.diff(values) > 0).all() or np.ptp(values) < 2 * len(values) or values.min() >= 1000
    )


def counts_rows(cells: list[str]) -> bool:
    start = 1 if cells[0] == "1" else 0
    return len(cells) >= _FEWEST_ROWS and all(cell == str(k) for k, cell in enumerate(cells, start))


def looks_like_serial_numbers(first: NDArray, others: NDArray) -> bool:
    """Large, distinct whole numbers, beside columns that are nothing like them."""
    if _whole_numbers(first) is None or not others.size or len(np.unique(first)) < 0.9 * len(first):
        return False
    sample = np.abs(np.nan_to_num(others[:: max(1, len(others) // 1000)]))
    return bool(first.min() >= 1000 and np.median(first) > 50 * np.median(sample, axis=0).max())
