"""Checks users' arguments, and turns them into the settings that the layers below take."""

import os
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster import wave_clus
from spc_gpu.cluster.rules import NAMED_RULES, SelectionSettings
from spc_gpu.engines.checkpoint import Checkpoint
from spc_gpu.graph.record import NEIGHBORS, Graph, GraphSettings
from spc_gpu.pipeline.backend import BackendRequest
from spc_gpu.pipeline.settings import FitSettings
from spc_gpu.runtime import checks
from spc_gpu.runtime.arrays import to_host
from spc_gpu.runtime.checks import finite_array, flag, one_of, whole_number
from spc_gpu.runtime.naming import warn_caller
from spc_gpu.sampling.plan import LONG_SCAN, MAX_Q, MAX_SWEEPS, ScanPlan, SweepSettings
from spc_gpu.search.choice import SEARCHES
from spc_gpu.search.metrics import METRICS

SAVED_FUNCTION = "function"  # the `selection` of a loaded model that was fitted with a function
MOST_KNOWN = 65_535  # tables and colours have a place for every number up to the highest


def check_graph_settings(
    n_neighbors: Any, neighbors: Any, mst: Any, metric: Any, search: Any
) -> GraphSettings:
    """Return the settings of the first stage."""
    settings = GraphSettings(
        whole_number("n_neighbors", n_neighbors, 1),
        one_of("neighbors", neighbors, NEIGHBORS),
        flag("mst", mst),
        one_of("metric", metric, METRICS),
        one_of("search", search, SEARCHES),
    )
    if neighbors == "delaunay" and metric != "euclidean":
        raise ValueError(f"neighbors='delaunay' needs metric='euclidean', got {metric!r}")
    return settings


def check_sweep_settings(
    q: Any, n_sweeps: Any, burn_in: Any, n_replicas: Any, init: Any, random_state: Any
) -> SweepSettings:
    """Return the settings of the second stage, apart from its temperatures."""
    n_sweeps = whole_number("n_sweeps", n_sweeps, 1, MAX_SWEEPS)
    burn_in = n_sweeps // 4 if burn_in is None else burn_in
    return SweepSettings(
        whole_number("q", q, 2, MAX_Q),
        n_sweeps,
        whole_number("burn_in", burn_in, 0, MAX_SWEEPS - n_sweeps),
        whole_number("n_replicas", n_replicas, 1, MAX_SWEEPS // n_sweeps),
        one_of("init", init, ("ordered", "random")),
        _draw_seed(random_state),
    )


def check_selection_settings(
    selection: Any, min_cluster_size: Any, assign_all: Any, n_clusters: Any
) -> SelectionSettings:
    """Return the settings of the last two stages."""
    if isinstance(selection, str):
        if selection == SAVED_FUNCTION:
            raise ValueError(
                "a saved model does not hold its selection function. Pass the function again, with "
                "set_params(selection=function) or select(function)."
            )
        one_of("selection", selection, NAMED_RULES)
    elif not callable(selection):
        checks.temperature("selection", selection)
    if min_cluster_size is not None:
        min_cluster_size = whole_number("min_cluster_size", min_cluster_size, 2, 2**31 - 1)
    if n_clusters is not None:
        n_clusters = whole_number("n_clusters", n_clusters, 1)
        if selection != "auto":
            raise ValueError(f"n_clusters needs selection='auto', got selection={selection!r}")
    return SelectionSettings(
        selection, min_cluster_size, flag("assign_all", assign_all), n_clusters
    )


def check_temperatures(temperatures: Any) -> NDArray | None:
    """Return the temperatures as a new array, or None for "auto"."""
    if isinstance(temperatures, str):
        one_of("temperatures", temperatures, ("auto",))
        return None
    values = np.atleast_1d(finite_array("temperatures", temperatures)).copy()
    if values.ndim != 1 or not len(values):
        raise ValueError(f"temperatures must be a non-empty 1-D list, got shape {values.shape}")
    if values.min() < 0:
        raise ValueError(f"temperatures must not be negative, got {values.min()}")
    return values


def check_graph(graph: Any) -> None:
    """Raise a TypeError for anything but a Graph."""
    if not isinstance(graph, Graph):
        raise TypeError(f"graph must be a Graph from build_graph, got {type(graph).__name__}")


def check_checkpoint(path: Any) -> Checkpoint | None:
    """Return the checkpoint at this path, or None for no path."""
    if path is None:
        return None
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"checkpoint must be a path or None, got {path!r}")
    return Checkpoint(path)


def check_weights(sample_weight: Any, n_points: int) -> NDArray:
    """Return a weight for each row."""
    weights = finite_array("sample_weight", sample_weight)
    if weights.shape not in ((), (n_points,)):
        raise ValueError(f"sample_weight has shape {weights.shape}, but X has {n_points} rows")
    if weights.min() < 0:
        raise ValueError(f"sample_weight must not be negative, got {weights.min()}")
    if not weights.any():
        raise ValueError("sample_weight must hold a weight that is not zero")
    if not weights.sum() < 1e30 or weights[weights > 0].min() < 1e-30:
        raise ValueError("sample_weight must lie between 1e-30 and 1e30, or be 0: rescale it")
    return np.broadcast_to(weights, n_points)


def check_known(known: Any, n_points: int) -> NDArray:
    """Return the known class of each row, with -1 wherever it is missing."""
    import pandas as pd

    given: Any = to_host(known)
    given = np.ma.filled(given.astype(object), -1) if np.ma.is_masked(given) else np.asarray(given)
    if given.shape != (n_points,):
        raise ValueError(f"known has shape {given.shape}, but X has {n_points} rows")
    stated = given[is_stated := ~pd.isna(given)]
    if given.dtype.kind not in "biufO" or not all(
        isinstance(v, Real) for v in set(stated.tolist())
    ):
        raise ValueError("known must hold class numbers. For names, use pandas.factorize(names)[0]")
    labels = np.full(n_points, -1.0)
    labels[is_stated] = stated
    if len(bad := np.flatnonzero(~np.isin(labels, np.arange(-1, MOST_KNOWN + 1)))):
        raise ValueError(
            f"known must hold whole numbers from 0 to {MOST_KNOWN:,}, and -1 or a missing value "
            f"for unknown, but row {bad[0]} holds {labels[bad[0]]:g}"
        )
    if labels.max() < 0:
        warn_caller("known holds no label, so the clusters are those of a plain fit.")
    return labels.astype(np.int64)


def _draw_seed(random_state: Any) -> int:
    """Return the seed that `random_state` is, or one that is drawn from it."""
    if isinstance(random_state, Integral):
        return whole_number("random_state", random_state, 0, 2**64 - 1)
    if random_state is None:
        random_state = np.random.default_rng()
    if not isinstance(random_state, np.random.Generator | np.random.RandomState):
        raise ValueError(
            f"random_state must be a whole number, a NumPy generator or None, got {random_state!r}"
        )
    return int.from_bytes(random_state.bytes(8), "little")


def check_fit_settings(model: Any, has_scan: bool = False) -> FitSettings:
    """Return the settings of a fit, or raise a ValueError that names the bad parameter."""
    request = BackendRequest(
        model.backend, model.device, model.n_jobs, model.progress, model.labeler, model.client
    )
    graph = check_graph_settings(
        model.n_neighbors, model.neighbors, model.mst, model.metric, model.search
    )
    selection = check_selection_settings(
        model.selection, model.min_cluster_size, model.assign_all, model.n_clusters
    )
    plan = _check_plan(model, selection.rule)
    is_short = plan.is_adaptive and selection.uses_default_tree and not has_scan
    return FitSettings(
        graph=replace(graph, may_descend=plan.is_adaptive, may_renumber=is_short),
        plan=plan,
        is_short=is_short,
        selection=selection,
        request=request,
        burn_in=model.burn_in,
        checkpoint=None if has_scan else check_checkpoint(model.checkpoint),
    )


def _check_plan(model: Any, rule: Any) -> ScanPlan:
    """Return the plan of the long scan."""
    n_sweeps, is_adaptive = model.n_sweeps, isinstance(model.n_sweeps, str)
    if is_adaptive:
        checks.one_of("n_sweeps", n_sweeps, ("auto",))
        n_sweeps = LONG_SCAN
    temperatures = check_temperatures(model.temperatures)
    if temperatures is None and rule == "wave_clus":
        temperatures = wave_clus.TEMPERATURES.copy()
    if isinstance(model.check_equilibration, str):
        checks.one_of("check_equilibration", model.check_equilibration, ("auto",))
        check_starts = temperatures is None
    else:
        check_starts = checks.flag("check_equilibration", model.check_equilibration)
    sweeps = check_sweep_settings(
        model.q, n_sweeps, model.burn_in, model.n_replicas, model.init, model.random_state
    )
    resolve = rule == "paper" and temperatures is None and not is_adaptive
    return ScanPlan(sweeps, temperatures, check_starts, resolve, is_adaptive)
