"""Turns the parameters of `SPC` into the settings of the four stages."""

from dataclasses import replace
from typing import Any

from spc_gpu.api.arguments import (
    check_checkpoint,
    check_graph_settings,
    check_selection_settings,
    check_sweep_settings,
    check_temperatures,
)
from spc_gpu.cluster import wave_clus
from spc_gpu.graph.builder import GraphBuilder
from spc_gpu.pipeline.backend import BackendRequest
from spc_gpu.pipeline.settings import FitSettings
from spc_gpu.runtime import checks
from spc_gpu.sampling.automatic import LONG_SCAN
from spc_gpu.sampling.plan import ScanPlan
from spc_gpu.sampling.short_scan import run_short_scan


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
        builder=GraphBuilder(replace(graph, may_descend=plan.is_adaptive, may_renumber=is_short)),
        plan=plan,
        short_scan=run_short_scan if is_short else None,
        selection=selection,
        request=request,
        burn_in=model.burn_in,
        checkpoint=None if has_scan else check_checkpoint(model.checkpoint),
    )


def _check_plan(model: Any, rule: Any) -> ScanPlan:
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
