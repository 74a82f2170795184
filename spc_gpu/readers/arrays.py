"""Files of named arrays: NumPy's and MATLAB's."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import io, sparse

from spc_gpu.readers.frames import table_of
from spc_gpu.readers.table import Column, Matrix, ReadOptions, Table
from spc_gpu.runtime.extras import optional


def read_numpy(path: Path, options: ReadOptions) -> Table | Matrix:
    with open(path, "rb") as file:
        content = np.load(file, allow_pickle=False)
        arrays = {"X": content} if isinstance(content, np.ndarray) else dict(content)
    is_sparse = {"format", "shape", "data"} <= set(arrays)
    return from_arrays({"X": sparse.load_npz(path)} if is_sparse else arrays, options)


def read_matlab(path: Path, options: ReadOptions) -> Table | Matrix:
    if io.matlab.matfile_version(path)[0] < 2:
        return from_arrays({n: a for n, a in io.loadmat(path).items() if n[:2] != "__"}, options)
    with optional("h5py", "a MATLAB v7.3 file").File(path) as file:
        # MATLAB stores arrays by column, and text as numbers.
        found = {n: a for n, a in file.items() if a.attrs.get("MATLAB_class") != b"char"}
        return from_arrays({n: a[()].T for n, a in found.items() if hasattr(a, "dtype")}, options)


def from_arrays(arrays: dict[str, Any], options: ReadOptions) -> Table | Matrix:
    numeric = {n: a for n, a in arrays.items() if a.dtype.kind in "biuf" or a.dtype.names}
    likely = [name for name, array in numeric.items() if array.ndim == 2 and min(array.shape) > 1]
    likely = ["X"] if "X" in arrays else likely or [*numeric]
    array = arrays[options.choose("array", arrays, likely)]
    if sparse.issparse(array):
        return Matrix(array)
    if array.dtype.names and array.ndim == 1:
        return table_of(pd.DataFrame(array[...]))
    if array.dtype.kind not in "biuf":
        raise ValueError(f"its array must be real and numeric, not text or objects ({array.dtype})")
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(f"its array must be 2-D and not empty, but has shape {array.shape}")
    columns = [Column(str(k), own) for k, own in enumerate(array[...].reshape(len(array), -1).T, 1)]
    for name, other in arrays.items():
        if name in options.roles.values() and other.size == len(array):
            cells = [str(np.squeeze(value)) for value in other[...].ravel()]
            columns.append(Column(name, cells, "companion"))
    return Table(columns, range(1, len(array) + 1))
