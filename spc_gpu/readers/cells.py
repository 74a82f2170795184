"""Hands the rows of a text table to pandas, and says where they are ragged."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from spc_gpu.readers.numbers import MISSING, has_only_plain_numbers
from spc_gpu.readers.text import SAMPLE_ROWS, rows_of
from spc_gpu.runtime.memory import require_memory

_CELLS_AT_ONCE = 1 << 18
_BYTES_PER_NUMBER, _BYTES_PER_WORD = 26, 90


def ragged(line: int, cells: Sequence[str], width: int) -> ValueError:
    fault = f"{len(cells) + 1} is missing" if len(cells) < width else f"{width + 1} is extra"
    return ValueError(f"row {line} has {len(cells)} cells where most have {width}: column {fault}")


@dataclass
class Body:
    """The rows below a header. `lines` gives them anew on each call."""

    lines: Callable[[], Iterator[str]]
    first_line: int
    delimiter: str
    width: int
    n_bytes: int
    decimal: str | None = "."  # None leaves every cell as text
    quoting: bool = True
    may_be_short: bool = False

    def read(self, as_text: Sequence[int] = (), keep_blank: bool = False) -> tuple[list, Any]:
        """Return each column as an array of numbers or a list of strings, and the line numbers."""
        head = list(islice(self.lines(), min(SAMPLE_ROWS, 3 + 10**5 // self.width)))
        rows = [cells for _, cells in rows_of(head, self.delimiter, self.quoting)]
        sample = enumerate(zip(*(c for c in rows if len(c) >= self.width), strict=False))
        plain = {k for k, cells in sample if has_only_plain_numbers(cells, self.decimal)}
        plain = plain - {*as_text} & {*range(self.width)}
        per_row = _BYTES_PER_NUMBER * (self.width + 1) + _BYTES_PER_WORD * (self.width - len(plain))
        n_rows = self.n_bytes * len(head) // max(1, sum(map(len, head)))
        require_memory(n_rows * per_row, f"Reading {n_rows:,} rows", "Use a part of the file.")
        # The quick parser of pandas may be off in the 16th decimal place, which is harmless
        # unless all before it are zeros.
        is_exact = self.n_bytes < 1 << 22 or bool(re.search(r"\b0[.,]0{7}0*[1-9]", str(head)))
        try:
            columns = self._parsed(plain, self.width + 1, is_exact)
        except ValueError:  # a longer row, or a word among the numbers
            columns = self._parsed(set(), self._checked_width() + 1, is_exact)
        *columns, beyond = columns[: self.width + 1]
        is_filled = np.any([pd.notna(cells) for cells in columns], axis=0)
        if pd.notna(beyond).any() or (is_filled & pd.isna(columns[-1])).any():
            self._checked_width()
        quote = '"' if self.quoting else None
        records = csv.reader(self.lines(), delimiter=self.delimiter, quotechar=quote)
        for k, cells in enumerate(() if is_filled.all() else islice(records, len(is_filled))):
            if not is_filled[k]:  # a row of NA is a point with no values, and no blank line
                is_gap = keep_blank and len(cells) > 1 and is_filled[k:].any()
                is_filled[k] = is_gap or bool("".join(cells).strip())
        if not is_filled.any():
            raise ValueError("it has a header but no data")
        for k, cells in enumerate(columns):
            cells = cells if is_filled.all() else cells[is_filled]
            columns[k] = _stripped(cells) if cells.dtype == object else cells
        return columns, np.flatnonzero(is_filled) + self.first_line

    def _parsed(self, plain: set[int], width: int, is_exact: bool) -> list[Any]:
        lines, opening = self.lines(), [self.delimiter.join(map(str, range(width))) + "\n"]

        def block(size: int) -> str:
            return opening.pop() if opening else "".join(islice(lines, 1 + 10**4 // width))

        chunks = pd.read_csv(
            SimpleNamespace(read=block, __iter__=None),
            sep=r"\s+" if self.delimiter == " " else self.delimiter,
            header=0,
            names=range(width),
            dtype={k: float if k in plain else object for k in range(width)},
            na_values={k: MISSING if k in plain else [""] for k in range(width)},
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            decimal=self.decimal if plain else ".",
            quoting=csv.QUOTE_MINIMAL if self.quoting else csv.QUOTE_NONE,
            float_precision="round_trip" if is_exact else None,
            chunksize=max(2000, _CELLS_AT_ONCE // width),
        )
        frames = list(chunks)
        # pandas turns the extra cells of a long first row into an index.
        if not all(isinstance(frame.index, pd.RangeIndex) for frame in frames):
            raise ValueError("its first row is too long")
        # pandas.concat would inspect each cell of the empty last column in Python.
        last = np.concatenate([frame.pop(width - 1).to_numpy() for frame in frames])
        frame = pd.concat(frames)
        return [*(frame[k].to_numpy() for k in range(width - 1)), last]

    def _checked_width(self) -> int:
        """Return the width of the longest row, whose last cells may be empty."""
        widest = self.width
        for line, cells in rows_of(self.lines(), self.delimiter, self.quoting):
            is_short = len(cells) < self.width and any(cells) and not self.may_be_short
            if is_short or any(cells[self.width :]):
                raise ragged(line + self.first_line - 1, cells, self.width)
            widest = max(widest, len(cells))
        return widest


def _stripped(cells: Any) -> list[str]:
    return [c.strip().replace("\n", " ") if isinstance(c, str) else "" for c in cells]
