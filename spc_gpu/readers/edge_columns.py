"""Decides which columns of an edge list are the source, the target and the weight."""

import re
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from spc_gpu.readers.columns import listed, positions
from spc_gpu.readers.kinds import names_rows
from spc_gpu.readers.numbers import is_number
from spc_gpu.readers.table import Column, ReadOptions, Table

_NODE = r"[ _.]?(node|vertex)?[ _.]?(id|name)?"
_SOURCE = re.compile(rf"(?i)(source|from|src|start){_NODE}")
_TARGET = re.compile(rf"(?i)(target|to|dst|dest|destination|end){_NODE}")
_SHORT_PAIRS = (("u", "v"), ("i", "j"), ("row", "col"), ("head", "tail"))
_NUMBERED = re.compile(r"(?i)(node|vertex|id|gene|protein)[ _.]?([12ab])")
_WEIGHT = re.compile(
    r"(?i)w|(.*[ _.])?"
    r"(weights?|affinity|similarity|coupling|strength|score|count|value|connectivity)"
)
_DISTANCE = re.compile(r"(?i)(.*[ _.])?(dist|distances?|length|cost|dissimilarity)([ _.].*)?")
_GENERIC = re.compile(r"(?i)(v|x|c|f|col|column)?[ _]?\d+")  # names that a program made up
_ADVICE = "Name the columns with --columns SOURCE,TARGET or --columns SOURCE,TARGET,WEIGHT"


class EdgeColumns(NamedTuple):
    source: Column
    target: Column
    weight: Column | None


def find_named_ends(names: list[str], strictly: bool = False) -> list[int]:
    """Return the places of the two columns whose names say that they hold nodes, or no places.

    With `strictly`, only names such as "source" and "target" count, which no node would have.
    """
    ends = [
        [k for k, name in enumerate(names) if role.fullmatch(name)] for role in (_SOURCE, _TARGET)
    ]
    if ends[0] and ends[1]:
        return [ends[0][0], ends[1][0]]
    if strictly:
        return []
    lower = [name.lower() for name in names]
    for pair in _SHORT_PAIRS:
        if set(pair) <= set(lower):
            return [lower.index(name) for name in pair]
    return []


def is_square_table(rows: list[list[str]]) -> bool:
    """Return whether the first rows of a table look like a matrix, with or without its labels."""
    width = max(map(len, rows), default=0)
    rows = [cells for cells in rows if len(cells) > 1 or is_number(cells[0])]
    if width <= 3:
        return _is_small_symmetric_matrix(rows, width)
    has_ends = any(find_named_ends(cells, strictly=True) for cells in rows[:20])
    return not has_ends and sum(2 * len(cells) > width for cells in rows) <= width + 1


def _is_small_symmetric_matrix(rows: list[list[str]], width: int) -> bool:
    """Return whether a table that is narrow enough for an edge list is a matrix nonetheless."""
    has_header = bool(rows) and not is_number(rows[0][0])
    numbers = rows[1:] if has_header else rows
    size = len(numbers)
    widest = size + 1 if has_header else size  # a header may come with a column of labels
    if size < 2 or width > widest:
        return False
    numbers = [cells[-size:] for cells in numbers]
    transposed = [list(cells) for cells in zip(*numbers, strict=False)]
    return numbers == transposed and all(is_number(cell) for cells in numbers for cell in cells)


def choose_edge_columns(table: Table, options: ReadOptions) -> EdgeColumns:
    """Return the columns, or raise a ValueError that says which flag would settle a doubt."""
    names = [column.name for column in table.columns]
    named = [k for name in options.columns for k in sorted(positions(names, [name]))]
    if options.columns and len(named) not in (2, 3):
        raise ValueError(f"an edge list has two or three columns, not {len(named)}. {_ADVICE}")
    weights = named[2:]
    if not weights and options.weight_column:
        weights = sorted(positions(names, [options.weight_column]))
    excluded = positions(names, options.exclude) | set(weights)
    free = [k for k in range(len(names)) if k not in excluded]
    ends = named[:2] or _find_ends(table, free)
    others = [k for k in free if k not in ends and table.columns[k].kind != "index"]
    if not weights and not named:
        weights = _find_weight(names, ends, others)
    weight = table.columns[weights[0]] if weights else None
    return EdgeColumns(table.columns[ends[0]], table.columns[ends[1]], weight)


def _find_ends(table: Table, free: list[int]) -> list[int]:
    names = [column.name for column in table.columns]
    if ends := find_named_ends([names[k] for k in free]):
        return [free[k] for k in ends]
    numbered = [k for k in free if _NUMBERED.fullmatch(names[k])]
    if len(numbered) == 2:
        return numbered

    def may_hold_nodes(k: int) -> bool:
        name = names[k]
        is_index = (
            table.columns[k].kind == "index"
            or name.lower() == "id"
            or (k == 0 and names_rows(name) and not name.lower().endswith("id"))
        )
        return not (is_index or _WEIGHT.fullmatch(name) or _DISTANCE.fullmatch(name))

    candidates = free if len(free) == 2 else [k for k in free if may_hold_nodes(k)]
    if len(candidates) < 2:
        raise ValueError(
            f"an edge list needs two columns of nodes, and it has {listed(names)}. {_ADVICE}"
        )
    if len(candidates) > 3:
        raise ValueError(
            f"it is not a square matrix, and the names of its columns ({listed(names)}) do not say "
            f"which hold the nodes of an edge list. {_ADVICE}"
        )
    if len(candidates) == 3:
        first, second, third = (_list_distinct(table.columns[k]) for k in candidates)
        if _measure_overlap(second, third) > max(1 / 2, 2 * _measure_overlap(first, second)):
            shown = ",".join(names[k] for k in candidates[1:])
            raise ValueError(
                "it is unclear which columns hold the nodes, because column "
                f"{names[candidates[0]]} has few values in common with the next two. {_ADVICE}, "
                f"such as --columns {shown}"
            )
    return candidates[:2]


def _find_weight(names: list[str], ends: list[int], others: list[int]) -> list[int]:
    """Return the place of the weight, in a list that is empty if there is none."""
    exact = [k for k in others if names[k].lower() in ("weight", "weights")]
    weights = exact or [k for k in others if _WEIGHT.fullmatch(names[k])]
    if len(weights) > 1:
        choices = listed([names[k] for k in weights])
        raise ValueError(f"several columns could be the weight ({choices}). Use --weight-column")
    is_unnamed = all(_GENERIC.fullmatch(names[k]) for k in (*ends, *others))
    if not weights and is_unnamed and len(others) == 1:
        return others
    distances = [names[k] for k in others if _DISTANCE.fullmatch(names[k])]
    if distances and not weights:
        warnings.warn(
            f"column {distances[0]!r} seems to hold distances, so it is left out. Every edge has "
            "the weight 1. A weight must be large for close nodes: add a column such as "
            "1 / distance, and name it with --weight-column.",
            stacklevel=2,
        )
    return weights


def _list_distinct(column: Column) -> set[str]:
    cells = column.cells[:100_000]
    distinct = set(cells) if isinstance(cells, list) else pd.unique(np.asarray(cells)).tolist()
    return {str(cell).removesuffix(".0") for cell in distinct}


def _measure_overlap(first: set[str], second: set[str]) -> float:
    """Return the Jaccard index."""
    return len(first & second) / len(first | second)
