"""A user's file as named columns, before anything decides which are features."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Column:
    name: str
    cells: Any  # an array of numbers, 2-D for a column of vectors; or a list of stripped strings
    kind: str = ""  # why it is no feature, such as "index" or "text"
    doubt: str = ""  # why it may hold measurements all the same


@dataclass
class Table:
    columns: list[Column]
    row_numbers: Any  # as the user's editor or spreadsheet shows them
    notes: list[str] = field(default_factory=list)
    decimal: str | None = "."  # the mark of the numbers that are parsed already, if it is known
    # What the file says of each column, by name, for --truth-column with --transpose.
    column_facts: dict[str, dict[str, str]] = field(default_factory=dict)
    is_edge_list: bool | None = None  # None if the reader has not decided
    may_have_header: bool = False  # whether an edge list's first row may still be no edge
    is_bipartite: bool = False

    def place(self, row: int, column: Column) -> str:
        position = next(k for k, other in enumerate(self.columns, 1) if other is column)
        named = "" if column.name == str(position) else f" ({column.name!r})"
        return f"row {self.row_numbers[row]}, column {position}{named}"


@dataclass
class Matrix:
    """A block of numbers, dense or sparse, with the columns that describe its rows and columns."""

    values: Any
    about_rows: list[Column] = field(default_factory=list)
    about_columns: list[Column] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # Where a row and column of `values` lie in the file.
    place: Callable[[int, int], str] = lambda row, column: f"row {row + 1}, column {column + 1}"
    is_edge_list: bool = False  # if so, the options about columns have already been used


def names_column(name: str, cells: Any) -> Column:
    return Column(name, list(map(str, cells)), "index")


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
    known_column: str | None = None
    feature_types: Sequence[str] = ()
    compensate: bool = False
    is_matrix: bool = False
    is_graph: bool = False  # a matrix of affinities, or an edge list
    transpose: bool = False
    skip_missing: bool = False

    @property
    def roles(self) -> dict[str, str]:
        given = {"ID": self.id_column, "truth": self.truth_column, "weight": self.weight_column}
        given["known"] = self.known_column
        return {role: name for role, name in given.items() if name is not None}

    def choose(self, what: str, everything: Any, likely: list[str]) -> str:
        """Return the one of `everything` that `key` names, or else the only likely one."""
        if self.key is not None and self.key not in everything:
            raise ValueError(f"it has no {what} {self.key!r}. Use --key: {', '.join(everything)}")
        if self.key is None and len(likely) != 1:
            found = f"several ({', '.join(likely)}). Choose one with --key" if likely else "none"
            raise ValueError(f"one {what} of numbers is needed, and it has {found}")
        return self.key or likely[0]
