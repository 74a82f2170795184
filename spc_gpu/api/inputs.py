"""Validates the X of a fit or a prediction, in any of its forms."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils import check_array

from spc_gpu.api.arguments import check_fit_settings, check_known, check_weights
from spc_gpu.api.frames import check_frame, naming_columns, read_feature_names
from spc_gpu.api.input_warnings import (
    warn_of_few_neighbors,
    warn_of_missing_lists,
    warn_of_packed_bits,
    warn_of_similarities,
)
from spc_gpu.api.network_objects import convert_network
from spc_gpu.compat.checkpoints import adapt_fit
from spc_gpu.graph.given import has_only_edges
from spc_gpu.graph.networks import build_affinity_graph
from spc_gpu.graph.record import Graph, GraphSettings
from spc_gpu.pipeline.resuming import digest_input
from spc_gpu.pipeline.settings import FitInput, FitSettings
from spc_gpu.runtime.arrays import is_on_device, to_host
from spc_gpu.scan.record import Scan
from spc_gpu.search.data import count_points
from spc_gpu.search.metrics import METRICS
from spc_gpu.search.sets import SET_METRICS


def prepare_fit(model: Any, X: Any, sample_weight: Any, known: Any) -> tuple[FitInput, FitSettings]:
    """Return the checked arguments and parameters of `SPC.fit`, ready for `run_fit`.

    It warns of an X that does not suit the rule. A checkpoint of an earlier release may change both
    results, to the graph and the settings that it began with.
    """
    settings = check_fit_settings(model, has_scan=isinstance(X, Scan))
    data, kind = _check_data(X, settings.graph, model)
    n_points = count_points(data)
    given = FitInput(
        data,
        kind,
        scan=X if isinstance(X, Scan) else None,
        weights=None if sample_weight is None else check_weights(sample_weight, n_points),
        known=None if known is None else check_known(known, n_points),
        feature_names=read_feature_names(X),
        is_borrowed=may_be_borrowed(data, X),
        device_array=X if is_on_device(X) else None,
    )
    if (n_clusters := settings.selection.n_clusters or 0) > n_points:
        raise ValueError(f"n_clusters is {n_clusters}, but X has only n_samples={n_points}")
    settings = replace(settings, selection=settings.selection.adapt_to_input(kind))

    metric = settings.graph.metric
    needs_lists = settings.selection.uses_default_tree and metric != "affinity"
    if isinstance(data, Graph):
        if needs_lists and has_only_edges(data):
            warn_of_missing_lists()
    elif metric == "precomputed":
        warn_of_similarities(data)
        if needs_lists:
            warn_of_few_neighbors(data)

    if settings.checkpoint is None:
        return given, settings
    if kind == "points":
        digest = digest_input(data, given.weights, settings.graph)
        settings = replace(settings, checkpoint=replace(settings.checkpoint, input_digest=digest))
    return adapt_fit(given, settings)


def _check_data(X: Any, settings: GraphSettings, model: Any) -> tuple[Any, str]:
    """Return the `data` and the `kind` of a FitInput. The `model` is only named in errors."""
    if isinstance(X, Scan):
        return X.graph, "loaded scan" if has_only_edges(X.graph) else "scan"
    if isinstance(X, Graph):
        return X, "graph"
    if is_network_object(X):
        return build_affinity_graph(convert_network(X)), "graph"
    check_table(X)
    array = check_array(
        to_host(X), accept_sparse=True, ensure_all_finite=False, estimator=model, input_name="X"
    )
    with naming_columns(X):
        if settings.metric == "affinity":
            return build_affinity_graph(array), "graph"
        data = METRICS[settings.metric].check(array, settings.may_stay_sparse)
    if settings.metric in SET_METRICS:
        warn_of_packed_bits(X, settings.metric)
    return data, "points"


def check_table(X: Any) -> None:
    """Raise an error for the faults of X that scikit-learn would not name clearly."""
    if np.ma.is_masked(X):
        raise ValueError("X has masked (missing) values")
    check_frame(X)
    if getattr(X, "size", 1) == 0 and X.shape[0] == 0:
        raise ValueError(f"X is empty: it has 0 samples (shape {X.shape})")


def may_be_borrowed(data: Any, X: Any) -> bool:
    """Return whether checked points may share memory with the user's X."""
    return isinstance(data, np.ndarray) and (
        not isinstance(X, np.ndarray) or np.may_share_memory(data, X)
    )


def is_network_object(X: Any) -> bool:
    """Return whether X is a graph of networkx or igraph."""
    packages = {kind.__module__.partition(".")[0] for kind in type(X).__mro__}
    return bool(packages & {"networkx", "igraph"}) and hasattr(X, "is_directed")
