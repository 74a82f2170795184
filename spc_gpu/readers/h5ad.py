"""AnnData's .h5ad. h5py reads just the array that is wanted, where anndata would load them all."""

from typing import Any

import numpy as np

from spc_gpu.readers.table import Column, Matrix, ReadOptions, names_column
from spc_gpu.runtime.memory import require_memory

_HOLDERS = ("obsm", "layers", "obsp")


def h5ad_matrix(file: Any, options: ReadOptions) -> Matrix | str:
    """`file` is an open h5py file. If it has no such array, the message that says so."""
    places = {"X": "X"} if "X" in file and getattr(file["X"], "shape", ()) is not None else {}
    places |= {"raw": "raw/X"} if "raw/X" in file else {}
    for holder in (name for name in _HOLDERS if hasattr(file.get(name), "keys")):
        for name in file[holder]:
            places |= {name if name not in places else f"{holder}/{name}": f"{holder}/{name}"}
    key = options.key or "X"
    if (place := places.get(key, key)) not in places.values():
        return (
            f"it has no array {key!r}. Choose one with --key: {', '.join(places) or 'it has none'}"
        )
    wanted = options.id_column, options.truth_column
    matrix = Matrix(None, _frame(file["obs"], "cell", wanted))
    if "column-order" in (item := file[place]).attrs:
        names = _texts(item.attrs["column-order"])
        matrix.values, matrix.about_columns = (
            np.stack([item[n][()] for n in names], axis=1),
            [names_column("feature", names)],
        )
    else:
        matrix.values = _array(item)
    if not place.startswith("obs"):
        matrix.about_columns = _frame(
            file["raw/var" if place == "raw/X" else "var"], "gene", wanted
        )
    if len(places) > 1:
        matrix.notes.append(f"Read {key}. --key can choose among {', '.join(places)}.")
    for about, count in zip(
        (matrix.about_rows, matrix.about_columns), matrix.values.shape, strict=True
    ):
        if any(len(column.cells) != count for column in about):
            raise ValueError("its names and its array differ in length")
    return matrix


def _array(item: Any) -> Any:
    from scipy.sparse import csc_array, csr_array

    is_sparse = hasattr(item, "keys")
    require_memory(
        24 * (item["data"] if is_sparse else item).size,
        f"Reading {item.name}",
        "Choose a smaller array with --key.",
    )
    if not is_sparse:
        return item[()]
    (kind,) = _texts([item.attrs.get("encoding-type", item.attrs.get("h5sparse_format"))])
    shape = tuple(item.attrs.get("shape", item.attrs.get("h5sparse_shape")))
    parts = tuple(item[name][()] for name in ("data", "indices", "indptr"))
    matrix = {"csr": csr_array, "csc": csc_array}[kind[:3]](parts, shape)
    matrix.check_format(full_check=True)
    return matrix


def _frame(frame: Any, title: str, wanted: tuple[str | None, ...]) -> list[Column]:
    """Its index, and the columns that are `wanted`. Before anndata 0.7 a frame was one array."""
    names = list(frame) if hasattr(frame, "keys") else frame.dtype.names
    index = _texts([frame.attrs.get("_index", names[0])])[0]
    columns = [names_column(title if index in ("_index", "index") else index, _cells(frame, index))]
    return columns + [
        Column(
            name,
            _cells(frame, name) if name in wanted else columns[0].cells,
            False,
            is_companion=True,
        )
        for name in names
        if name not in (index, "__categories")
    ]


def _cells(frame: Any, name: str) -> list[str]:
    item = frame[name]
    if hasattr(item, "keys") and "codes" in item:
        categories, codes = _cells(item, "categories"), item["codes"]
    elif hasattr(frame, "keys") and f"__categories/{name}" in frame:
        categories, codes = _cells(frame["__categories"], name), item
    elif hasattr(item, "keys"):
        return [
            "" if gone else cell
            for cell, gone in zip(_cells(item, "values"), item["mask"][()], strict=True)
        ]
    else:
        return _texts(item[()])
    return np.array([*categories, ""], dtype=object)[codes[()]].tolist()


def _texts(values: Any) -> list[str]:
    return [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values]
