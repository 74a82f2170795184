"""Arrays, frames and sheets, through the libraries that wrote them."""

from importlib import import_module
from typing import Any

import numpy as np

from spc_gpu.readers.distances import labelled_matrix
from spc_gpu.readers.h5ad import h5ad_matrix
from spc_gpu.readers.identifiers import is_identifier
from spc_gpu.readers.layout import table_of
from spc_gpu.readers.numbers import is_number
from spc_gpu.readers.table import Column, Matrix, ReadOptions, Table
from spc_gpu.readers.vectors import vector_column
from spc_gpu.search.inputs import is_sparse


def _optional(module: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module}: install spc-gpu with the extra `formats`"
        ) from error


def _load_numpy(file: Any, options: ReadOptions) -> dict[str, Any]:
    content = np.load(file, allow_pickle=False)
    if isinstance(content, np.ndarray):
        return {"X": content}
    if {"format", "shape", "data"} <= set(content):
        from scipy.sparse import load_npz

        file.seek(0)
        return {"X": load_npz(file)}
    return dict(content)


def _load_matlab(file: Any, options: ReadOptions) -> dict[str, Any]:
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


def _load_parquet(file: Any, options: ReadOptions) -> Any:
    return _optional("pyarrow.parquet", "a Parquet file").read_table(file).to_pandas()


def _load_workbook(file: Any, options: ReadOptions) -> dict[str, list[tuple]]:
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
        return Matrix(array)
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
        first = next((value for value in values if value is not None), None)
        if isinstance(first, np.ndarray) and first.ndim == 1 and first.dtype.kind in "iuf":
            columns.append(vector_column(str(name), list(values)))
            continue
        is_numeric = values.dtype.kind in "iuf" or type(first).__name__ == "Decimal"
        if is_numeric and (values.hasnans or values.dtype.kind == "O"):
            cells = values.to_numpy(dtype=np.float64, na_value=np.nan)
        else:
            cells = (
                values.to_numpy()
                if is_numeric
                else [str(v) for v in values.astype(object).fillna("")]
            )
        columns.append(
            Column(
                str(name),
                cells,
                is_numeric,
                k < n_index or is_identifier(str(name), k, cells, is_numeric),
            )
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
    return (options.is_matrix and labelled_matrix(rows, "")) or table_of(rows, options, "", [])


def _load_anndata(file: Any, options: ReadOptions) -> Matrix | str:
    with _optional("h5py", "an .h5ad file").File(file) as content:
        return h5ad_matrix(content, options)


def _from_anndata(found: Matrix | str, options: ReadOptions) -> Matrix:
    if isinstance(found, str):
        raise ValueError(found)
    return found


# For each suffix: what loads the file, any error of which means damage; and what interprets it.
BINARY_FORMATS: dict[str, tuple[Any, Any]] = {
    "h5ad": (_load_anndata, _from_anndata),
    "npy": (_load_numpy, _from_arrays),
    "npz": (_load_numpy, _from_arrays),
    "mat": (_load_matlab, _from_arrays),
    "parquet": (_load_parquet, _from_frame),
    "pq": (_load_parquet, _from_frame),
    "xlsx": (_load_workbook, _from_sheets),
    "xlsm": (_load_workbook, _from_sheets),
}
