"""Saved models and scans. docs/file-format.md is the specification."""

import json
import os
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..graph import Graph
from ..graph.neighborhood import Neighborhood
from ..hierarchy.selection import Selection
from ..hierarchy.tree import Hierarchy
from ..scan import Scan
from .archive import read_archive, write_archive

if TYPE_CHECKING:
    from ..estimator import SPC

# A record's fields, less any leading underscore, are its names in the file. Renaming or adding
# one therefore needs a new format version and a migration.
_RECORDS: dict[type, str] = {
    Graph: "graph",
    Scan: "scan",
    Neighborhood: "neighborhood",
    Hierarchy: "hierarchy",
    Selection: "selection",
}
_NOT_SAVED = ("client", "checkpoint")  # they describe a place, and not the result


def save_scan(scan: Scan, path: str | os.PathLike) -> None:
    _write(path, "scan", {}, _flatten(scan))


def save_model(model: "SPC", path: str | os.PathLike) -> None:
    parameters = {k: v for k, v in model.get_params().items() if k not in _NOT_SAVED}
    if isinstance(model.random_state, np.random.Generator | np.random.RandomState):
        parameters["random_state"] = model.scan_.seed
    plain = json.loads(json.dumps(parameters, default=lambda value: np.asarray(value).tolist()))
    selection = Selection(model.hierarchy_, model.labels_, model.probabilities_, model._tree_labels)
    names = getattr(model, "feature_names_in_", None)
    values = _flatten(model.scan_) | _flatten(model._neighborhood) | _flatten(selection)
    values |= {
        "points": model._points,
        "n_features": model.n_features_in_,
        "feature_names": None if names is None else names.tolist(),
    }
    _write(path, "model", {"parameters": plain}, values)


def load(path: str | os.PathLike) -> Any:
    """The `SPC` or the `Scan` that its `save` method wrote."""
    header, arrays = read_archive(path, ("model", "scan"))
    try:
        values = header["values"] | arrays
        scan = _rebuild(Scan, values)
        return scan if header["kind"] == "scan" else _model(header["parameters"], scan, values)
    except (KeyError, TypeError) as error:
        raise ValueError(f"{path} is damaged: it lacks or misnames {error}") from error


def _model(parameters: dict[str, Any], scan: Scan, values: dict[str, Any]) -> "SPC":
    from ..estimator import SPC

    model = SPC(**parameters)
    model.graph_, model.scan_, model._points = scan.graph, scan, values["points"]
    model._neighborhood = _rebuild(Neighborhood, values)
    model._adopt(_rebuild(Selection, values))
    model.n_features_in_ = values["n_features"]
    if values["feature_names"] is not None:
        model.feature_names_in_ = np.array(values["feature_names"], dtype=object)
    return model


def _write(
    path: str | os.PathLike, kind: str, header: dict[str, Any], values: dict[str, Any]
) -> None:
    arrays: dict[str, NDArray] = {k: v for k, v in values.items() if isinstance(v, np.ndarray)}
    scalars = {k: v for k, v in values.items() if k not in arrays}
    write_archive(path, kind, header | {"values": scalars}, arrays)


def _key(record_type: type, field_name: str) -> str:
    return f"{_RECORDS[record_type]}/{field_name.lstrip('_')}"


def _flatten(record: Any) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for field in fields(record):
        value = getattr(record, field.name)
        if type(value) in _RECORDS:
            values |= _flatten(value)
        else:
            values[_key(type(record), field.name)] = (
                value.item() if isinstance(value, np.generic) else value
            )
    return values


def _rebuild(record_type: Any, values: dict[str, Any]) -> Any:
    return record_type(
        *(
            _rebuild(field.type, values)
            if field.type in _RECORDS
            else values[_key(record_type, field.name)]
            for field in fields(record_type)
        )
    )
