"""A text file: its encoding, its lines, and its delimiter."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from spc_gpu.readers.numbers import VECTOR, is_number
from spc_gpu.readers.unpacking import start_of

Row = tuple[int, list[str]]  # its line number and its cells

SAMPLE_ROWS = 400
_SPACED_NUMBERS = {
    ",": r"(?m)(^|\s)-?\d+,\d+ +-?\d+,\d+(\s|$)",
    "\t": r"(?m)(^|\t) *[-+.\d][-+.\deE]*( +[-+.\d][-+.\deE]*)+ *(\t|$)",
}


class Text:
    """`head` is its first lines, which its format and layout are told by."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path, self.size, self.notes = path, path.stat().st_size, list[str]()
        self.encoding = encoding or self._encoding()
        lines = self.lines()
        self.head = [*islice(lines, 1)]
        self.head += islice(lines, max(30, min(SAMPLE_ROWS, 10**6 // len(str(self.head)))))
        self.start = "".join(self.head)

    def lines(self, n_skipped: int = 0) -> Iterator[str]:
        try:
            with open(self.path, encoding=self.encoding) as file:
                for line in islice(file, n_skipped, None):
                    if "\0" in line:
                        raise ValueError("it is not a text file, nor a format that spc-gpu knows")
                    yield line.lstrip("\ufeff\x1a")
        except (UnicodeError, LookupError) as error:
            raise ValueError(f"it is not {self.encoding} text ({error})") from error

    def _encoding(self) -> str:
        start = start_of(self.path)
        for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
            if start.startswith("\ufeff".encode(encoding)):
                return encoding
        for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
            if start[offset::2].count(0) > len(start) // 4 > start[1 - offset :: 2].count(0):
                return encoding
        if self._decodes_as("utf-8"):
            return "utf-8"
        encoding = "cp1252" if self._decodes_as("cp1252") else "latin-1"
        self.notes.append(f"Read as {encoding}, not UTF-8. If names look wrong, use --encoding.")
        return encoding

    def _decodes_as(self, encoding: str) -> bool:
        with open(self.path, "rb") as file:
            blocks = iter(lambda: file.read(1 << 20), b"")
            try:
                return sum(map(len, codecs.iterdecode(blocks, encoding))) >= 0
            except UnicodeError:
                return False


def rows_of(lines: Iterable[str], delimiter: str, quoting: bool = True) -> Iterator[Row]:
    """Yield the rows that are not empty. The delimiter " " stands for any white space."""
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    quote = '"' if quoting else None
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, quotechar=quote)
    line = 0
    try:
        for cells in reader:
            if len(cells) > 1 or "".join(cells).strip():
                yield line + 1, [cell.strip().replace("\n", " ") for cell in cells]
            line = reader.line_num
    except csv.Error as error:
        raise ValueError(f"row {line + 1} cannot be split into cells ({error})") from error


def delimiter_of(text: Text) -> str:
    def numeric_share(delimiter: str) -> float:
        lines = (VECTOR.sub("0", line)[:100_000] for line in text.head)
        rows = [cells for _, cells in rows_of(lines, delimiter, text.start.count('"') % 2 == 0)]
        rows = [cells for cells in rows if any(map(is_number, cells))][:100]
        width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
        cells = [cell for row in rows for cell in row[:100] if cell]
        # A mark that only some cells hold, as in lists, leaves rows of many widths.
        regular = sum(len(row) == width for row in rows) / max(len(rows), 1)
        return regular * sum(map(is_number, cells)) / len(cells) if width > 1 else 0.0

    shares = {mark: numeric_share(mark) if mark in text.start else 0.0 for mark in "\t;|,"}
    best = max(shares, key=shares.__getitem__)
    # Text with spaces in it splits well on white space, so that wins only where it must: with no
    # other delimiter, with decimal commas ("1,5 2,25"), or with tabs and spaces mixed.
    spaced = _SPACED_NUMBERS.get(best)
    if not shares[best] or (spaced and re.search(spaced, text.start[:20_000])):
        return " " if numeric_share(" ") > shares[best] else best if shares[best] else ","
    return best
