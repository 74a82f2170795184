"""Validates the X of a fit or a prediction, in any of its forms."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils import check_array

from spc_gpu.api.arguments import check_fit_settings, check_known, check_weights
from spc_gpu.api.input_warnings import (
    warn_of_few_neighbors,
    warn_of_missing_lists,
    warn_of_packed_bits,
    warn_of_similarities,
)
from spc_gpu.compat.checkpoints import adapt_fit
from spc_gpu.graph.given import has_only_edges
from spc_gpu.graph.networks import build_affinity_graph
from spc_gpu.graph.record import Graph, GraphSettings
from spc_gpu.pipeline.resuming import digest_input
from spc_gpu.pipeline.settings import FitInput, FitSettings
from spc_gpu.runtime.arrays import is_on_device, to_host
from spc_gpu.runtime.checks import finite_array
from spc_gpu.scan.record import Scan
from spc_gpu.search.data import count_points
from spc_gpu.search.inputs import check_columns
from spc_gpu.search.metrics import METRICS
from spc_gpu.search.sets import SET_METRICS


def prepare_fit(model: Any, X: Any, sample_weight: Any, known: Any) -> tuple[FitInput, FitSettings]:
    """Return the checked arguments and parameters of `SPC.fit`, ready for `run_fit`."""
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
    if kind == "loaded scan":
        settings = replace(settings, selection=settings.selection.adapt_to_loaded_scan())

    metric = settings.graph.metric
    needs_lists = settings.selection.uses_default_tree and metric != "affinity"
    if isinstance(data, Graph):
        if needs_lists and has_only_edges(data):
            warn_of_missing_lists()
    elif metric == "precomputed":
        warn_of_similarities(data)
        if needs_lists:
            warn_of_few_neighbors(data)

    if (checkpoint := settings.checkpoint) is None:
        return given, settings
    if kind == "points":
        digest = digest_input(data, given.weights, settings.graph)
        checkpoint = replace(checkpoint, input_digest=digest)
    return adapt_fit(given, replace(settings, checkpoint=checkpoint), checkpoint)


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
    check_columns(X)
    if getattr(X, "size", 1) == 0 and X.shape[0] == 0:
        raise ValueError(f"X is empty: it has 0 samples (shape {X.shape})")
    if len({isinstance(name, str) for name in _list_columns(X)}) > 1:
        raise TypeError(
            "X has column names that are text and others that are not. Convert them with "
            "X.columns = X.columns.astype(str)."
        )


def may_be_borrowed(data: Any, X: Any) -> bool:
    """Return whether checked points may share memory with the user's X."""
    return isinstance(data, np.ndarray) and (
        not isinstance(X, np.ndarray) or np.may_share_memory(data, X)
    )


def read_feature_names(X: Any) -> list[str] | None:
    """Return the column names of a data frame, if they are text."""
    names = _list_columns(X)
    return names if names and isinstance(names[0], str) else None


@contextmanager
def naming_columns(X: Any) -> Iterator[None]:
    """Make the errors about a NaN or an infinity name the column of a data frame."""
    try:
        yield
    except ValueError as error:
        place = re.match(r"(X contains \w+ at row \d+, column )(\d+)(.*)", str(error), re.S)
        if place is None or (names := read_feature_names(X)) is None:
            raise
        raise ValueError(f"{place[1]}{names[int(place[2])]!r}{place[3]}") from None


def _list_columns(X: Any) -> list:
    names = getattr(X, "column_names", None)  # Arrow
    return list(getattr(X, "columns", ()) if names is None else names)


def is_network_object(X: Any) -> bool:
    """Return whether X is a graph of networkx or igraph."""
    packages = {kind.__module__.partition(".")[0] for kind in type(X).__mro__}
    return bool(packages & {"networkx", "igraph"}) and hasattr(X, "is_directed")


def convert_network(network: Any) -> Any:
    """Return the symmetric sparse matrix of the edges' attribute "weight", which defaults to 1.

    The nodes keep their order. Parallel edges, and the two directions of a pair, are added.
    """
    from scipy.sparse import coo_array

    if hasattr(network, "get_edgelist"):  # igraph
        n_nodes, pairs = network.vcount(), network.get_edgelist()
        weights = network.es["weight"] if network.is_weighted() else [1] * len(pairs)
    else:
        number = {node: k for k, node in enumerate(network.nodes)}
        edges = list(network.edges(data="weight", default=1))
        n_nodes, pairs = len(number), [(number[i], number[j]) for i, j, _ in edges]
        weights = [weight for _, _, weight in edges]
    values = finite_array("the edges' weight", [1 if own is None else own for own in weights])
    if len(negative := np.flatnonzero(values < 0)):
        raise ValueError(
            f"weights must not be negative, but edge {negative[0]} has {values.min():g}"
        )
    matrix = coo_array((values, np.array(pairs, dtype=int).reshape(-1, 2).T), (n_nodes, n_nodes))
    return matrix + matrix.T
