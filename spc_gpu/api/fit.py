"""All that a fitted model holds, and its file."""

import json
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.archive.records import entries_of, record_from, write_entries
from spc_gpu.graph.inputs import is_sparse
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.hierarchy.selection import Selection
from spc_gpu.scan.record import Scan

_NOT_SAVED = ("client", "checkpoint")  # they describe a place, and not the result
_SPARSE_PARTS = ("data", "indices", "indptr")


@dataclass(frozen=True, eq=False)
class Fit:
    scan: Scan
    neighborhood: Neighborhood
    selection: Selection
    points: Any  # None for a precomputed matrix
    n_features: int
    feature_names: NDArray | None


def write_model(path: str | os.PathLike, parameters: dict[str, Any], fit: Fit) -> None:
    parameters = {k: v for k, v in parameters.items() if k not in _NOT_SAVED}
    if isinstance(parameters["random_state"], np.random.Generator | np.random.RandomState):
        parameters["random_state"] = fit.scan.seed
    plain = json.loads(json.dumps(parameters, default=lambda value: np.asarray(value).tolist()))
    entries = entries_of(fit.scan) | entries_of(fit.neighborhood) | entries_of(fit.selection)
    entries |= {
        "n_features": fit.n_features,
        "feature_names": None if fit.feature_names is None else fit.feature_names.tolist(),
    }
    if is_sparse(fit.points):
        entries |= {f"points/{part}": getattr(fit.points, part) for part in _SPARSE_PARTS}
    else:
        entries["points"] = fit.points
    write_entries(path, "model", {"parameters": plain}, entries)


def fit_from(entries: dict[str, Any]) -> Fit:
    names = entries["feature_names"]
    return Fit(
        record_from(Scan, entries),
        record_from(Neighborhood, entries),
        record_from(Selection, entries),
        entries["points"] if "points" in entries else _sparse_points(entries),
        entries["n_features"],
        None if names is None else np.array(names, dtype=object),
    )


def _sparse_points(entries: dict[str, Any]) -> Any:
    from scipy.sparse import csr_array

    parts = tuple(entries[f"points/{part}"] for part in _SPARSE_PARTS)
    return csr_array(parts, (entries["graph/n_points"], entries["n_features"]))
