"""The default rule for points, step by step."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.blocks.background import find_background
from spc_gpu.cluster.blocks.dips import measure_dips
from spc_gpu.cluster.blocks.merging import ALONE, SplitStatistics, merge_blocks
from spc_gpu.cluster.blocks.scores import keep_best_splits, score_splits
from spc_gpu.cluster.blocks.spikes import find_spike_clusters
from spc_gpu.cluster.blocks.steps import coarsen, refine
from spc_gpu.cluster.borders import attach_unassigned, remove_small_leaves
from spc_gpu.cluster.domains import find_domains
from spc_gpu.cluster.outliers import find_outliers, find_scattered_outliers
from spc_gpu.cluster.tree import Tree
from spc_gpu.graph.record import source_of
from spc_gpu.runtime.resources import Resources
from spc_gpu.scan.bonds import Bonds


def build_block_tree(
    bonds: Bonds, min_size: int, resources: Resources, finest: bool = False
) -> Tree:
    """Return the default rule's tree. With `finest`, it starts from single points, not blocks."""
    neighborhood = bonds.neighborhood
    resources.progress.begin("tree")
    is_outlier = find_outliers(neighborhood) | find_scattered_outliers(neighborhood)
    tree, statistics = _grow_tree(bonds, is_outlier, min_size, resources, finest)

    resources.progress.begin("selection")
    source, dip = source_of(bonds.graph), None
    if source.points is not None and not neighborhood.is_histogram:
        dip = measure_dips(source, neighborhood, tree, tree.is_unassigned | is_outlier)
    scores = score_splits(tree, statistics, neighborhood, dip)
    tree = keep_best_splits(tree, scores, statistics.is_certain)

    is_background = find_background(neighborhood, tree, statistics.adjacent)
    is_noise = tree.is_unassigned | (is_outlier & (neighborhood.mass < min_size)) | is_background
    is_noise &= not is_noise.all()
    tree = replace(tree, is_unassigned=is_noise)
    is_counted = ~is_noise & ~find_spike_clusters(tree, statistics.in_spike)
    foreground = remove_small_leaves(tree, bonds, is_counted, min_size, resources)
    if is_background.mean() <= 1 / 2 or not is_noise.any():
        return foreground
    branch = remove_small_leaves(tree, bonds, is_background, min_size, resources)
    return foreground.add_branch(branch, is_background)


def _grow_tree(
    bonds: Bonds, is_outlier: NDArray, min_size: int, resources: Resources, finest: bool
) -> tuple[Tree, SplitStatistics]:
    """Return the tree of merged blocks, with the borders of its splits refined."""
    neighborhood = bonds.neighborhood
    numbers = np.arange(neighborhood.n_points, dtype=np.int32)
    domain = find_domains(bonds, min_size, resources)
    block = numbers if finest else coarsen(neighborhood, resources)
    # Copies never melt, so an outlier with enough mass is a domain of its own.
    is_heavy = is_outlier & (neighborhood.mass >= min_size)
    if is_heavy.any():
        domain = np.where(is_heavy, ALONE, domain)
        block = np.unique(np.where(is_heavy, ~numbers, block), return_inverse=True)[1]
    block = block.astype(np.int32, copy=False)
    tree, statistics = merge_blocks(
        bonds, block, domain, min_size, resources, is_outlier & ~is_heavy
    )
    if finest or neighborhood.is_histogram:
        return tree, statistics
    leaf = refine(neighborhood, tree, resources)
    leaf[is_heavy] = tree.leaf[is_heavy]
    return replace(tree, leaf=leaf), statistics


def build_tree_around(bonds: Bonds, labels: NDArray, min_size: int, resources: Resources) -> Tree:
    """Return a tree whose default cut is the given labels of the distinct points."""
    neighborhood = bonds.neighborhood
    cluster = attach_unassigned(bonds, labels, resources).astype(np.int32)
    tree, statistics = merge_blocks(bonds, coarsen(neighborhood, resources), cluster, 0, resources)
    scores, is_given = score_splits(tree, statistics, neighborhood, None), statistics.is_certain
    tree = keep_best_splits(tree, np.where(is_given, 0, -1.0), is_given)
    tree.splits["evidence"] = np.where(is_given, scores, 0)
    tree = replace(tree, is_unassigned=labels < 0, min_size=min_size)
    if tree.is_unassigned.all():
        return tree
    return remove_small_leaves(tree, bonds, labels >= 0, 1e-30, resources)
