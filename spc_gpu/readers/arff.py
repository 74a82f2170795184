"""Weka's ARFF. SciPy's reader refuses text attributes and sparse rows, which are common."""

import re
from array import array

import numpy as np

from spc_gpu.readers.identifiers import is_identifier
from spc_gpu.readers.layout import ragged
from spc_gpu.readers.table import Column, Matrix, Table, names_column
from spc_gpu.readers.text import require_room_for_cells

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\S.*)", re.IGNORECASE)
_VALUE = re.compile(rf"{_QUOTED}|%.*|\{{[^{{}}]*\}}\s*$|[^,\s%]+")
_SPARSE_VALUE = re.compile(rf"\s*(\d+)\s+({_QUOTED}|[^,\s]+)\s*(?:,|$)")


def is_arff(text: str) -> bool:
    return (
        re.match(r"(?:\s*%[^\n]*\n)*+\s*@relation\b", text[:1_000_000], re.IGNORECASE) is not None
    )


def _unquoted(value: str) -> str:
    is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
    return re.sub(r"\\(.)", r"\1", value[1:-1]) if is_quoted else value


def read_arff(text: str) -> Table | Matrix:
    require_room_for_cells(text, ",")
    lines = [
        (k, s) for k, line in enumerate(text.split("\n"), 1) if (s := line.strip()) and s[0] != "%"
    ]
    start = next((k for k, (_, line) in enumerate(lines) if line.lower().startswith("@data")), None)
    if start is None or start + 1 == len(lines):
        raise ValueError("it has no rows after @data")
    attributes = [
        _attribute(*row) for row in lines[:start] if not row[1].lower().startswith("@relation")
    ]
    body = lines[start + 1 :]
    if body[0][1].startswith("{"):
        return _sparse(attributes, body)
    rows = []
    for line, content in body:
        # What follows the values is a comment, or the row's weight in braces.
        rows.append([_unquoted(v) for v in _VALUE.findall(content) if v[0] not in "%{"])
        if len(rows[-1]) != len(attributes):
            raise ragged(line, rows[-1], len(attributes))
    columns = [
        Column(
            name,
            ["" if c == "?" else c for c in cells],
            not kind,
            is_identifier(name, k, cells, not kind),
            kind=kind,
        )
        for k, ((name, kind, _), cells) in enumerate(
            zip(attributes, zip(*rows, strict=True), strict=True)
        )
    ]
    return Table(columns, [line for line, _ in body], ",")


def _attribute(line: int, content: str) -> tuple[str, str, str]:
    """Its name, why it is no feature (or ""), and what a sparse row means by leaving it out."""
    if not (found := _ATTRIBUTE.fullmatch(content)):
        raise ValueError(f"row {line} is not an @attribute with a name and a type")
    name, kind = _unquoted(found[1]), found[2]
    if kind.startswith("{"):
        return name, "nominal", _unquoted("".join(_VALUE.findall(kind.strip("{}"))[:1]))
    if re.match(r"numeric|real|integer", kind, re.IGNORECASE):
        return name, "", "0"
    if re.match(r"string|date", kind, re.IGNORECASE):
        return name, "text", ""
    raise ValueError(f"row {line} has the type {kind[:40]!r}, which is not supported")


def _sparse(attributes: list[tuple[str, str, str]], body: list[tuple[int, str]]) -> Matrix:
    from scipy.sparse import csr_array

    features = [k for k, (_, kind, _) in enumerate(attributes) if not kind]
    place = {k: position for position, k in enumerate(features)}
    about = {k: [absent] * len(body) for k, (_, kind, absent) in enumerate(attributes) if kind}
    rows, columns, values = array("i"), array("i"), array("d")
    for row, (line, content) in enumerate(body):
        inside, closed, _ = content[1:].partition("}")
        try:
            if content[0] != "{" or not closed or _SPARSE_VALUE.sub("", inside).strip():
                raise ValueError
            for number, value in _SPARSE_VALUE.findall(inside):
                if (k := int(number)) in about:
                    about[k][row] = _unquoted(value)
                else:
                    columns.append(place[k])
                    values.append(np.nan if value == "?" else float(value))
                    rows.append(row)
        except (ValueError, KeyError):
            raise ValueError(f"row {line} is not a sparse row of these attributes") from None
    return Matrix(
        csr_array(
            (np.array(values), (np.array(rows), np.array(columns))), (len(body), len(features))
        ),
        [
            Column(attributes[k][0], cells, False, kind=attributes[k][1])
            for k, cells in about.items()
        ],
        [names_column("attribute", (attributes[k][0] for k in features))],
        place=lambda row, column: f"row {body[row][0]}, column {features[column] + 1}",
    )
