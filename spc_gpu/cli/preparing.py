"""Turns the command's files into points, in the same way for `cluster` and `predict`."""

import argparse
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from spc_gpu.cli.scaling import arcsinh, scaled
from spc_gpu.readers.columns import listed
from spc_gpu.readers.dataset import Dataset, read_dataset
from spc_gpu.readers.samples import join_samples
from spc_gpu.readers.table import ReadOptions
from spc_gpu.search.inputs import is_sparse
from spc_gpu.search.metrics import MATRICES


def read_options(options: argparse.Namespace, metric: str | None) -> ReadOptions:
    given = {f.name: getattr(options, f.name) for f in fields(ReadOptions) if f.name in options}
    given["header"] = options.header and options.header == "yes"
    return ReadOptions(is_matrix=metric in MATRICES, is_graph=metric == "affinity", **given)


def read_files(files: list[Path], reading: ReadOptions) -> Dataset:
    if len(files) == 1:
        return read_dataset(files[0], reading)
    if reading.is_matrix:
        raise ValueError("several files can be clustered together only if they hold features")
    return join_samples(files, [read_dataset(file, reading) for file in files])


def prepare_points(dataset: Dataset, steps: dict[str, Any]) -> Dataset:
    """Return the data set after the `steps`: `degrees`, an `arcsinh` cofactor and `scales`."""
    X, notes = dataset.X, list(dataset.notes)
    if steps.get("degrees"):
        X = np.radians(X)
    if cofactor := steps.get("arcsinh"):
        X = arcsinh(X, cofactor)
        notes.append(f"Took the arcsinh, with the cofactor {cofactor:g}.")
    if scales := steps.get("scales"):
        X = scaled(X, *map(np.array, scales))
        notes.append("Standardized.")
    return replace(dataset, X=X, notes=tuple(notes))


def select_features(dataset: Dataset, names: list[str] | None) -> Dataset:
    """Return the data set with the named features in that order, or unchanged without names."""
    own = dataset.feature_names
    if not names or not own or own == names:
        return dataset
    if is_sparse(dataset.X):  # such a file leaves out the columns that are all 0
        from scipy.sparse import csr_array

        place = {name: k for k, name in enumerate(names)}
        pairs = np.array([(k, place[n]) for k, n in enumerate(own) if n in place]).reshape(-1, 2)
        if len(pairs):
            pick = csr_array((np.ones(len(pairs)), pairs.T), (len(own), len(names)))
            return replace(dataset, X=dataset.X @ pick, feature_names=names)
    if all(map(str.isdigit, own)) or all(map(str.isdigit, names)):
        return dataset
    place = {name: k for k, name in enumerate(own)}
    if missing := [name for name in names if name not in place]:
        raise ValueError(f"it lacks features that the model was fitted on: {listed(missing)}")
    return replace(dataset, X=dataset.X[:, [place[name] for name in names]], feature_names=names)
