"""Finds the header and the rows of an edge list in a text file, and returns them as a Table.

Other tables are recognised by their numeric columns, but an edge list may hold only names.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import takewhile

from spc_gpu.readers.cells import Body
from spc_gpu.readers.edge_columns import find_named_ends, is_square_table
from spc_gpu.readers.layout import CELL_ERROR, COMMENT_MARKS
from spc_gpu.readers.numbers import is_missing, is_number
from spc_gpu.readers.table import Column, ReadOptions, Table
from spc_gpu.readers.text import Row, Text, rows_of

_TITLE_ROWS = 20
_ATTRIBUTES = re.compile(r'"?\{(?:.*?["\']+weight["\']+: *(?:np\.\w+\()?([^,)}]+))?.*\}"?\s*$')
_INEXACT = re.compile(r"0\d+|\d{16,}")  # names of nodes that would not survive as a float


def read_edge_table(text: Text, options: ReadOptions) -> Table | None:
    """Return the columns of the edge list, or None if the file holds a matrix."""
    has_attributes = any(_ATTRIBUTES.search(line) for line in text.head if "{" in line)
    head = [*map(_replace_attributes, text.head)] if has_attributes else text.head
    hint = re.match(r'"?sep=(.)"?\n', text.start)  # Excel's own marker
    delimiter = options.delimiter or (hint[1] if hint else _find_delimiter(head))
    quoting = not any(line.count('"') % 2 for line in head)
    rows = [row for row in rows_of(head, delimiter, quoting) if any(row[1])]
    if hint:
        del rows[0]
    while rows and not any(len(cells) > 1 and cells[-1] for _, cells in rows):
        if all(len(cells) == 1 for _, cells in rows):
            return None
        rows = [(line, cells[:-1] or cells) for line, cells in rows]  # a delimiter ends each row
    plain = [cells for _, cells in rows if not cells[0].startswith(COMMENT_MARKS)]
    if not rows or is_square_table(plain):
        return None

    widths = Counter(
        len(cells) for cells in plain or [cells for _, cells in rows] if len(cells) > 1
    )
    width = widths.most_common(1)[0][0] if widths else 2
    are_numbered = bool(plain) and all(is_number(cells[0]) for cells in plain[1:][-50:])

    def is_comment(cells: list[str]) -> bool:
        """Return whether the row is a comment. #tag is a node, unless the nodes are numbers."""
        is_node = bool(re.match(r"[#%]\w", cells[0])) and not are_numbered
        is_node |= bool(CELL_ERROR.fullmatch(cells[0]))  # which is refused later
        is_edge = is_node and len(cells) >= width and not any(cells[width:])
        return cells[0].startswith(COMMENT_MARKS) and not is_edge

    header, body = _find_header(rows, width, is_comment, options.header)
    body = [row for row in body if not is_comment(row[1])]
    if not body:
        raise ValueError("it has a header but no edges")

    def list_lines() -> Iterator[str]:
        for line in text.lines(body[0][0] - 1):
            if line.startswith(COMMENT_MARKS) and is_comment(
                next(rows_of([line], delimiter, quoting))[1]
            ):
                yield "\n"
            else:
                yield _replace_attributes(line) if has_attributes else line

    sample = [cells for _, cells in body if len(cells) == width]
    as_text = [k for k in range(width) if any(_INEXACT.fullmatch(cells[k]) for cells in sample)]
    has_commas = delimiter == ";" or any("," in cell for cells in sample for cell in cells)
    decimal = options.decimal or (None if has_commas else ".")
    reader = Body(list_lines, body[0][0], delimiter, width, text.size, decimal, quoting)
    cells, line_numbers = reader.read(as_text)
    if any(not isinstance(own, list) and abs(own).max() >= 2**53 for own in cells):
        cells, line_numbers = reader.read(range(width))

    names = header or [""] * width
    columns = [Column(name or str(k + 1), cells[k]) for k, name in enumerate(names)]
    if header and not header[0]:
        columns[0].kind = "index"
    titles = [line for line, own in rows if line < body[0][0] and not is_comment(own)]
    if header:
        titles = titles[:-1]
    notes = [f"Skipped as titles: row {', '.join(map(str, titles[:8]))}."] if titles else []
    table = Table(columns, line_numbers, notes, decimal, is_edge_list=True)
    table.may_have_header = header is None and options.header is None
    table.is_bipartite = bool(re.match(r"\s*%\s*bip\b", text.start))  # as KONECT marks it
    return table


def _replace_attributes(line: str) -> str:
    """Return the line with a dictionary, as networkx writes it, replaced by its weight."""
    return _ATTRIBUTES.sub(lambda found: (found[1] or "1") + "\n", line)


def _find_delimiter(head: list[str]) -> str:
    """Return the first mark that most lines hold, or else white space."""
    lines = [line for line in head[:60] if line.strip() and not re.match(r"[#%/]+\s", line)]
    for mark in "\t;|,":
        if 2 * sum(mark in line for line in lines) > len(lines):
            is_decimal = mark == "," and all(
                re.search(r"\S \S+ +\d+(,\d+)?$", own.strip()) and own.count(",") < 2
                for own in lines[1:] or lines
            )
            return " " if is_decimal else mark
    return " "


def _find_header(
    rows: list[Row], width: int, is_comment: Callable[[list[str]], bool], has_header: bool | None
) -> tuple[list[str] | None, list[Row]]:
    """Return the names of the columns, if the first rows show any, and the rows below them."""
    if has_header is not False:
        for k, (_, cells) in enumerate(rows[:_TITLE_ROWS]):
            names = [cells[0].lstrip("#%/ "), *cells[1:]]
            if len(names) > width and not names[0]:  # the comment mark stood alone
                del names[0]
            if len(names) in (width, width - 1) and find_named_ends(names, strictly=k > 0):
                return [""] * (width - len(names)) + names, rows[k + 1 :]  # R omits the first name

    rows = [row for row in rows if not is_comment(row[1])]
    titles = [*takewhile(lambda row: len(row[1]) != width or sum(map(bool, row[1])) < 2, rows[:-1])]
    rows = rows[len(titles) :]
    if not rows or has_header is False:
        return None, rows
    if titles and _is_header_from_r(titles[-1][1], rows, width):
        return ["", *titles[-1][1]], rows
    first, below = rows[0][1], [cells for _, cells in rows[1:] if len(cells) == width]
    is_word_above_numbers = any(
        not is_number(name) and not is_missing(name) and all(map(is_number, cells))
        for name, *cells in zip(first, *below, strict=False)
        if cells
    )
    if has_header or is_word_above_numbers or not first[0]:
        return first, rows[1:]
    return None, rows


def _is_header_from_r(names: list[str], rows: list[Row], width: int) -> bool:
    """Return whether the names lack one for a first column that numbers the rows, as R writes."""
    is_numbered = [cells[0] for _, cells in rows[:3]] == ["1", "2", "3"]
    return is_numbered and width > 2 and len(names) == width - 1 and not any(map(is_number, names))
