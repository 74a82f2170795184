"""The last two stages of a fit, for every value of `selection`: build a tree, and cut it.

Only the default rule can meet bonds that are on a device. This module makes that device current, so
the rule's steps need not.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster import wave_clus
from spc_gpu.cluster.blocks.rule import build_block_tree, build_tree_around
from spc_gpu.cluster.borders import remove_small_leaves
from spc_gpu.cluster.cut import Clusters, cut_into_levels
from spc_gpu.cluster.networks.rule import build_network_tree
from spc_gpu.cluster.paper.levels import cut_core_tree
from spc_gpu.cluster.paper.rule import build_core_tree
from spc_gpu.cluster.tree import Tree
from spc_gpu.cluster.users_rule import call_users_rule
from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.runtime.arrays import on_device_of
from spc_gpu.runtime.resources import Resources
from spc_gpu.scan.bonds import Bonds, ScanSource
from spc_gpu.scan.partition import choose_macroscopic_size, keep_large_clusters, number_by_size
from spc_gpu.scan.record import Scan

NAMED_RULES = ("auto", "paper", "leaf", "wave_clus")
STAGE = "Building the tree"


@dataclass(frozen=True)
class SelectionSettings:
    """The parameters `selection`, `min_cluster_size`, `assign_all` and `n_clusters`."""

    rule: str | float | Callable[[Scan], Any] = "auto"
    min_size: int | None = None
    assign_all: bool = False
    n_clusters: int | None = None

    @property
    def uses_default_tree(self) -> bool:
        """Whether the rule needs only bond temperatures, which a short scan can give."""
        return self.rule in ("auto", "leaf")

    def adapt_to_input(self, kind: str) -> "SelectionSettings":
        """Return the settings with the rule that "auto" stands for, for a `FitInput.kind`.

        The default rule reads the neighbour lists, which the file of a scan does not hold. The
        paper's procedure needs only the scan.
        """
        if kind == "loaded scan" and self.rule == "auto" and self.n_clusters is None:
            return replace(self, rule="paper")
        return self


@dataclass(frozen=True, eq=False)
class Simulation:
    """What the second stage of a fit hands to the rules."""

    bonds: Bonds
    long_scan: ScanSource  # after a short scan, it has not run yet
    engine: str = ""  # the engine that measured the bonds
    other_start: Scan | None = None  # the run from the opposite start, if one was compared


def build_tree(
    simulation: Simulation, settings: SelectionSettings, resources: Resources, finest: bool = False
) -> Tree:
    """Return the tree of the rule, with that rule's default cut.

    With `finest`, the default rule starts from single points, so that the tree has more leaves.
    """
    bonds, neighborhood = simulation.bonds, simulation.bonds.neighborhood
    if settings.uses_default_tree:
        min_size = settings.min_size or choose_min_size(neighborhood)
        if neighborhood.has_distances:
            with on_device_of(bonds.graph.edges, STAGE):
                return build_block_tree(bonds, min_size, resources, finest)
        return build_network_tree(bonds, min_size, resources, finest)
    if settings.rule == "paper":
        return build_core_tree(bonds, settings.min_size, resources)
    labels, min_size = _partition_scan(simulation.long_scan.get(), neighborhood, settings)
    return build_tree_around(bonds, labels[neighborhood.rows], min_size, resources)


def cut_tree(
    tree: Tree, simulation: Simulation, settings: SelectionSettings, resources: Resources
) -> Clusters:
    """Return the levels and the labels of the user's rows."""
    bonds, long_scan, assign_all = simulation.bonds, simulation.long_scan, settings.assign_all
    neighborhood = bonds.neighborhood
    if tree.cores is not None:
        return cut_core_tree(tree, tree.cores, neighborhood, long_scan, assign_all)
    if not settings.uses_default_tree:
        return cut_into_levels(tree, neighborhood, long_scan, None, assign_all)

    if settings.min_size is None:
        tree = _separate_groups(tree, neighborhood)
    if tree.n_leaves < (settings.n_clusters or 0):
        smallest = replace(settings, min_size=settings.min_size or 2)
        tree = build_tree(simulation, smallest, resources, finest=True)
    if settings.n_clusters is not None:
        _check_count(tree, settings.n_clusters, settings.min_size, neighborhood)
    n_clusters = tree.n_leaves if settings.rule == "leaf" else settings.n_clusters
    if assign_all:
        tree = dissolve_background(tree, bonds, n_clusters, resources)
    finest = (tree.n_leaves,) if neighborhood.is_mostly_groups else ()
    return cut_into_levels(tree, neighborhood, long_scan, n_clusters, assign_all, finest)


def choose_min_size(neighborhood: Neighborhood) -> int:
    """Return the default rule's smallest size of a cluster."""
    mass = neighborhood.mass
    if neighborhood.is_histogram and (neighborhood.links >= 0).any():  # lower counts are noise
        return int(min(max(CONSTANTS["crowded"] + 1, np.sqrt(mass.sum()) / 2), mass.max()))
    return 3 if mass.sum() > 8 else 2


def dissolve_background(
    tree: Tree, bonds: Bonds, n_clusters: int | None, resources: Resources
) -> Tree:
    """Return a tree whose cut in `n_clusters` has a real cluster for every point.

    Up to the default number of clusters, a background is dealt out among the clusters. Above it,
    the background is divided like any other part of the data.
    """
    if not tree.in_background_branch.any() or (n_clusters or 0) >= tree.n_kept:
        return tree
    with on_device_of(bonds.graph.edges, STAGE):
        return remove_small_leaves(tree, bonds, ~tree.is_unassigned, tree.min_size, resources)


def _partition_scan(
    scan: Scan, neighborhood: Neighborhood, settings: SelectionSettings
) -> tuple[NDArray, int]:
    """Return the labels of a rule that reads them off the scan, and its smallest cluster size."""
    rule, originals = settings.rule, neighborhood.originals
    if callable(rule):
        return call_users_rule(rule, scan, originals, settings.min_size), settings.min_size or 1
    min_size = settings.min_size or choose_macroscopic_size(neighborhood.n_points)
    if isinstance(rule, str):
        return number_by_size(wave_clus.select(scan, settings.min_size)), min_size
    return keep_large_clusters(scan.labels(rule), originals, min_size), min_size


def _separate_groups(tree: Tree, neighborhood: Neighborhood) -> Tree:
    """Return the tree with a leaf for each group of near-copies.

    If the data consists of large groups and shows no other clusters, the groups are the clusters.
    """
    is_group = neighborhood.is_group
    if is_group is None:
        return tree
    tree = tree.separate_points(is_group & ~tree.is_unassigned)
    if tree.n_kept == 1 and neighborhood.is_mostly_groups:
        sizes = np.bincount(neighborhood.distinct_of + 1)[1:][is_group]
        if np.median(sizes) >= CONSTANTS["least_domain"]:
            tree.splits["evidence"] = CONSTANTS["certain"]
            return replace(tree, first_kept=0)
    return tree


def _check_count(
    tree: Tree, n_clusters: int, min_size: int | None, neighborhood: Neighborhood
) -> None:
    """Raise a ValueError if no cut of the tree has this number of clusters."""
    wanted = f"n_clusters is {n_clusters}, but"
    if tree.n_leaves < n_clusters and min_size:
        raise ValueError(
            f"{wanted} the data has only {tree.n_leaves} groups of min_cluster_size={min_size}. "
            "Lower one of them."
        )
    if tree.n_leaves < n_clusters:
        raise ValueError(
            f"{wanted} the data falls into at most {tree.n_leaves} groups of two or more distinct "
            "points"
        )
    n_components = 1 + np.isinf(tree.splits["separation"]).sum()
    if n_components > n_clusters:
        advice = "Raise min_cluster_size (--min-cluster-size) to set the small ones aside"
        if neighborhood.has_distances:
            advice += ", use mst=True, or give more of the distances"
        raise ValueError(
            f"{wanted} the graph has {n_components} pieces with no edge between them. {advice}."
        )
