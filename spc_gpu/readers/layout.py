"""Finds the title, the header and the body among the rows of a text file or a sheet."""

import re
from collections import Counter
from itertools import pairwise

from spc_gpu.readers.identifiers import counts_rows, is_identifier, is_index_name
from spc_gpu.readers.numbers import is_missing, is_number
from spc_gpu.readers.table import Column, ReadOptions, Table
from spc_gpu.readers.text import Row

_SAMPLE_ROWS = 200
_TITLE_ROWS = 20
_LABEL_NAMES = ("name", "sample", "gene", "label")
_CELL_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|#{4,}")  # a spreadsheet's, such as #DIV/0!
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?|mean:?|average:?", re.IGNORECASE)


def table_of(rows: list[Row], options: ReadOptions, delimiter: str, notes: list[str]) -> Table:
    blank = [line for line, cells in rows if not any(cells)]
    rows = [row for row in rows if any(row[1])] if blank else rows
    if not rows:
        raise ValueError("it is empty")
    sample = [cells for _, cells in rows[:: max(1, len(rows) // _SAMPLE_ROWS)]]
    sample = [cells for cells in sample if any(map(is_number, cells))]
    if not sample:
        raise ValueError("it holds no numeric column")
    width = Counter(len(cells) for cells in reversed(sample)).most_common(1)[0][0]
    sample = [cells for cells in sample if len(cells) == width]
    numeric = [_mostly_numbers(cells) for cells in zip(*sample, strict=True)]

    start = _start_of_body(rows, numeric)
    names_row = _header_among(
        rows[:start], numeric, delimiter, _may_name_rows(rows[start:], numeric)
    )
    if options.header is False:
        names_row = None
    elif names_row is None and (
        options.header or _numbers_are_names(rows[start:], numeric, options.is_matrix)
    ):
        names_row, start = rows[start], start + 1
    skipped = [row for row in rows[:start] if names_row is None or row[0] != names_row[0]]
    for line, cells in skipped:
        in_body = names_row is None or line > names_row[0]
        if in_body and not _is_comment(cells) and _might_be_data(cells, width):
            raise ragged(line, cells, width)
    if skipped:
        notes.append(f"Skipped as titles: row {', '.join(str(line) for line, _ in skipped[:8])}.")

    body = [row for row in rows[start:] if not _is_comment(row[1]) or _is_data(row[1], numeric)]
    if n_comments := len(rows) - start - len(body):
        notes.append(f"Skipped {n_comments} comment rows.")
    if not body:
        raise ValueError("it has a header but no data")
    for line, cells in body:
        if len(cells) < width or any(cells[width:]):
            raise ragged(line, cells, width)
    if any(_TOTAL.fullmatch(cell) for cell in body[-1][1]):
        raise ValueError(f"row {body[-1][0]} looks like a total, not a point: remove it")
    # A row of bare delimiters is a point with no values only to someone who expects gaps.
    if options.skip_missing:
        top = names_row[0] if names_row else body[0][0]
        body = sorted(body + [(line, [""] * width) for line in blank if top < line < body[-1][0]])
    names = names_row[1] if names_row else [str(k + 1) for k in range(width)]
    columns = []
    for k, (name, *cells) in enumerate(zip(names, *(cells for _, cells in body), strict=False)):
        unnamed = not name or (names_row is None and k == 0 and width > 1)
        is_index = is_identifier(name, k, cells, numeric[k]) or (unnamed and counts_rows(cells))
        columns.append(Column(name or str(k + 1), cells, numeric[k], is_index))
    return Table(columns, [line for line, _ in body], delimiter, notes)


def _may_name_rows(body: list[Row], numeric: list[bool]) -> bool:
    """Whether the first column could be the row numbers that R writes."""
    cells = [row[1][0] for row in body[:_SAMPLE_ROWS]]
    return numeric[0] and all(map(str.isdigit, cells)) and len(set(cells)) == len(cells)


def _mostly_numbers(cells: tuple[str, ...]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(is_number, filled)) >= len(filled) > 0


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(("#", "%", "//")) and not _CELL_ERROR.fullmatch(cells[0])


def _is_data(cells: list[str], numeric: list[bool]) -> bool:
    if len(cells) < len(numeric) or any(cells[len(numeric) :]):
        return False
    values = [cell for cell, wanted in zip(cells, numeric, strict=False) if wanted]
    if _is_comment(cells) and numeric[0]:
        return False
    return any(map(is_number, values)) or (any(values) and all(map(is_missing, values)))


def _start_of_body(rows: list[Row], numeric: list[bool]) -> int:
    """The first row of data. A title may hold a few numbers, if the only header follows it."""
    start = next((k for k, row in enumerate(rows) if _is_data(row[1], numeric)), None)
    if start is None:
        raise ValueError("it holds no numeric column")
    for k, (_, cells) in enumerate(rows[: start + _TITLE_ROWS]):
        values = [cell for cell, wanted in zip(cells, numeric, strict=False) if wanted]
        if len(cells) == len(numeric) and not any(is_number(v) or is_missing(v) for v in values):
            return max(start, k + 1)
        if len(cells) >= len(numeric) and 2 * sum(map(is_number, values)) > len(values):
            break
    return start


def _might_be_data(cells: list[str], width: int) -> bool:
    filled = [cell for cell in cells if cell]
    return 2 * sum(map(is_number, filled)) >= len(filled) and len(cells) != width


def ragged(line: int, cells: list[str], width: int) -> ValueError:
    fault = (
        f"column {len(cells) + 1} is missing"
        if len(cells) < width
        else f"column {width + 1} is extra"
    )
    return ValueError(f"row {line} has {len(cells)} cells where most have {width}: {fault}")


def _header_among(
    preamble: list[Row], numeric: list[bool], delimiter: str, has_row_names: bool
) -> Row | None:
    """The row with the most distinct names, and of equals the last, comments apart."""
    width = len(numeric)
    candidates: list[tuple[int, bool, int, list[str]]] = []
    last_wide = max((line for line, c in preamble if any(c[1:]) and not _is_comment(c)), default=0)
    for line, cells in preamble:
        is_comment = _is_comment(cells)
        if is_comment and len(cells[0]) > 1:  # numpy.savetxt writes its header so
            cells = [cells[0].lstrip("#%/ "), *cells[1:]]
        elif is_comment and len(cells) > width:
            cells = cells[1:]
        while len(cells) > width and not cells[-1]:
            cells = cells[:-1]
        if (
            len(cells) == 1
            and width == 2
            and delimiter == ","
            and line == preamble[-1][0]
            and not candidates
        ):
            raise ValueError(
                f"row {line} has one name, but the rows below have a comma. For one column with "
                "decimal commas use --delimiter ';'; for two columns use --header no"
            )
        is_from_r = has_row_names and line >= last_wide and not any(map(is_number, cells))
        if (
            len(cells) == width - 1
            and width > 2
            and (not numeric[0] or delimiter == " " or (is_from_r and all(cells)))
        ):
            cells = ["", *cells]  # R leaves out the name of its row names
        elif len(cells) == width - 1 and not numeric[-1]:
            cells = [*cells, ""]
        if len(cells) == width and 2 * sum(map(bool, cells)) >= min(width, 2 * sum(numeric)):
            candidates.append((len(set(cells) - {""}), not is_comment, line, cells))
    return max(candidates)[2:] if candidates else None


def _numbers_are_names(rows: list[Row], numeric: list[bool], is_matrix: bool) -> bool:
    """Whether a first row that holds numbers is a header, as pandas writes for a bare array."""
    line, first = rows[0]
    below = [cells for _, cells in rows[1:_SAMPLE_ROWS]]
    values = [cell for cell, wanted in zip(first, numeric, strict=False) if wanted and cell]
    if first[0] == "" and first[1:] == [str(k) for k in range(len(first) - 1)]:
        return True
    words = [cell for cell in values if not is_number(cell) and not is_missing(cell)]
    if first[0].lower() in _LABEL_NAMES or is_index_name(first[0], 1):
        return True
    if len(words) > 1 and 2 * len(words) >= len(values):
        return True
    if is_matrix and not words:
        # An empty corner is a header's, unless the diagonal or a triangle is empty too.
        is_corner = first[0] == "" and bool(below) and all(below[0][:2])
        return is_corner or len(rows) == sum(numeric) + 1
    fractions_below = below and all(
        any(
            wanted and not cell.lstrip("-").isdigit()
            for cell, wanted in zip(cells, numeric, strict=False)
        )
        for cells in below
    )
    counts_up = len(values) > 1 and values == [str(k) for k in range(len(values))]
    if counts_up and fractions_below:
        return True
    rising = all(map(str.isdigit, values)) and all(int(a) < int(b) for a, b in pairwise(values))
    if words or (len(values) > 2 and (counts_up or (rising and fractions_below))):
        odd = f", with {words[0]!r} in column {first.index(words[0]) + 1}," if words else ""
        raise ValueError(
            f"row {line}{odd} could be a header or data. Say which with --header yes or no"
        )
    return False
