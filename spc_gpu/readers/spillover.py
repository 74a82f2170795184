"""A cytometer's spillover matrix: the share of each dye that the other detectors see."""

import re

import numpy as np
from numpy.typing import NDArray


def compensated(
    events: NDArray, detectors: list[str], text: dict[str, str], is_wanted: bool, notes: list[str]
) -> NDArray:
    """Return the events, compensated if wanted. `text` has the keywords, without their $."""
    if made := _report_compensation(text):
        notes.append(made)
    try:
        found = _listed(text, detectors)
    except (ValueError, IndexError) as error:
        if is_wanted:
            raise ValueError(f"its spillover matrix is damaged ({error})") from error
        notes.append("It has a spillover matrix, which is damaged and is not applied.")
        return events
    if found is None:
        if is_wanted and made:
            notes.append("Nothing more was subtracted.")
        elif is_wanted:
            raise ValueError("it has no spillover matrix, so leave out --compensate")
        return events
    channels, matrix = found
    if not is_wanted:
        if (matrix != np.eye(len(matrix))).any():
            notes.append("Its spillover matrix is not applied. To apply it, use --compensate.")
        return events
    if not np.isfinite(matrix).all() or np.linalg.cond(matrix) > 1e10:
        raise ValueError("its spillover matrix has no inverse")
    events = events.copy()
    events[:, channels] = np.linalg.solve(matrix.T, events[:, channels].T).T
    notes.append(f"Compensated {', '.join(detectors[k] for k in channels)}.")
    return events


def _listed(text: dict[str, str], detectors: list[str]) -> tuple[list[int], NDArray] | None:
    """Return the detectors and the matrix from $SPILLOVER: a count, the detectors, and the rows."""
    if not (
        given := next((text[key] for key in ("spillover", "spill") if key in text), "").strip()
    ):
        return None
    count, *cells = (cell.strip() for cell in given.split(","))
    if not (n := int(count)):
        return None
    if odd := [name for name in cells[:n] if name not in detectors and not name.isdigit()]:
        raise ValueError(f"it names {odd[0]!r}, which is no channel")
    numbers = range(len(detectors))
    channels = [detectors.index(c) if c in detectors else numbers[int(c) - 1] for c in cells[:n]]
    return channels, np.array(cells[n:], dtype=float).reshape(n, n)


def _report_compensation(text: dict[str, str]) -> str | None:
    """Return a sentence with the values of $DFCiTOj, if any is not 0.

    They record the compensation that the instrument has already made, so they are never applied.
    """
    values = [
        f"${key.upper()} = {value.strip()}"
        for key, value in text.items()
        if re.fullmatch(r"dfc\d+to\d+", key) and not re.fullmatch(r"[\s0.]*", value)
    ]
    if not values:
        return None
    return f"It records compensation that the instrument has already made ({', '.join(values)})."
