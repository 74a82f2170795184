"""A user's file as named columns, before anything decides which are features."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Column:
    name: str
    cells: Any  # a numeric array, or a sequence of stripped strings
    is_numeric: bool
    is_index: bool = False  # it names or numbers the rows
    is_companion: bool = False  # another array of the same file, used only if asked for


@dataclass
class Table:
    columns: list[Column]
    row_numbers: Sequence[int]  # as the user's editor or spreadsheet shows them
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)

    def place(self, row: int, column: Column) -> str:
        position = next(k for k, other in enumerate(self.columns, 1) if other is column)
        named = "" if column.name == str(position) else f" ({column.name!r})"
        return f"row {self.row_numbers[row]}, column {position}{named}"


@dataclass(frozen=True)
class ReadOptions:
    """What the command line can say about a file. None means "work it out"."""

    key: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    columns: Sequence[str] = ()
    exclude: Sequence[str] = ()
    id_column: str | None = None
    truth_column: str | None = None
    is_matrix: bool = False
