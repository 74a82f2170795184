"""Finds the title, the header and the body among the first rows of a text file."""

import re
from collections import Counter
from itertools import pairwise

from spc_gpu.readers.cells import ragged
from spc_gpu.readers.kinds import names_rows
from spc_gpu.readers.numbers import are_mostly_numbers, is_missing, is_number
from spc_gpu.readers.table import ReadOptions
from spc_gpu.readers.text import Row

_TITLE_ROWS = 20
_LABEL_NAMES = ("name", "sample", "gene", "label")
CELL_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|#{4,}")  # a spreadsheet's, such as #DIV/0!
COMMENT_MARKS = ("#", "%", "//")


class Layout:
    """`names` is None without a header. `numeric` says which columns hold numbers."""

    def __init__(self, rows: list[Row], delimiter: str, options: ReadOptions) -> None:
        if not (rows := [row for row in rows if any(row[1])]):
            raise ValueError("it is empty")
        sample = [cells for _, cells in rows if any(map(is_number, cells))]
        sample = [cells for cells in sample if not is_comment(cells)] or sample
        if not sample:
            raise ValueError("it holds no numeric column")
        self.delimiter, self.notes = delimiter, list[str]()
        self.width = Counter(map(len, reversed(sample))).most_common(1)[0][0]
        sample = [cells for cells in sample if len(cells) == self.width]
        self.numeric = [are_mostly_numbers(cells[-50:]) for cells in zip(*sample, strict=True)]

        start = self._start_of_body(rows)
        header = None if options.header is False else self._find_header(rows[:start], rows[start:])
        is_open = header is None and options.header is not False
        if is_open and (options.header or self._numbers_are_names(rows[start:], options.is_matrix)):
            header, start = rows[start], start + 1
        if start == len(rows):
            raise ValueError("it has a header but no data")
        skipped = [row for row in rows[:start] if header is None or row[0] != header[0]]
        has_title = header is None and any(not any(map(is_number, c)) for _, c in skipped[:1])
        for line, cells in skipped:
            # Below a title, a lone number is no point; nor is a row with words for numbers.
            values = self._values(cells)
            if has_title and (
                len(cells) == 1 or not all(is_number(v) or is_missing(v) for v in values)
            ):
                continue
            is_below = (header is None or line > header[0]) and not is_comment(cells)
            if is_below and len(cells) != self.width and are_mostly_numbers(cells):
                raise ragged(line, cells, self.width)
        if lines := ", ".join(str(line) for line, _ in skipped[:8]):
            self.notes.append(f"Skipped as titles: row {lines}.")
        self.names, self.first_line = header and header[1][: self.width], rows[start][0]

    def _values(self, cells: list[str]) -> list[str]:
        return [cell for cell, wanted in zip(cells, self.numeric, strict=False) if wanted]

    def is_data(self, cells: list[str]) -> bool:
        if len(cells) < self.width or any(cells[self.width :]):
            return False
        values = self._values(cells)
        is_filled = any(map(is_number, values)) or (any(values) and all(map(is_missing, values)))
        return is_filled and not (is_comment(cells) and self.numeric[0])

    def _start_of_body(self, rows: list[Row]) -> int:
        """Return the index of the first row of data. A title above the header may hold numbers."""
        start = next((k for k, row in enumerate(rows) if self.is_data(row[1])), None)
        if start is None:
            raise ValueError("it holds no numeric column")
        for k, (_, cells) in enumerate(rows[: start + _TITLE_ROWS]):
            values = self._values(cells)
            if len(cells) == self.width and not any(is_number(v) or is_missing(v) for v in values):
                return max(start, k + 1)
            if len(cells) >= self.width and 2 * sum(map(is_number, values)) > len(values):
                break
        return start

    def _find_header(self, preamble: list[Row], body: list[Row]) -> Row | None:
        """Return the last of the rows with the most distinct names. Comments come second."""
        width, numeric, candidates = self.width, self.numeric, []
        firsts = [cells[0] for _, cells in body]
        is_numbered = all(map(str.isdigit, firsts)) and len(set(firsts)) == len(firsts)
        last = max((line for line, c in preamble if any(c[1:]) and not is_comment(c)), default=0)
        for line, cells in preamble:
            if is_remark := is_comment(cells):  # numpy.savetxt writes its header so
                cells = [cells[0].lstrip("#%/ ") or cells[0], *cells[1:]]
                cells = cells[len(cells) > width and cells[0] in COMMENT_MARKS :]
            while len(cells) > width and not cells[-1]:
                cells = cells[:-1]
            if (len(cells), width, self.delimiter, len(preamble)) == (1, 2, ",", 1):
                doubt = f"row {line} has one name, but the rows below have a comma"
                cure = "For one column with decimal commas use --delimiter ';'; for two columns"
                raise ValueError(f"{doubt}. {cure} use --header no")
            may_be_r = is_numbered and line == last and all(c and not is_number(c) for c in cells)
            if len(cells) == width - 1 > 1 and (not numeric[0] or may_be_r):
                cells = ["row names" * numeric[0], *cells]  # R gives its row names no name
            elif len(cells) == width - 1 and not numeric[-1]:
                cells = [*cells, ""]
            if len(cells) == width and 2 * sum(map(bool, cells)) >= min(width, 2 * sum(numeric)):
                candidates.append((len(set(cells) - {""}), not is_remark, line, cells))
        return max(candidates)[2:] if candidates else None

    def _numbers_are_names(self, rows: list[Row], is_matrix: bool) -> bool:
        """Return whether a first row of numbers is a header, as pandas writes for a bare array."""
        (line, first), below = rows[0], [self._values(cells) for _, cells in rows[1:]]
        values = list(filter(None, self._values(first)))
        words = [cell for cell in values if not is_number(cell) and not is_missing(cell)]
        counting = [str(k) for k in range(len(first))]
        is_named = first[0].lower() in _LABEL_NAMES or (first[0] and names_rows(first[0]))
        if is_named or first == ["", *counting[:-1]] or 2 * len(words) >= max(len(values), 4):
            return True
        if is_matrix and not words:
            # An empty corner is a header's, unless the diagonal or a triangle is empty too.
            is_corner = first[0] == "" and len(rows) > 1 and all(rows[1][1][:2])
            return is_corner or len(rows) == sum(self.numeric) + 1
        has_fractions = below and not any(all(c.lstrip("-").isdigit() for c in r) for r in below)
        counts_up = len(values) > 1 and values == counting[: len(values)]
        if counts_up and has_fractions:
            return True
        rises = all(map(str.isdigit, values)) and all(int(a) < int(b) for a, b in pairwise(values))
        if words or (len(values) > 2 and (counts_up or (rises and has_fractions))):
            odd = f", with {words[0]!r} in column {first.index(words[0]) + 1}," if words else ""
            doubt = f"row {line}{odd} could be a header or data"
            raise ValueError(f"{doubt}. Say which with --header yes or no")
        return False


def is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(COMMENT_MARKS) and not CELL_ERROR.fullmatch(cells[0])
