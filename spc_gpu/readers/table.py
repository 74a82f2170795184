"""A user's file as named columns, before anything decides which are features."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Column:
    name: str
    cells: Any  # a numeric array, or a sequence of stripped strings
    is_numeric: bool
    is_index: bool = False  # it names or numbers the rows
    is_companion: bool = False  # another array of the same file, used only if asked for
    kind: str = ""  # why it is no feature, where the format says so; or "vectors" for 2-D cells


@dataclass
class Table:
    columns: list[Column]
    row_numbers: Sequence[int]  # as the user's editor or spreadsheet shows them
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)
    # What the file says of each column, by name, for --truth-column with --transpose.
    column_facts: dict[str, dict[str, str]] = field(default_factory=dict)

    def place(self, row: int, column: Column) -> str:
        position = next(k for k, other in enumerate(self.columns, 1) if other is column)
        named = "" if column.name == str(position) else f" ({column.name!r})"
        return f"row {self.row_numbers[row]}, column {position}{named}"


@dataclass
class Matrix:
    """A block of numbers, dense or sparse, with the columns that describe its rows and columns.

    The first of `about_rows` names the rows if it is an index, and likewise `about_columns`.
    """

    values: Any
    about_rows: list[Column] = field(default_factory=list)
    about_columns: list[Column] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # Where a row and column of `values` lie in the file.
    place: Callable[[int, int], str] = lambda row, column: f"row {row + 1}, column {column + 1}"


def names_column(name: str, cells: Any) -> Column:
    return Column(name, list(map(str, cells)), False, is_index=True)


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
    weight_column: str | None = None
    is_matrix: bool = False
    transpose: bool = False
    skip_missing: bool = False
