"""Files of typed columns and records: Parquet, Arrow, JSON and workbooks."""

import csv
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spc_gpu.archive.claims import scratch_folder
from spc_gpu.readers.delimited import read_delimited
from spc_gpu.readers.kinds import column_of, vector_column
from spc_gpu.readers.numbers import is_number
from spc_gpu.readers.table import Column, ReadOptions, Table
from spc_gpu.readers.text import Text
from spc_gpu.readers.unpacking import start_of
from spc_gpu.runtime.extras import optional
from spc_gpu.runtime.memory import require_memory


def read_arrow(path: Path, options: ReadOptions) -> Table:
    if (start := start_of(path)).startswith(b"PAR1"):
        table = optional("pyarrow.parquet", "a Parquet file").read_table(path)
    elif start.startswith(b"\xff"):  # a stream, as Hugging Face's data sets are kept
        table = optional("pyarrow.ipc", "an Arrow file").open_stream(path).read_all()
    else:
        table = optional("pyarrow.feather", "an Arrow file").read_table(path, memory_map=False)
    return table_of(table.flatten().to_pandas())


def read_json(text: Text, options: ReadOptions) -> Table:
    """Return the table of a JSON list, or of JSON Lines. A row is a record or a list of numbers."""
    require_memory(6 * text.size, "Reading this JSON", "Save it as Parquet.")
    records, lines = list[Any](), list[int]()
    for k, line in enumerate(text.lines(), 1):
        try:
            records += [json.loads(line)] if line.strip() else []
            lines += [k] * (len(records) - len(lines))
        except (json.JSONDecodeError, RecursionError) as error:
            if records or not line.lstrip().startswith(("[", "{")):
                raise ValueError(f"row {k} is not JSON ({error})") from None
            records = [json.loads("".join(text.lines()))]
            break
    if len(records) == 1:
        if not isinstance(records := records[0], list):
            raise ValueError("its JSON is no list of records: use to_json(orient='records')")
        lines = list(range(1, len(records) + 1))
    frame = pd.json_normalize([own if isinstance(own, dict) else {"row": own} for own in records])
    return replace(table_of(frame), row_numbers=lines)


def read_workbook(path: Path, options: ReadOptions) -> Table:
    openpyxl, sheets = optional("openpyxl", "an .xlsx file"), {}
    with open(path, "rb") as file:
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some programs record a wrong extent
            sheets[sheet.title] = list(sheet.iter_rows(values_only=True))
    counts = {n: sum(is_number(str(v)) for r in own[:50] for v in r) for n, own in sheets.items()}
    likely = [name for name in sheets if counts[name] > 2] or [*sheets][:1]
    rows = sheets[options.choose("sheet", sheets, likely)]
    width = max(map(len, rows), default=0)
    with scratch_folder() as folder:  # a sheet has titles and headers as a CSV file has
        with open(copy := Path(folder, path.name), "w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([*row, *[""] * (width - len(row))] for row in rows)
        return read_delimited(Text(copy, "utf-8"), replace(options, delimiter=","))


def table_of(frame: Any) -> Table:
    n_index = 0 if frame.index.equals(pd.RangeIndex(len(frame))) else frame.index.nlevels
    items = frame.reset_index(drop=not n_index, allow_duplicates=True).items()
    columns = [_column(str(name), k, values) for k, (name, values) in enumerate(items)]
    columns[:n_index] = [replace(column, kind="index", doubt="") for column in columns[:n_index]]
    return Table(columns, range(1, len(frame) + 1))


def _column(name: str, position: int, values: Any) -> Column:
    first = next(iter(values.dropna()), None)
    if isinstance(first, np.ndarray | list) and np.array(first[:1]).dtype.kind in "biuf":
        return vector_column(name, [own if np.ndim(own) else None for own in values])
    if values.dtype.kind in "biuf":
        cells = values.to_numpy(float, na_value=np.nan) if values.hasnans else values.to_numpy()
        return column_of(name, position, cells)
    cells = [str(value).strip() for value in values.astype(object).fillna("")]
    if isinstance(values.dtype, pd.CategoricalDtype):
        return Column(name, cells, "text")
    return column_of(name, position, cells)
