"""Turns an edge list, which has a row for each pair of nodes, into a symmetric matrix."""

import re
import unicodedata
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import coo_array

from spc_gpu.readers.edge_columns import (
    EdgeColumns,
    choose_edge_columns,
    is_square_table,
)
from spc_gpu.readers.layout import CELL_ERROR
from spc_gpu.readers.numbers import decimal_mark, is_number, to_floats
from spc_gpu.readers.table import Column, Matrix, ReadOptions, Table, names_column

_WHOLE = re.compile(r"(-?\d+)[.,]0*")


def is_edge_list(table: Table) -> bool:
    """Return whether a table that was read for `--metric affinity` lists edges."""
    if table.is_edge_list is not None:
        return table.is_edge_list
    n_columns = len(table.columns)
    if len(table.row_numbers) > n_columns + 1:
        return all(getattr(column.cells, "ndim", 1) == 1 for column in table.columns)
    cells = ([str(cell).removesuffix(".0") for cell in column.cells] for column in table.columns)
    rows = [list(row) for row in zip(*cells, strict=True)]
    if n_columns > 3:
        rows.insert(0, [column.name for column in table.columns])
    return not is_square_table(rows)


def read_edges(table: Table, options: ReadOptions) -> Matrix:
    """Return the matrix of weights, with the names of the nodes and notes on how it was read."""
    if not len(table.row_numbers):
        raise ValueError("it has a header but no edges")
    if table.may_have_header:
        table = _take_first_row(table)
    columns = choose_edge_columns(table, options)
    pairs, names = _number_nodes(table, columns)
    weights = _read_weights(table, columns.weight, options)
    matrix, notes = _symmetrise(pairs, weights, names)

    weight = "no weights" if columns.weight is None else f"weight {_describe(columns.weight)}"
    roles = f"source {_describe(columns.source)}, target {_describe(columns.target)}, {weight}"
    summary = [f"Read an edge list of {len(pairs):,} rows, with {len(names):,} nodes: {roles}."]
    unused = [own for own in table.columns if not any(own is used for used in columns)]
    if left_out := [column.name for column in unused if column.kind != "index"]:
        summary.append(f"Left out: {', '.join(left_out)}.")
        if columns.weight is None:
            summary[-1] += " To use one as the weight, name it with --weight-column."
    if table.is_bipartite:
        summary.append(
            "It is marked as bipartite, so the sources and the targets are separate nodes."
        )
    notes = table.notes + summary + notes
    return Matrix(matrix, [names_column("node", names)], notes=notes, is_edge_list=True)


def _describe(column: Column) -> str:
    return f"column {column.name}" if column.name.isdigit() else repr(column.name)


def _take_first_row(table: Table) -> Table:
    """Return the table without a first row that only the whole file shows to be no edge."""
    n_rows, columns = len(table.row_numbers) - 1, table.columns
    first = [str(column.cells[0]).removesuffix(".0") for column in columns]
    if n_rows < 3:
        return table
    rest = [replace(column, cells=column.cells[1:]) for column in columns]
    below = replace(table, columns=rest, row_numbers=table.row_numbers[1:])
    place = f"row {table.row_numbers[0]}"

    if all(map(str.isdigit, first)) and int(first[-1]) == n_rows:
        n_nodes = len(_number_nodes(below, EdgeColumns(rest[0], rest[1], None))[1])
        is_outside = first[-1] not in map(_name_node, pd.unique(np.asarray(rest[1].cells)))
        if int(first[0]) == n_nodes or (int(first[0]) > n_nodes and is_outside):
            note = f"Skipped {place}, the counts of nodes and edges. --header no keeps it."
            return replace(below, notes=[*table.notes, note])
    elif not any(map(is_number, first)):
        cells = pd.Series([cell for column in rest for cell in column.cells])
        # Most rows of a network share a node with another row. A header shares none.
        if not cells.isin(first).any() and cells.duplicated(keep=False).mean() > 1 / 2:
            named = [replace(own, name=name) for own, name in zip(rest, first, strict=True)]
            note = f"Took {place} as the header. If it is an edge, use --header no."
            return replace(below, columns=named, notes=[*table.notes, note])
    return table


def _name_node(cell: Any) -> str:
    """Return the name of a node. The spellings 5 and 5.0 are one node."""
    whole = _WHOLE.fullmatch(name := str(cell))
    name = whole[1] if whole else name
    return unicodedata.normalize("NFKC", name) if name.isdecimal() else name  # full-width digits


def _number_nodes(table: Table, columns: EdgeColumns) -> tuple[NDArray, list[str]]:
    """Return each row's two nodes, and the nodes' names. Numbered nodes are in rising order."""
    codes, names = [], list[str]()
    for column, side in ((columns.source, "left"), (columns.target, "right")):
        code, distinct = pd.factorize(
            np.asarray(column.cells, dtype=getattr(column.cells, "dtype", object))
        )
        own = [_name_node(cell) for cell in distinct.tolist()]
        if code.min() < 0 or "" in own:
            row = int(np.argmax(code == (own.index("") if "" in own else -1)))
            raise ValueError(f"{table.place(row, column)} is empty, but must name a node")
        if error := next(filter(CELL_ERROR.fullmatch, own), None):
            place = table.place(int(np.argmax(code == own.index(error))), column)
            raise ValueError(f"{place} holds the spreadsheet error {error}, but must name a node")
        if distinct.dtype.kind == "f" and (distinct % 1).any():
            raise ValueError(
                f"{_describe(column)} holds fractions such as {distinct[distinct % 1 != 0][0]:g}, "
                "which are no nodes. Name the columns with --columns SOURCE,TARGET,WEIGHT"
            )
        codes.append(code + len(names))
        names += [f"{side} {name}" for name in own] if table.is_bipartite else own
    # The names come in the order in which the rows mention them.
    spellings = np.column_stack(codes).ravel()
    node_of_spelling, distinct = pd.factorize(np.array(names, dtype=object))
    nodes, order = pd.factorize(node_of_spelling[spellings])
    names = distinct[order].tolist()
    if all(name.isascii() and name.isdigit() and len(name) < 19 for name in names):
        rising = np.argsort(np.array(names, dtype=np.int64), kind="stable")
        nodes, names = np.argsort(rising)[nodes], [names[k] for k in rising.tolist()]
    return nodes.reshape(-1, 2), names


def _read_weights(table: Table, column: Column | None, options: ReadOptions) -> NDArray:
    if column is None:
        return np.ones(len(table.row_numbers))
    advice = "If that column holds no weights, name only the nodes with --columns SOURCE,TARGET"
    try:
        weights = to_floats(table, column, options.decimal or decimal_mark(table, [column]))
    except ValueError as error:
        cause = str(error).removesuffix(". Correct it, or leave the column out with --exclude")
        raise ValueError(f"a weight must be a number, but {cause}. {advice}") from error
    if len(wrong := np.flatnonzero(~(weights >= 0))):
        row = wrong[0]
        found = "no weight" if np.isnan(weights[row]) else repr(_name_node(column.cells[row]))
        raise ValueError(
            "a weight must be a number that is not negative, but row "
            f"{table.row_numbers[row]} has {found}. {advice}"
        )
    return weights


def _symmetrise(pairs: NDArray, weights: NDArray, names: list[str]) -> tuple[Any, list[str]]:
    """Return the symmetric matrix, and a note if the edges had directions.

    A pair that stands in both orders with one weight counts once. If any pair has two different
    weights, the list is directed, and the two directions of every pair are added.
    """
    given = coo_array((weights, pairs.T), (len(names), len(names))).tocsr()
    backwards = given.T.tocsr()
    mutual = given.multiply(backwards > 0)
    uneven = (abs(mutual - mutual.T) > 1e-5 * mutual).tocoo()
    if not uneven.nnz:
        return given.maximum(backwards), []
    first, second = names[uneven.row[0]], names[uneven.col[0]]
    note = (
        f"The edges are directed: {first} to {second} has another weight than {second} to {first}. "
        "The two directions of each pair were added."
    )
    return given + backwards, [note]
