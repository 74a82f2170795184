"""Tables of gene expression: GCT, PCL and CDT, and GEO's series matrices and SOFT files."""

import re
from itertools import islice, takewhile

import pandas as pd

from spc_gpu.readers.cells import Body
from spc_gpu.readers.table import Column, ReadOptions, Table, names_column
from spc_gpu.readers.text import Text, rows_of

_SUBSET = ("!subset_type", "!subset_sample_id", "!subset_description")
_PCL_ROWS = ("EWEIGHT", "EORDER", "AID")
_PCL_COLUMNS = ("GID", "NAME", "GWEIGHT", "GORDER")


def _table(body: Body, names: list[str], is_feature: list[bool], id_position: int = 0) -> Table:
    cells, lines = body.read([k for k, own in enumerate(is_feature) if not own])
    kinds = ["" if own else "annotation" for own in is_feature]
    kinds[id_position] = "index"
    return Table([Column(n or str(k + 1), cells[k], kinds[k]) for k, n in enumerate(names)], lines)


def _below(text: Text, line: int, names: list[str]) -> Body:
    quoting = '"\t' in text.start
    return Body(lambda: text.lines(line), line + 1, "\t", len(names), text.size, quoting=quoting)


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=1)]


def read_gct(text: Text, options: ReadOptions) -> Table:
    rows = rows_of(text.lines(), "\t")
    top = [*islice(rows, 3)]
    start = " ".join(word for _, cells in top[:2] for cell in cells for word in cell.split())
    found = re.fullmatch(r"#1\.2 (\d+) (\d+)|#1\.3 (\d+) (\d+) (\d+) (\d+)", start)
    if not found or len(top) < 3:
        raise ValueError("it is not GCT 1.2 or 1.3, which begin with the version and the sizes")
    n_rows, n_columns, n_notes, n_facts = map(int, [*filter(None, found.groups()), "1", "0"][:4])
    names, facts = _trimmed(top[2][1]), [*islice(rows, n_facts)]
    body = _below(text, (top + facts)[-1][0], names)
    table = _table(body, names, [k > n_notes for k in range(len(names))])
    if (shape := (len(table.row_numbers), len(names) - 1 - n_notes)) != (n_rows, n_columns):
        raise ValueError(f"it should hold {n_rows} rows of {n_columns} samples, but has {shape}")
    table.column_facts = {cells[0]: dict(zip(names, cells, strict=False)) for _, cells in facts}
    return table


def read_pcl(text: Text, options: ReadOptions) -> Table:
    header, *rows = [*rows_of(text.head, "\t")] or [(1, [""])]
    names, extra = _trimmed(header[1]), [*takewhile(lambda r: r[1][0].upper() in _PCL_ROWS, rows)]
    id_position = int(names[0].upper() == "GID" and len(names) > 1)
    # Whatever stands before the last of the known columns is annotation too.
    last = max([id_position, *(k for k, name in enumerate(names) if name.upper() in _PCL_COLUMNS)])
    for weights in (cells for _, cells in extra if cells[0].upper() == "EWEIGHT"):
        last += len([*takewhile(lambda cell: not cell, weights[last + 1 :])])
    body = _below(text, [header, *extra][-1][0], names)
    table = _table(body, names, [k > last for k in range(len(names))], id_position)
    table.notes += [f"Skipped {len(extra)} rows of weights and orders."] * bool(extra)
    return table


def read_geo(text: Text, options: ReadOptions) -> Table:
    facts: dict[str, dict[str, str]] = {}
    tables, by_sample, subset, entity = {}, [], dict[str, str](), ""

    def note(key: str, sample: str, value: str) -> None:
        facts.setdefault(key, {}).setdefault(sample, value)
        if "characteristics" in key and ": " in value:  # such as "tissue: liver"
            facts.setdefault(value.partition(": ")[0], {})[sample] = value.partition(": ")[2]

    for line, content in (lines := enumerate(text.lines(), 1)):
        cells = [cell.strip().strip('"') for cell in content.split("\t")]
        key, _, value = (part.strip() for part in cells[0].partition("="))
        if mark := re.fullmatch(r"!(\w+)_table_begin", key.lower()):
            rows = []
            for _, row in lines:
                if "_table_end" in row[:40].lower():
                    break
                rows.append(row)
            else:
                raise ValueError(f"it is cut short: its table has no !{mark[1]}_table_end")
            if mark[1] != "platform" and rows:
                tables[entity] = _geo_table(mark[1], rows, line)
        elif key.startswith("^"):
            entity = value
        elif key.startswith("!Sample_") and any(cells[1:]):
            by_sample.append((key[1:], cells[1:]))
        elif key.startswith("!Sample_"):
            note(key[1:], entity, value)
        elif key in _SUBSET and len(subset := subset | {key[8:]: value}) == 3:
            for sample in subset["sample_id"].split(","):
                note(subset["type"], sample, subset["description"])
            subset = {}
    if not tables:
        raise ValueError("it holds no table. GEO keeps those of sequencing in supplementary files")
    table = next(iter(tables.values()))
    table = _join_samples(tables) if any(c.name == "VALUE" for c in table.columns) else table
    for key, values in by_sample:
        for column, value in zip(table.columns[1:], values, strict=False):
            note(key, column.name, value)
    table.column_facts = facts
    return table


def _geo_table(kind: str, rows: list[str], line: int) -> Table:
    names = _trimmed([cell.strip().strip('"') for cell in rows[0].split("\t")])
    is_value = [name == "VALUE" if kind == "sample" else name.startswith("GSM") for name in names]
    if kind == "sample" and not any(is_value):
        raise ValueError(f"the sample's table at row {line} has no column VALUE")
    if kind == "series_matrix" or not any(is_value):
        is_value = [k > 0 and name != "IDENTIFIER" for k, name in enumerate(names)]
    body = Body(lambda: islice(rows, 1, None), line + 2, "\t", len(names), sum(map(len, rows)))
    body.quoting, body.may_be_short = kind == "series_matrix", kind == "sample"
    return _table(body, names, is_value)


def _join_samples(samples: dict[str, Table]) -> Table:
    """Return one table from a SOFT family file, which has a table for each sample."""
    values = {
        name: dict(zip(own.columns[0].cells, column.cells, strict=True))
        for name, own in samples.items()
        for column in own.columns
        if not column.kind
    }
    frame = pd.DataFrame(values, dtype=str).fillna("")
    columns = [Column(str(name), cells.tolist()) for name, cells in frame.items()]
    return Table([names_column("ID_REF", frame.index), *columns], range(1, len(frame) + 1))
