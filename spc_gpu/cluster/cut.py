"""Cuts a Tree into levels of clusters. `Clusters` holds them, and says which one is chosen."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.hierarchy import Hierarchy, build_hierarchy, label_nodes
from spc_gpu.cluster.tree import Tree
from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.runtime.lazy import Lazy, lazy_fields, replace_fields
from spc_gpu.scan.bonds import ScanSource

MOST_LEVELS = 8


@lazy_fields("hierarchy")
@dataclass(frozen=True, eq=False)
class Clusters:
    """The clusters of the user's rows. `SPC` describes the attributes of the same names."""

    hierarchy: Hierarchy
    labels: NDArray  # a copy of the chosen level, because users may write to `labels_`
    levels: NDArray
    level: int
    temperatures: NDArray | None = None
    edited_from: int | None = None  # if the last level is a user's edit: the level it began as
    # A saved model keeps these two as they were. Otherwise they are computed when they are needed.
    probabilities: NDArray | None = None
    node_labels: NDArray | None = None

    @property
    def is_edited(self) -> bool:
        """Whether the labels come from `split`, `merge` or known labels."""
        return self.edited_from is not None and self.level == len(self.levels) - 1

    def label_nodes(self) -> NDArray:
        """Return, for each node of the hierarchy, the one label of its rows, or -1."""
        if self.node_labels is not None:
            return self.node_labels
        return label_nodes(self.hierarchy, self.levels[self.level].astype(np.int64))

    def choose_level(self, level: int) -> "Clusters":
        """Return the same levels, with another one chosen."""
        return self if level == self.level else self._relabel(self.levels, level)

    def edit(self, labels: NDArray) -> "Clusters":
        """Return the record with these labels as a last level, in place of any earlier edit."""
        base = self.edited_from if self.is_edited else self.level
        n_kept = len(self.levels) - (self.edited_from is not None)
        levels = np.vstack([self.levels[:n_kept], labels.astype(np.int32)])
        temperatures = self.temperatures
        if temperatures is not None:
            temperatures = np.r_[temperatures[:n_kept], temperatures[base]]
        edited = self._relabel(levels, n_kept)
        return replace_fields(edited, temperatures=temperatures, edited_from=base)

    def _relabel(self, levels: NDArray, level: int) -> "Clusters":
        """Return the record whose labels are this row of these levels."""
        return replace_fields(
            self,
            labels=levels[level].astype(np.int64),
            levels=levels,
            level=level,
            probabilities=None,
            node_labels=None,
        )


def list_labels(labels: NDArray) -> NDArray:
    """Return the labels that are in use, without -1."""
    return np.flatnonzero(np.bincount(labels + 1)[1:])


def cut_into_levels(
    tree: Tree,
    neighborhood: Neighborhood,
    long_scan: ScanSource,
    n_clusters: int | None,
    assign_all: bool,
    further_counts: tuple[int, ...] = (),
) -> Clusters:
    """Return the levels, with the cut in `n_clusters` or the default cut as the chosen one.

    `further_counts` are other numbers of clusters that must be levels. The hierarchy is built when
    it is first read, and takes its temperatures from `long_scan`.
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
    hierarchy: Any = Lazy(partial(build_hierarchy, tree, row_leaf, is_row_unassigned, long_scan))
    levels = leaf_labels.take(np.where(is_row_unassigned, -1, row_leaf), axis=1)
    return Clusters(hierarchy, levels[level].astype(np.int64), levels, level)


def _measure_fineness(tree: Tree) -> NDArray:
    """Return, for the cuts in 1, 2, ..., the log of the effective number of clusters."""
    (first, end), sizes = tree.leaf_ranges, np.bincount(tree.leaf, minlength=tree.n_leaves)
    before, top = np.r_[0, np.cumsum(sizes / sizes.sum())], tree.by_falling_rank
    parted = 2 * (before[top + 1] - before[first[top]]) * (before[end[top]] - before[top + 1])
    return -np.log(np.r_[1, 1 - np.cumsum(parted)].clip(1e-12))


def choose_level_counts(tree: Tree, required: set[int], n_foreground: int = 0) -> list[int]:
    """Return the number of clusters in each level, rising, with the default and `required` ones.

    If the tree has a background branch, `n_foreground` is the default number of clusters. The cuts
    up to the default one leave that branch out, so they have one cluster less than they have parts.
    """
    if not n_foreground:
        return _choose_cuts(tree, {tree.n_kept, *required}, MOST_LEVELS)
    # The splits that the score supports inside the background make a level too.
    n_supported = 1 + int(np.count_nonzero(tree.splits["evidence"] > 0))
    cuts = _choose_cuts(tree, {tree.n_kept}, MOST_LEVELS - len(required) - 1)
    counts = {count - 1 if count <= tree.n_kept else count for count in cuts}
    return sorted(counts | required | {n_supported})


def _choose_cuts(tree: Tree, required: set[int], n_levels: int) -> list[int]:
    """Return the numbers of parts of the best supported cuts, rising.

    A cut is well supported if the merge that ends it is much more separated than the merge that
    made it. Each level keeps its distance from the others.
    """
    most = min(tree.n_leaves, max(2 * tree.n_kept, int(2 * np.sqrt(len(tree.leaf)))))
    fineness = _measure_fineness(tree)
    separation = np.nan_to_num(tree.splits["separation"][tree.by_falling_rank], posinf=99)
    # Entry k - 1 is for the cut in k.
    gaps = np.r_[0, -np.diff(separation), 0].clip(0)[:most]
    support = (CONSTANTS["least_support"] + gaps.clip(0, 1)) * np.exp(
        -np.abs(fineness[:most] - fineness[tree.n_kept - 1])
    )
    support[0] = 0
    # The widest gap among the coarser cuts is a level, however far it lies from the default.
    coarser = (gaps * fineness[:most].clip(0, 1))[: tree.n_kept - 1]
    counts = sorted(
        required | ({int(coarser.argmax()) + 1} if coarser.max(initial=0) > 1 else set())
    )
    while len(counts) < n_levels:
        room = np.abs(fineness[:most, None] - fineness[np.array(counts) - 1]).min(axis=1)
        if not (worth := support * np.sqrt(room)).any():
            break
        counts.append(int(worth.argmax()) + 1)
    return sorted(counts)
