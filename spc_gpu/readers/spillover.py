"""A cytometer's spillover matrix: the share of each dye that the other detectors see."""

import re

import numpy as np
from numpy.typing import NDArray


def compensated(
    events: NDArray, detectors: list[str], text: dict[str, str], is_wanted: bool, notes: list[str]
) -> NDArray:
    """`text` has the keywords, in lower case and without their $."""
    try:
        found = _listed(text, detectors) or _by_pairs(text, detectors)
    except (ValueError, IndexError) as error:
        if is_wanted:
            raise ValueError(f"its spillover matrix is damaged ({error})") from error
        notes.append("It has a spillover matrix, which is damaged and is not applied.")
        return events
    if found is None:
        if is_wanted:
            raise ValueError("it has no spillover matrix, so leave out --compensate")
        return events
    channels, matrix = found
    if not is_wanted:
        if (matrix != np.eye(len(matrix))).any():
            notes.append("Its spillover matrix is not applied: --compensate does that.")
        return events
    if not np.isfinite(matrix).all() or np.linalg.cond(matrix) > 1e10:
        raise ValueError("its spillover matrix has no inverse")
    events = events.copy()
    events[:, channels] = np.linalg.solve(matrix.T, events[:, channels].T).T
    notes.append(f"Compensated {', '.join(detectors[k] for k in channels)}.")
    return events


def _listed(text: dict[str, str], detectors: list[str]) -> tuple[list[int], NDArray] | None:
    """A count, the detectors by name or number, and a row for each dye."""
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


def _by_pairs(text: dict[str, str], detectors: list[str]) -> tuple[list[int], NDArray] | None:
    """$DFCiTOj is the percentage of FLi that FLj sees. Without FL names, it counts channels."""
    pairs = {
        (int(found[1]), int(found[2])): float(value) / 100
        for key, value in text.items()
        if (found := re.fullmatch(r"dfc(\d+)to(\d+)", key)) and found[1] != found[2]
    }
    if not pairs:
        return None
    named = [(re.match(r"(?i)FL ?(\d+)", name), k) for k, name in enumerate(detectors)]
    channel = {int(found[1]): k for found, k in reversed(named) if found}
    channel = channel or {k + 1: k for k in range(len(detectors))}
    used = sorted({k for pair in pairs for k in pair} & channel.keys())
    matrix = np.array([[pairs.get((i, j), float(i == j)) for j in used] for i in used])
    return ([channel[k] for k in used], matrix) if used else None
