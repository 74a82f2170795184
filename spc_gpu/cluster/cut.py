"""Cuts a Tree into levels of clusters, for the user's rows."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.clusters import Clusters
from spc_gpu.cluster.hierarchy import build_hierarchy
from spc_gpu.cluster.levels import choose_level_counts
from spc_gpu.cluster.tree import Tree
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.scan.bonds import ScanSource


def cut_into_levels(
    tree: Tree,
    neighborhood: Neighborhood,
    long_scan: ScanSource,
    n_clusters: int | None,
    assign_all: bool,
    further_counts: tuple[int, ...] = (),
) -> Clusters:
    """Return the levels, with the cut in `n_clusters` or the default cut as the chosen one.

    `further_counts` are other numbers of clusters that must be levels. The hierarchy reads its
    temperatures from `long_scan` when they are first needed.
    """
    in_branch = tree.in_background_branch
    # Up to this number of clusters, the background branch is left unassigned.
    n_foreground = tree.n_kept - 1 if in_branch.any() and not assign_all else 0
    n_clusters = n_clusters or n_foreground or tree.n_kept
    is_unassigned = tree.is_unassigned & ~in_branch
    assigned = np.flatnonzero(~is_unassigned | assign_all)
    leaf_sizes = np.bincount(tree.leaf[assigned], neighborhood.copies[assigned], tree.n_leaves)
    first_rows = np.full(tree.n_leaves, len(neighborhood.distinct_of))
    np.minimum.at(first_rows, tree.leaf[assigned], neighborhood.rows[assigned])

    def label_leaves(count: int) -> NDArray:
        """Return each leaf's label, by falling size and then by first row, and a last -1."""
        cluster = tree.cut(count + (count <= n_foreground))
        starts = np.searchsorted(cluster, np.arange(cluster[-1] + 1))
        lowest = np.minimum.reduceat(first_rows, starts)[:count]
        sizes = np.add.reduceat(leaf_sizes, starts)[:count]
        label_of_cluster = np.r_[np.argsort(np.lexsort((lowest, -sizes))), -1]
        return np.r_[label_of_cluster[cluster], -1].astype(np.int32)

    counts = [n_clusters]
    if len(assigned):
        counts = choose_level_counts(tree, {n_clusters, *further_counts}, n_foreground)
    leaf_labels, level = np.array([label_leaves(k) for k in counts]), counts.index(n_clusters)
    # Rows that were set aside stand with the largest leaf of the largest cluster.
    largest_leaf = np.argmax(leaf_sizes * (leaf_labels[level, :-1] == 0))
    row_leaf = neighborhood.per_row(tree.leaf, largest_leaf)
    is_row_unassigned = neighborhood.per_row(is_unassigned, True) & (not assign_all)
    hierarchy = build_hierarchy(tree, row_leaf, is_row_unassigned, long_scan)
    levels = leaf_labels.take(np.where(is_row_unassigned, -1, row_leaf), axis=1)
    return Clusters.at_level(hierarchy, levels, level)
