"""`SPC.select`: combines its arguments with the model's parameters, and chooses clusters again."""

from typing import Any

from spc_gpu.api.arguments import SAVED_FUNCTION, check_selection_settings
from spc_gpu.pipeline.backend import BackendRequest
from spc_gpu.pipeline.result import Result
from spc_gpu.pipeline.selecting import change_assignment, resolve_long_scan, select_clusters
from spc_gpu.runtime.checks import whole_number
from spc_gpu.runtime.lazy import replace_fields


def select_again(
    model: Any,
    result: Result,
    selection: Any,
    min_cluster_size: Any,
    assign_all: Any,
    n_clusters: Any,
    level: Any,
) -> tuple[Result, dict[str, Any]]:
    """Return the new result, and the model's new parameters. The model itself is not changed."""
    keeps_rule = selection is None and n_clusters is None and min_cluster_size is None
    if selection is None:
        selection = model.selection if n_clusters is None else "auto"
        n_clusters = model.n_clusters if n_clusters is None else n_clusters
    min_size = model.min_cluster_size if min_cluster_size is None else min_cluster_size
    parameters = {
        "selection": selection,
        "min_cluster_size": None if min_size == "auto" else min_size,
        "assign_all": model.assign_all if assign_all is None else assign_all,
        "n_clusters": n_clusters,
    }
    # A loaded model lacks its function, so the labels that the function gave stand in for it.
    is_lost = selection is model.selection and selection == SAVED_FUNCTION
    rule = (lambda scan: model.labels_) if is_lost else selection
    settings = check_selection_settings(**parameters | {"selection": rule})
    settings = settings.adapt_to_input(result.given)

    has_chosen_grid = isinstance(model.temperatures, str) and not isinstance(model.n_sweeps, str)
    turns_to_paper = selection == "paper" and model.selection != "paper"
    if turns_to_paper and has_chosen_grid and result.given in ("points", "graph"):
        result = resolve_long_scan(result)
    clusters = result.clusters
    with BackendRequest("cpu", None, model.n_jobs, model.progress).choose_resources() as resources:
        if not keeps_rule:
            clusters = select_clusters(result, settings, resources)
        elif level is None or assign_all is not None:
            clusters = change_assignment(result, settings, resources)
    if level is not None:
        n_levels = len(clusters.levels)
        level = whole_number("level", level, -n_levels, n_levels - 1)
        clusters = clusters.choose_level(level % n_levels)
    return replace_fields(result, clusters=clusters), parameters
