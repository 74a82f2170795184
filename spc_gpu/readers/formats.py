"""Opens a file of any supported format as a Table, or as a sparse matrix."""

import gzip
import io
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from spc_gpu.graph.inputs import is_sparse
from spc_gpu.readers.layout import is_index_name, table_of
from spc_gpu.readers.numbers import is_number
from spc_gpu.readers.table import Column, ReadOptions, Table
from spc_gpu.readers.text import read_text, split_rows


def read_file(path: Path, options: ReadOptions) -> Any:
    suffix = path.name.lower().removesuffix(".gz").rpartition(".")[2]
    if suffix in ("xls", "ods"):
        raise ValueError(f".{suffix} is not supported: save it as .xlsx or CSV")
    if suffix not in _BINARY:
        notes: list[str] = []
        rows, delimiter = split_rows(read_text(path, options.encoding, notes), options.delimiter)
        return table_of(rows, options, delimiter, notes)
    reader, interpret = _BINARY[suffix]
    with open(path, "rb") as file:
        try:
            zipped = path.suffix.lower() == ".gz"
            content = reader(io.BytesIO(gzip.decompress(file.read())) if zipped else file)
        except (ImportError, MemoryError):
            raise
        except Exception as error:  # each library has its own many ways to report damage
            raise ValueError(f"it is not a readable .{suffix} file ({error})") from error
    return interpret(content, options)


def _optional(module: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module}: install spc-gpu with the extra `formats`"
        ) from error


def _load_numpy(file: Any) -> dict[str, Any]:
    content = np.load(file, allow_pickle=False)
    if isinstance(content, np.ndarray):
        return {"X": content}
    if {"format", "shape", "data"} <= set(content):
        from scipy.sparse import load_npz

        file.seek(0)
        return {"X": load_npz(file)}
    return dict(content)


def _load_matlab(file: Any) -> dict[str, Any]:
    from scipy.io import loadmat, matlab

    if matlab.matfile_version(file)[0] < 2:
        return {name: value for name, value in loadmat(file).items() if not name.startswith("__")}
    with _optional("h5py", "a MATLAB v7.3 file").File(file) as content:
        # MATLAB stores arrays by column, and text as numbers.
        return {
            name: item[()].T
            for name, item in content.items()
            if hasattr(item, "dtype") and item.attrs.get("MATLAB_class") != b"char"
        }


def _load_parquet(file: Any) -> Any:
    return _optional("pyarrow.parquet", "a Parquet file").read_table(file).to_pandas()


def _load_workbook(file: Any) -> dict[str, list[tuple]]:
    book = _optional("openpyxl", "an .xlsx file").load_workbook(
        file, read_only=True, data_only=True
    )
    sheets = {}
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs record a wrong extent
        sheets[sheet.title] = list(sheet.iter_rows(values_only=True))
    return sheets


def _choose(what: str, key: str | None, everything: dict[str, Any], likely: list[str]) -> Any:
    if key is not None and key not in everything:
        raise ValueError(f"it has no {what} {key!r}, only {', '.join(everything)}")
    if key is None and len(likely) != 1:
        found = f"several ({', '.join(likely)}). Choose one with --key" if likely else "none"
        raise ValueError(f"one numeric {what} is needed, and it has {found}")
    return everything[key or likely[0]]


def _from_arrays(arrays: dict[str, Any], options: ReadOptions) -> Any:
    numeric = {n: a for n, a in arrays.items() if a.dtype.kind in "biuf" or a.dtype.names}
    likely = [name for name, array in numeric.items() if array.ndim == 2 and min(array.shape) > 1]
    likely = ["X"] if "X" in arrays else likely or list(numeric)
    array = _choose("array", options.key, arrays, likely)
    if is_sparse(array):
        return array
    if array.dtype.names and array.ndim == 1:
        return _from_frame(import_module("pandas").DataFrame(array), options)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"its array must be real and numeric, not text or objects ({array.dtype})")
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(f"its array must be 2-D and not empty, but has shape {array.shape}")
    array = array.reshape(len(array), -1)
    columns = [Column(str(k + 1), cells, True) for k, cells in enumerate(array.T)]
    for name, other in arrays.items():
        if name in (options.id_column, options.truth_column) and other.size == len(array):
            cells = [str(np.squeeze(value)) for value in other.ravel()]
            columns.append(Column(name, cells, False, is_companion=True))
    return Table(columns, range(1, len(array) + 1))


def _from_frame(frame: Any, options: ReadOptions) -> Table:
    from pandas import RangeIndex

    n_index = 0 if frame.index.equals(RangeIndex(len(frame))) else frame.index.nlevels
    columns = []
    for k, (name, values) in enumerate(
        frame.reset_index(drop=not n_index, allow_duplicates=True).items()
    ):
        is_numeric = (
            values.dtype.kind in "iuf" or type(next(iter(values), None)).__name__ == "Decimal"
        )
        if is_numeric and (values.hasnans or values.dtype.kind == "O"):
            cells = values.to_numpy(dtype=np.float64, na_value=np.nan)
        else:
            cells = (
                values.to_numpy()
                if is_numeric
                else [str(v) for v in values.astype(object).fillna("")]
            )
        columns.append(
            Column(str(name), cells, is_numeric, k < n_index or is_index_name(str(name), k))
        )
    return Table(columns, range(1, len(frame) + 1))


def _from_sheets(sheets: dict[str, list[tuple]], options: ReadOptions) -> Table:
    def numbers_in(values: list[tuple]) -> int:
        return sum(is_number(str(value)) for row in values[:50] for value in row)

    likely = [name for name, values in sheets.items() if numbers_in(values) > 2]
    values = _choose("sheet", options.key, sheets, likely or list(sheets)[:1])
    rows = [
        (k, ["" if v is None else str(v).strip().replace("\n", " ") for v in row])
        for k, row in enumerate(values, 1)
    ]
    rows = [(line, cells) for line, cells in rows if any(cells)]
    width = max((len(cells) for _, cells in rows), default=0)
    rows = [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
    return table_of(rows, options, "", [])


_BINARY: dict[str, tuple[Any, Any]] = {
    "npy": (_load_numpy, _from_arrays),
    "npz": (_load_numpy, _from_arrays),
    "mat": (_load_matlab, _from_arrays),
    "parquet": (_load_parquet, _from_frame),
    "pq": (_load_parquet, _from_frame),
    "xlsx": (_load_workbook, _from_sheets),
    "xlsm": (_load_workbook, _from_sheets),
}
