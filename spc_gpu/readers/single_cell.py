"""AnnData, and 10x Genomics' matrices. Only the array that is wanted is read."""

from io import BytesIO
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io, sparse

from spc_gpu.readers.arrays import from_arrays
from spc_gpu.readers.table import Column, Matrix, ReadOptions, Table, names_column
from spc_gpu.readers.text import Text
from spc_gpu.readers.unpacking import unpack
from spc_gpu.runtime.extras import optional
from spc_gpu.runtime.memory import require_memory

_GENES = "Gene Expression"


def read_zarr(path: Path, options: ReadOptions) -> Matrix:
    zarr = optional("zarr", "a zarr store")
    # From version 3 it would parse the joined metadata of all arrays, and fail on any odd one.
    more = {} if zarr.__version__.startswith("2.") else {"use_consolidated": False}
    return _anndata(zarr.open_group(path, mode="r", **more), options)


def read_hdf5(path: Path, options: ReadOptions) -> Table | Matrix:
    with optional("h5py", "an HDF5 file").File(path) as file:
        if "obs" in file:
            return _anndata(file, options)
        if not (genomes := [name for name in file if f"{name}/barcodes" in file]):
            items: dict[str, Any] = {}
            file.visititems(items.__setitem__)
            arrays = {name: item for name, item in items.items() if hasattr(item, "dtype")}
            on_top = {name: item for name, item in arrays.items() if "/" not in name}
            is_on_top = options.key in on_top or (
                not options.key and any(a.ndim == 2 for a in on_top.values())
            )
            return from_arrays(on_top if is_on_top else arrays, options)
        group = file[options.choose("genome", genomes, genomes)]
        genes = group["features/name" if "features" in group else "gene_names"]
        cells = [names_column("barcode", _texts(group["barcodes"]))]
        counts = _sparse(group, "csc", group["shape"][...]).T
        types = _texts(group["features/feature_type"]) if "features/feature_type" in group else []
        kept, notes = _of_wanted_types(types, options)
        names = np.array(_texts(genes), dtype=object)[kept]
        return Matrix(
            counts[:, kept] if notes else counts, cells, [names_column("gene", names)], notes
        )


def _of_wanted_types(types: list[str], options: ReadOptions) -> tuple[Any, list[str]]:
    """Return the features of the wanted types, and notes on the others.

    Antibody counts and guides are not on the scale of genes, so they are read only on request.
    """
    present = list(dict.fromkeys(types))
    is_free = _GENES not in present or (options.columns and not options.transpose)
    wanted = [*options.feature_types] or (present if is_free else [_GENES])
    if unknown := [name for name in wanted if name not in (*present, "all")]:
        raise ValueError(
            f"it has no feature type {unknown[0]!r}, only {', '.join(present) or 'genes'}"
        )
    if "all" in wanted or not (others := [name for name in present if name not in wanted]):
        return slice(None), []
    note = f"Left out the features of {', '.join(others)}. To use them, give --feature-types."
    return np.flatnonzero(np.isin(types, wanted)), [note]


def _members(group: Any) -> list[str]:
    """Return the names in a group without opening them, since zarr fails on unknown types."""
    if not hasattr(group, "store_path"):
        return sorted(group)
    return sorted(own.name for own in Path(group.store.root, group.path).iterdir() if own.is_dir())


def _anndata(file: Any, options: ReadOptions) -> Matrix:
    places = {"X": "X"} if "X" in file and getattr(file["X"], "shape", ()) is not None else {}
    places |= {"raw": "raw/X"} if "raw/X" in file else {}
    for holder in (own for own in ("obsm", "layers", "obsp") if hasattr(file.get(own), "keys")):
        for name in _members(file[holder]):
            places |= {name if name not in places else f"{holder}/{name}": f"{holder}/{name}"}
    key, wanted = options.key or "X", [*options.roles.values()]
    if (place := places.get(key, key)) not in places.values():
        raise ValueError(f"it has no array {key!r}. Choose one with --key: {', '.join(places)}")
    matrix, item = Matrix(None, _frame(file["obs"], "cell", wanted)), file[place]
    if "column-order" in item.attrs:
        matrix.about_columns = [names_column("feature", _texts(item.attrs["column-order"]))]
        matrix.values = np.stack([item[n][...] for n in matrix.about_columns[0].cells], axis=1)
    elif hasattr(item, "keys"):
        (kind,) = _texts([item.attrs.get("encoding-type", item.attrs.get("h5sparse_format"))])
        shape = item.attrs.get("shape", item.attrs.get("h5sparse_shape"))
        matrix.values = _sparse(item, kind, shape)
    else:
        require_memory(24 * item.size, f"Reading {place}", "Choose a smaller array with --key.")
        matrix.values = item[...]
    if not place.startswith("obs"):
        matrix.about_columns = _frame(file["raw/var" if key == "raw" else "var"], "gene", wanted)
    if len(places) > 1:
        matrix.notes.append(f"Read {key}. --key can choose among {', '.join(places)}.")
    return matrix


def _sparse(group: Any, kind: str, shape: Any) -> Any:
    require_memory(24 * group["data"].size, "Reading this matrix", "Use a part of it.")
    parts = tuple(group[name][...] for name in ("data", "indices", "indptr"))
    return {"csr": sparse.csr_array, "csc": sparse.csc_array}[kind[:3]](parts, tuple(shape))


def _frame(frame: Any, title: str, wanted: list[str]) -> list[Column]:
    """Return a frame's index and its `wanted` columns. Before anndata 0.7 a frame was one array."""
    names = _members(frame) if hasattr(frame, "keys") else frame.dtype.names
    index = _texts([frame.attrs.get("_index", names[0])])[0]
    first = names_column(title if index in ("_index", "index") else index, _cells(frame, index))
    others = [name for name in names if name not in (index, "__categories")]
    return [first, *(Column(n, _cells(frame, n) if n in wanted else first.cells) for n in others)]


def _cells(frame: Any, name: str) -> list[str]:
    item = frame[name]
    if hasattr(item, "keys") and "codes" in item:
        categories, codes = _cells(item, "categories"), item["codes"]
    elif hasattr(frame, "keys") and f"__categories/{name}" in frame:
        categories, codes = _cells(frame["__categories"], name), item
    elif hasattr(item, "keys"):
        return np.where(item["mask"][...], "", _cells(item, "values")).tolist()
    else:
        return _texts(item[...])
    return np.array([*categories, ""], dtype=object)[codes[...]].tolist()


def _texts(values: Any) -> list[str]:
    return [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values[:]]


def read_matrix_market(text: Text, options: ReadOptions) -> Matrix:
    require_memory(12 * text.size, "Reading this matrix", "Use a part of it.")
    content = f"{''.join(text.lines()).strip()}\n".encode()
    try:
        n_rows, n_columns, n_entries, _, field, _ = io.mminfo(BytesIO(content))
        if field == "complex" or n_entries > len(content):
            raise ValueError("its numbers are complex" if field == "complex" else "it is cut short")
        require_memory(16 * (n_rows + n_columns), "Reading this matrix", "Use a part of it.")
        return Matrix(io.mmread(BytesIO(content), spmatrix=False))
    except (ValueError, OverflowError, RuntimeError, IndexError) as error:
        raise ValueError(f"it is not a readable Matrix Market file ({error})") from error


def add_10x_names(
    matrix: Any, places: tuple[Path, ...], scratch: Path, options: ReadOptions
) -> None:
    """Give the matrix the barcodes and the gene names from the files beside matrix.mtx."""
    sides = [(0, "features", "feature"), (0, "genes", "feature"), (1, "barcodes", "barcode")]
    types: list[str] = []
    for place, (axis, stem, title), suffix in product(places, sides, (".tsv", ".tsv.gz")):
        path = place / "matrix.mtx" if place.is_dir() else place
        prefix, is_10x, _ = path.name.rpartition("matrix.mtx")
        if is_10x and (side := path.with_name(prefix + stem + suffix)).is_file():
            lines = Text(unpack(side, scratch, ReadOptions())).lines()
            rows = [line.strip().split("\t") for line in lines if line.strip()]
            if len(rows) == matrix.values.shape[axis]:
                about = matrix.about_columns if axis else matrix.about_rows
                about[:] = [names_column(title, (cells[:2][-1] for cells in rows))]
                types = [c[2] for c in rows] if not axis and min(map(len, rows)) > 2 else types
    kept, notes = _of_wanted_types(types, options)
    if notes:
        matrix.values = sparse.csr_array(matrix.values)[kept]
        matrix.about_rows[0].cells = [matrix.about_rows[0].cells[k] for k in kept]
    matrix.notes = notes + ["Its columns are cells: use --transpose."] * bool(matrix.about_columns)
