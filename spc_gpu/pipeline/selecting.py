"""Changes the clusters of a result. The graph and the sampling are not repeated."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.answers.spreading import spread_labels
from spc_gpu.cluster.borders import attach_unassigned
from spc_gpu.cluster.cut import Clusters, list_labels
from spc_gpu.cluster.rules import SelectionSettings, build_tree, choose_min_size, cut_tree
from spc_gpu.pipeline.long_scan import LongScan
from spc_gpu.pipeline.result import Result
from spc_gpu.runtime.lazy import replace_fields
from spc_gpu.runtime.resources import Resources
from spc_gpu.sampling.plan import N_TEMPERATURES, ScanPlan, SweepSettings


def select_clusters(result: Result, settings: SelectionSettings, resources: Resources) -> Clusters:
    """Return the clusters of a rule. The fit's own tree is cut again if it serves."""
    simulation, tree = result.read_simulation(settings.rule, resources), result.tree
    min_size = settings.min_size or choose_min_size(result.neighborhood)
    if tree is None or not settings.uses_default_tree or tree.min_size != min_size:
        tree = build_tree(simulation, settings, resources)
    return cut_tree(tree, simulation, settings, resources)


def change_assignment(
    result: Result, settings: SelectionSettings, resources: Resources
) -> Clusters:
    """Return the same clusters with a new `assign_all`. The chosen level and any edit stay."""
    before = result.clusters
    level = before.edited_from if before.is_edited else before.level
    assert level is not None
    if (
        result.tree is not None
        and result.tree.in_background_branch.any()
        and settings.rule == "auto"
    ):
        # A background branch changes the levels with `assign_all`, so a level goes by its count.
        count = len(list_labels(before.levels[level]))
        clusters = select_clusters(result, replace(settings, n_clusters=count), resources)
    else:
        clusters = select_clusters(result, settings, resources)
        n_levels = len(before.levels) - (before.edited_from is not None)
        if level == n_levels - 1 > 0 and settings.rule == "paper":
            clusters = clusters.choose_level(len(clusters.levels) - 1)
        elif len(clusters.levels) == n_levels or (
            settings.rule == "paper" and level < len(clusters.levels)
        ):
            clusters = clusters.choose_level(level)
    if before.edited_from is None:
        return clusters

    edit = before.levels[-1]
    if settings.assign_all and edit.max() >= 0:
        neighborhood = result.neighborhood
        attached = attach_unassigned(
            result.read_bonds(resources), edit[neighborhood.rows], resources
        )
        edit = np.where(
            edit < 0, neighborhood.per_row(attached, np.bincount(attached).argmax()), edit
        )
    edited = clusters.edit(edit)
    return edited if before.is_edited else edited.choose_level(clusters.level)


def resolve_long_scan(result: Result) -> Result:
    """Return the result with the scan that a fit of the paper's procedure would have run.

    With a number for `n_sweeps`, that procedure adds temperatures around the transitions.
    """
    long_scan = result.long_scan
    if not long_scan.is_ready or len((scan := long_scan.get()).temperatures) > N_TEMPERATURES:
        return result
    sweeps = SweepSettings(
        scan.q, scan.n_sweeps, scan.burn_in, scan.n_replicas, scan.init, scan.seed
    )
    plan = ScanPlan(sweeps, None, check_starts=scan.equilibrated is not None, resolve=True)
    return replace_fields(result, long_scan=LongScan(result.graph, plan, long_scan.request))


def apply_known_labels(
    result: Result, known: NDArray, assign_all: bool, resources: Resources
) -> Result:
    """Return the result with the known classes spread to all rows, as an edit of its clusters."""
    resources.progress.begin("known labels")
    labels = spread_labels(known, result.clusters.labels, result.read_bonds(resources), resources)
    labels = np.maximum(labels, 0 if assign_all else -1)
    return replace_fields(result, clusters=result.clusters.edit(labels))
