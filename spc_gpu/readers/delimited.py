"""CSV and its kin: tables of text, with whatever title, header and delimiter people give them."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

from spc_gpu.readers.cells import Body
from spc_gpu.readers.edge_text import read_edge_table
from spc_gpu.readers.kinds import column_of, counts_rows, names_rows
from spc_gpu.readers.layout import COMMENT_MARKS, Layout, is_comment
from spc_gpu.readers.numbers import is_number, proven_mark, to_floats
from spc_gpu.readers.table import Column, ReadOptions, Table, names_column
from spc_gpu.readers.text import Row, Text, delimiter_of, rows_of

_TOTAL = re.compile(r"((grand )?totals?|sum|mean|average):?", re.IGNORECASE)


def read_delimited(text: Text, options: ReadOptions) -> Table:
    """Return the columns of a text table."""
    if not options.is_graph:
        return _read_numbers(text, options)
    return read_edge_table(text, options) or replace(
        _read_numbers(text, options), is_edge_list=False
    )


def _read_numbers(text: Text, options: ReadOptions) -> Table:
    hint = re.match(r'"?sep=(.)"?\n', text.start)  # Excel's own marker
    delimiter = options.delimiter or (hint[1] if hint else delimiter_of(text))
    # In lists of words, a quotation mark may be a word.
    quoting = delimiter != " " or not any(line.count('"') % 2 for line in text.head)
    rows = list(rows_of(text.head, delimiter, quoting))[bool(hint) :]
    if text.start.count('"') % 2 and len(rows) > 3:
        rows.pop()  # the head ends within a cell
    if all(not c[-1] for _, c in rows if len(c) > 1) and any(len(c) > 2 for _, c in rows):
        rows = [(line, cells[:-1] or cells) for line, cells in rows]  # a delimiter ends each row
    if is_aligned := delimiter == "\t" and _has_tab_runs(rows):
        rows = [(line, [*filter(None, cells)]) for line, cells in rows]
    if options.header is not False and (table := _labelled_matrix(text, rows, delimiter, options)):
        return table
    layout, comments = Layout(rows, delimiter, options), set()

    def lines() -> Iterator[str]:
        is_within_cell = False
        for k, line in enumerate(text.lines(layout.first_line - 1)):
            if line.lstrip(" ").startswith(COMMENT_MARKS) and not is_within_cell:
                _, cells = next(rows_of([line], delimiter, quoting))
                if is_comment(cells) and not layout.is_data(cells):
                    comments.add(k)
                    line = "\n"
            if quoting and '"' in line:
                is_within_cell ^= line.count('"') % 2 == 1
            yield re.sub("\t+", "\t", line.lstrip("\t")) if is_aligned else line

    names, size = layout.names or [""] * layout.width, text.size
    mark = options.decimal or _mark_of([r for r in rows if r[0] >= layout.first_line], delimiter)
    roles = {*options.roles.values()}
    as_text = [k for k, n in enumerate(names) if {n, str(k + 1)} & roles or (n and names_rows(n))]
    body = Body(lines, layout.first_line, delimiter, layout.width, size, mark, quoting)
    # A row of bare delimiters is a point with no values only to someone who expects gaps.
    cells, line_numbers = body.read(as_text, keep_blank=options.skip_missing)
    for own in cells:
        if isinstance(own, list) and _TOTAL.fullmatch(own[-1]) and own.count(own[-1]) == 1:
            raise ValueError(f"row {line_numbers[-1]} looks like a total, not a point: remove it")
    names = layout.names or [str(k + 1) for k in range(layout.width)]
    columns = [column_of(name, k, cells[k]) for k, name in enumerate(names)]
    notes = layout.notes + [f"Skipped {len(comments)} comment rows."] * bool(comments)
    table, first = Table(columns, line_numbers, notes, mark), columns[0]
    is_bare = not layout.names and layout.width > 1 and not first.kind
    if is_bare and str(first.cells[0]) in ("0", "1", "0.0", "1.0") and mark:
        first.kind = "index" * counts_rows(to_floats(table, first, mark))
    return table


def _mark_of(rows: list[Row], delimiter: str) -> str | None:
    """Return the decimal mark if the first rows prove it, and otherwise None."""
    cells = [cell for _, own in rows[:100] for cell in own[:200] if is_number(cell)]
    proven = set(map(proven_mark, cells)) - {None}
    if not proven and delimiter != ";" and "," not in "".join(cells):
        return "."
    return proven.pop() if len(proven) == 1 else None


def _has_tab_runs(rows: list[Row]) -> bool:
    """Return whether runs of tabs only align the columns.

    Such rows have different numbers of cells but equally many values. Missing values never do that.
    """
    counts = {len(cells) - cells.count("") for _, cells in rows if any(map(is_number, cells))}
    shapes = {len(cells) for _, cells in rows if len(cells) - cells.count("") in counts}
    return len(counts) == 1 < len(shapes)


def _labelled_matrix(text: Text, rows: list[Row], sep: str, options: ReadOptions) -> Table | None:
    """Return the table if it is a square matrix with names on both sides, or else None."""
    rows = [row for row in rows if any(row[1])]
    longest = max((len(cells) for _, cells in rows), default=0)
    rows = rows[len([*takewhile(lambda row: len({*row[1]} - {""}) < longest - 1, rows[:-2])]) :]
    if len(rows) < 3 or not {cells[0] for _, cells in rows[1:]} <= {*(header := rows[0][1])}:
        return None
    # With a number in the corner, a bare symmetric matrix would pass for labelled.
    n, first_line = sum(bool(line.strip(" \t,;\n")) for line in text.lines(rows[0][0])), rows[1][0]
    if len(header) not in (n, n + 1) or (len(header) > n and is_number(header[0])):
        return None
    mark = options.decimal or _mark_of(rows[1:], sep)
    body = Body(lambda: text.lines(first_line - 1), first_line, sep, n + 1, text.size, mark)
    body.may_be_short = True
    (ids, *cells), line_numbers = body.read([0])
    if sorted(ids) != sorted(header[-n:]) or len(set(ids)) < n:
        return None
    if not options.is_matrix:
        doubt = f"{text.path.name} has the same names on its rows and columns"
        warnings.warn(f"{doubt}. If it holds distances, use --metric precomputed", stacklevel=2)
    named = dict(zip(header[-n:], cells, strict=True))
    columns = [names_column("id", ids), *(Column(name, named[name]) for name in ids)]
    return Table(columns, line_numbers, decimal=mark)
