"""The original program's output files, column for column."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.scan.nesting import largest_sizes


def _rows(temperatures: NDArray, bodies: list[bytes]) -> bytes:
    return b"".join(
        b"%3d %8.5f %s\n" % (row, T, body)
        for row, (T, body) in enumerate(zip(temperatures, bodies, strict=True))
    )


def _words(layout: bytes, first: int, count: int) -> NDArray:
    """Return the text of `count` consecutive numbers, padded with NULs, as a lookup table."""
    return np.array([layout % number for number in range(first, first + count)])


def sizes_file(temperatures: NDArray, labels: NDArray, n_reported: int) -> bytes:
    bodies = [
        b" %8d  %5d   " % (0, row.max() + 1) + b"".join(b"%6d  " % size for size in sizes) + b" "
        for row, sizes in zip(labels, largest_sizes(labels, n_reported), strict=True)
    ]
    return _rows(temperatures, bodies)


def labels_file(temperatures: NDArray, labels: NDArray) -> bytes:
    words = _words(b"%4d ", 0, labels.max() + 1)
    return _rows(
        temperatures, [b" " + words.take(row).tobytes().replace(b"\0", b"") for row in labels]
    )


def magnetization_file(temperatures: NDArray, magnetizations: NDArray) -> bytes:
    """Return the .mag file. `magnetizations` has the axes (sweep, temperature, spin rank)."""
    columns = np.hstack([magnetizations.mean(axis=0), magnetizations.var(axis=0)])
    return _rows(temperatures, [b"   " + b"".join(b"%8.6f   " % x for x in row) for row in columns])


def edges_file(edges: NDArray, n_points: int) -> bytes:
    words = _words(b"%d", 1, n_points)
    lines = np.empty(
        len(edges), dtype=[("i", words.dtype), ("tab", "S1"), ("j", words.dtype), ("end", "S1")]
    )
    lines["i"], lines["tab"], lines["j"], lines["end"] = (
        words[edges[:, 0]],
        b"\t",
        words[edges[:, 1]],
        b"\n",
    )
    return lines.tobytes().replace(b"\0", b"")


def parameters_file(values: dict[str, str]) -> bytes:
    return "".join(f"{key}\t{value}\n" for key, value in sorted(values.items())).encode()
