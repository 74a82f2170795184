"""CSV files that a spreadsheet opens as they are."""

import csv
import io
import re

Columns = list[tuple[str, list]]

_FORMULA_START = ("=", "+", "-", "@", "\t", "\r")
_SIGNED_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")


def as_text(cell: str) -> str:
    """Return the cell, with a leading apostrophe if a spreadsheet would run it as a formula."""
    runs = cell.startswith(_FORMULA_START) and not _SIGNED_NUMBER.fullmatch(cell)
    return f"'{cell}" if runs else cell


def csv_bytes(columns: Columns) -> bytes:
    header = [as_text(name) for name, _ in columns]
    cells = [[as_text(c) if isinstance(c, str) else c for c in own] for _, own in columns]
    # Unquoted, a semicolon starts a new cell in many locales, and Excel takes a leading "ID" for
    # the mark of another format.
    words = (cell for own in (header, *cells) for cell in own if isinstance(cell, str))
    risky = header[0].startswith("ID") or re.search("[;\t]", "".join(words))
    text = io.StringIO()
    writer = csv.writer(
        text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL
    )
    writer.writerow(header)
    writer.writerows(zip(*cells, strict=True))
    # Excel reads UTF-8 only after a byte-order mark.
    content = text.getvalue()
    return content.encode("utf-8" if content.isascii() else "utf-8-sig", "replace")
