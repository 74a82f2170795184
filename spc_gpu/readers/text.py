"""Decodes a text file and splits it into rows of cells."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from spc_gpu.readers.numbers import is_number
from spc_gpu.runtime.memory import available_bytes, require_memory

Row = tuple[int, list[str]]  # its line number and its cells

_BYTES_PER_CHARACTER = 12  # the file, its text and the splitter's copy
_BYTES_PER_CELL, _BYTES_PER_ROW = 110, 330  # as Python strings in lists
_ADVICE = "Save it as .npy or Parquet."
_SAMPLE_ROWS = 200
_SPACED_NUMBERS = {
    ",": r"(?m)(^|\s)-?\d+,\d+ +-?\d+,\d+(\s|$)",
    "\t": r"(?m)(^|\t) *[-+.\d][-+.\deE]*( +[-+.\d][-+.\deE]*)+ *(\t|$)",
}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, encoding: str | None, notes: list[str]) -> str:
    """The file, unzipped and decoded, with plain line ends."""
    require_memory(path.stat().st_size * _BYTES_PER_CHARACTER, f"Reading {path}", _ADVICE)
    data = path.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        try:
            with gzip.open(io.BytesIO(data)) as unzipped:
                data = unzipped.read(available_bytes() // _BYTES_PER_CHARACTER + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"its gzip data is damaged ({error})") from error
        require_memory(len(data) * _BYTES_PER_CHARACTER, f"Reading {path}", _ADVICE)
    encoding = encoding or _encoding_of(data, notes)
    try:
        text = data.decode(encoding)
    except (UnicodeError, LookupError) as error:
        raise ValueError(f"it is not {encoding} text ({error})") from error
    if "\0" in text:
        raise ValueError("it is not a text file, nor a binary format that spc-gpu knows")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _encoding_of(data: bytes, notes: list[str]) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:1000]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[offset::2].count(0) > len(head) // 4:
            return encoding
    try:
        data.decode("utf-8")
    except UnicodeError:
        unmapped = any(byte in data for byte in b"\x81\x8d\x8f\x90\x9d")
        encoding = "latin-1" if unmapped else "cp1252"
        notes.append(
            f"The file is not UTF-8. Read it as {encoding}; if names look wrong, use --encoding."
        )
        return encoding
    return "utf-8"


def split_rows(text: str, delimiter: str | None) -> tuple[list[Row], str]:
    """The rows that are not empty lines, and the delimiter. A space stands for any white space."""
    if hint := re.match(r'"?sep=(.)"?\n', text):  # Excel's own marker
        text, delimiter = text[hint.end() - 1 :], delimiter or hint[1]
    delimiter = delimiter or _delimiter_of(text[: 1 << 22])
    require_room_for_cells(text, delimiter)
    rows = list(_rows(text, delimiter, strict=True))
    if all(not cells[-1] for _, cells in rows if len(cells) > 1) and any(
        len(c) > 2 for _, c in rows
    ):
        for _, cells in rows:  # a delimiter ends each row, and starts no column
            del cells[max(1, len(cells) - 1) :]
    return (_without_tab_runs(rows) if delimiter == "\t" else rows), delimiter


def require_room_for_cells(text: str, delimiter: str) -> None:
    n_rows, marks = text.count("\n") + 1, " \t" if delimiter == " " else delimiter
    n_cells = min(n_rows + sum(map(text.count, marks)), len(text) // (1 + (delimiter == " ")) + 1)
    needed = _BYTES_PER_CHARACTER * len(text) + _BYTES_PER_CELL * n_cells + _BYTES_PER_ROW * n_rows
    require_memory(needed, f"Reading {n_rows:,} rows of text", _ADVICE)


def _without_tab_runs(rows: list[Row]) -> list[Row]:
    """Tabs that align columns leave ragged rows with equally many values. Gaps never do both."""
    if len({len(cells) for _, cells in rows}) == 1 or not any("" in cells for _, cells in rows):
        return rows
    counts = Counter(
        len(cells) - cells.count("") for _, cells in rows if any(map(is_number, cells))
    )
    if len(counts) != 1:
        return rows
    (count,) = counts
    shapes = [cells for _, cells in rows if len(cells) - cells.count("") == count]
    if len(set(map(len, shapes))) == 1:
        return rows
    return [(line, [cell for cell in cells if cell] or [""]) for line, cells in rows]


def _rows(text: str, delimiter: str, strict: bool) -> Iterator[Row]:
    lines: Iterator[str] = io.StringIO(text)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    line = 0
    try:
        for cells in reader:
            cells = list(map(str.strip, cells))
            if reader.line_num > line + 1:  # only then can a cell hold a line break
                cells = [cell.replace("\n", " ") for cell in cells]
            if any(cells) or len(cells) > 1:
                yield line + 1, cells
            line = reader.line_num
    except csv.Error as error:
        if strict:
            raise ValueError(f"row {line + 1} cannot be split into cells ({error})") from error


def _delimiter_of(text: str) -> str:
    def numeric_share(delimiter: str) -> float:
        rows = [cells for _, cells in islice(_rows(text, delimiter, strict=False), _SAMPLE_ROWS)]
        rows = [cells for cells in rows if any(map(is_number, cells))]
        width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
        cells = [cell for row in rows for cell in row if cell]
        return sum(map(is_number, cells)) / len(cells) if width > 1 else 0.0

    shares = {delimiter: numeric_share(delimiter) for delimiter in "\t;|,"}
    best = max(shares, key=shares.__getitem__)
    # Text with spaces in it splits well on white space, so that wins only where it must: with no
    # other delimiter, with decimal commas ("1,5 2,25"), or with tabs and spaces mixed.
    spaced = _SPACED_NUMBERS.get(best)
    if not shares[best] or (spaced and re.search(spaced, text[:20_000])):
        return " " if numeric_share(" ") > shares[best] else best if shares[best] else ","
    return best
