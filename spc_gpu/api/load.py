"""`load`: opens what `SPC.save` and `Scan.save` wrote."""

import os
from typing import Any

import numpy as np

from spc_gpu.api.arguments import check_graph_settings
from spc_gpu.api.estimator import SPC, restore_model
from spc_gpu.api.file_checks import check_entries
from spc_gpu.archive.container import read_archive
from spc_gpu.archive.schema import from_entries
from spc_gpu.compat.files import upgrade_entries
from spc_gpu.graph.record import Graph
from spc_gpu.runtime.naming import exported
from spc_gpu.scan.record import Scan


@exported
def load(path: str | os.PathLike) -> Any:
    """Open a model or a scan that this release or any earlier one has saved.

    Parameters
    ----------
    path : str or path-like
        A file that `SPC.save` or `Scan.save` wrote.

    Returns
    -------
    SPC or Scan
        The object as it was saved. A model keeps its stored labels.

    Examples
    --------
    >>> SPC().fit(datasets.make_rings()[0]).save("rings.spc")
    >>> load("rings.spc").n_clusters_
    3
    """
    header, arrays = read_archive(path, ("model", "scan"))
    try:
        entries = header["values"] | arrays
        check_entries(entries, header["kind"])
        if header["kind"] == "scan":
            return Scan(Graph(**from_entries("graph", entries)), **from_entries("scan", entries))
        return _read_model(header["parameters"], entries)
    except (KeyError, TypeError) as error:
        raise ValueError(f"{path} is damaged: it lacks or misnames {error}") from error
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}") from error


def _read_model(parameters: dict[str, Any], entries: dict[str, Any]) -> SPC:
    model = SPC(**parameters)
    entries = upgrade_entries(entries, model.metric)
    for metric in (model.metric, entries["metric"]):
        check_graph_settings(model.n_neighbors, model.neighbors, model.mst, metric, model.search)
    restore_model(model, entries)
    model.n_features_in_ = entries["n_features"]
    if entries["feature_names"] is not None:
        model.feature_names_in_ = np.array(entries["feature_names"], dtype=object)
    return model
