"""`--embedding`: the user's coordinates for the picture, from a file, two columns or an array."""

import csv
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spc_gpu.plot.view import check_embedding
from spc_gpu.readers.dataset import Dataset, read_dataset
from spc_gpu.readers.table import ReadOptions

_HOLDS_ARRAYS = re.compile(r"(?i)\.(h5|hdf5|zarr|npz|mat|xls|zip)")


def embedding_columns(given: str | None) -> list[str]:
    """Return the input's columns that `--embedding` names. They are not used as features."""
    is_list = given is not None and "," in given and not Path(given).exists()
    return (
        [name.strip() for name in next(csv.reader([str(given)], skipinitialspace=True))]
        if is_list
        else []
    )


def read_embedding(given: str, file: Path, options: ReadOptions, dataset: Dataset) -> Any:
    """Return coordinates for each point of `dataset`, which was read from `file` with `options`."""
    own = replace(options, columns=(), exclude=(), truth_column=None, weight_column=None)
    own = replace(own, known_column=None, is_matrix=False, is_graph=False, transpose=False)
    if columns := embedding_columns(given):
        own = replace(own, columns=columns)
    elif Path(given).exists():
        file, own = Path(given), ReadOptions(skip_missing=options.skip_missing)
    elif not _HOLDS_ARRAYS.search(file.name):
        raise ValueError(f"--embedding {given}: there is no such file. For two columns, use A,B")
    else:
        own = replace(own, key=given)
    try:
        found = read_dataset(file, own)
        return _align_rows(found, dataset, columns)
    except ValueError as error:
        kinds = "a file, an array of the input, or two of its columns as A,B"
        raise ValueError(f"--embedding {given} ({kinds}): {error}") from error


def _align_rows(found: Dataset, dataset: Dataset, order: list[str]) -> Any:
    """Return the coordinates, matched by ID if both have the same IDs, and otherwise by row."""
    frame = pd.DataFrame(found.X, columns=found.feature_names)
    if order and set(order) == set(frame):
        frame = frame[order]
    if all(str(name).isdigit() for name in frame):
        frame.columns = [f"embedding {k + 1}" for k in range(frame.shape[1])]
    rows = np.array([-1])
    if found.ids and dataset.ids and (ids := pd.Index(found.kept_cells(found.ids))).is_unique:
        rows = ids.get_indexer(dataset.kept_cells(dataset.ids))
    if rows.min() >= 0:
        frame = frame.iloc[rows]
    elif len(found.is_kept) == len(dataset.is_kept):
        frame.index = np.flatnonzero(found.is_kept)
        frame = frame.reindex(np.flatnonzero(dataset.is_kept))
    check_embedding(frame, dataset.X.shape[0])
    return frame
