"""The road from a sampled magnet to a tree, its cut, and the points that it leaves out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.hierarchy.background import find_background
from spc_gpu.hierarchy.blocks import gathered, settled
from spc_gpu.hierarchy.domains import lasting_domains
from spc_gpu.hierarchy.evidence import cut, scores_of
from spc_gpu.hierarchy.merging import ALONE, Merged, merged
from spc_gpu.hierarchy.network import Network
from spc_gpu.hierarchy.outliers import find_outliers, find_scattered_outliers
from spc_gpu.hierarchy.splits import Splits
from spc_gpu.hierarchy.valleys import valley_depths


@dataclass(frozen=True, eq=False)
class Divided:
    splits: Splits
    is_loose: NDArray  # per distinct point. Such a point has a leaf too, for `assign_all`.
    min_size: int

    @property
    def in_background_branch(self) -> NDArray:
        """A mask of the points in the tree's background branch, which most trees lack.

        A background that holds most of the points keeps its part of the tree, to the right of the
        highest split. Every other leaf has assigned points.
        """
        splits = self.splits
        if splits.n_leaves == 1 or 2 * np.count_nonzero(self.is_loose) <= len(self.is_loose):
            return np.zeros_like(self.is_loose)
        is_right = splits.leaf > splits.from_the_top[0]
        return is_right & self.is_loose[is_right].all()

    def parts(self) -> dict[str, Any]:
        """As plain arrays and numbers, for files and pickles."""
        own = self.splits
        values = {"leaf": own.leaf, "splits": own.splits, "first_kept": own.first_kept}
        return values | {"is_loose": self.is_loose, "min_size": self.min_size}

    @classmethod
    def of(cls, is_loose: NDArray, min_size: int, **splits: Any) -> "Divided":
        return cls(Splits(**splits), is_loose, min_size)


def default_min_size(network: Network) -> int:
    near = network.near
    if near.is_histogram and (near.links >= 0).any():  # smaller counts are noise
        least = max(CONSTANTS["crowded"] + 1, np.sqrt(near.mass.sum()) / 2)
        return int(min(least, near.mass.max()))
    return 2 + int(near.mass.sum() > 8)


def divide(
    network: Network, points: Any, metric: str, min_size: int, finest: bool = False
) -> Divided:
    """`points` are the user's rows, a matrix of distances, or None. The `finest` leaves are single
    points."""
    network.resources.begin("tree")
    near = network.near
    is_remote = find_outliers(network) | find_scattered_outliers(network)
    tree = tree_of(network, is_remote, min_size, finest)
    network.resources.begin("selection")
    is_loose, valley = tree.is_apart | is_remote, None
    if points is not None and not near.is_histogram:
        valley = valley_depths(points, metric, near, tree.splits, is_loose)
    splits = cut(tree.splits, scores_of(tree, near, valley), tree.is_certain)
    is_loose = tree.is_apart | (is_remote & (near.mass < min_size))
    is_background = find_background(near, splits, tree.touching)
    is_loose |= is_background
    is_loose &= not is_loose.all()
    foreground = _without_small_leaves(network, splits, is_loose, min_size)
    if is_background.mean() <= 1 / 2 or not is_loose.any():
        return Divided(foreground, is_loose, min_size)
    branch = _without_small_leaves(network, splits, ~is_background, min_size)
    return Divided(foreground.with_branch(branch, is_background), is_loose, min_size)


def prepare_to_assign_all(network: Network, tree: Divided, n_clusters: int | None) -> Divided:
    """Return a tree whose cut in `n_clusters` has a real cluster for every point.

    Up to the default number of clusters, a background is dealt out among the clusters. Above it,
    the background is divided like any other part of the data.
    """
    if not tree.in_background_branch.any() or (n_clusters or 0) >= tree.splits.n_kept:
        return tree
    splits = _without_small_leaves(network, tree.splits, tree.is_loose, tree.min_size)
    return replace(tree, splits=splits)


def with_groups(tree: Divided, near: Neighborhood) -> Divided:
    """Each group of near-copies becomes a leaf. Large ones that form no clusters are those."""
    if near.is_group is None:
        return tree
    splits = tree.splits.with_leaves_of(near.is_group & ~tree.is_loose)
    if splits.n_kept == 1 and near.is_mostly_groups:
        sizes = np.bincount(near.distinct_of + 1)[1:][near.is_group]
        if np.median(sizes) >= CONSTANTS["least_domain"]:
            splits.splits["evidence"] = CONSTANTS["certain"]
            splits = replace(splits, first_kept=0)
    return replace(tree, splits=splits)


def tree_of(network: Network, is_remote: NDArray, min_size: int, finest: bool = False) -> Merged:
    near, numbers = network.near, np.arange(network.n_points, dtype=np.int32)
    domain, leaf = lasting_domains(network, min_size), numbers if finest else gathered(network)
    # Copies never melt, so a remote point of enough mass is a domain too.
    if (is_heavy := is_remote & (near.mass >= min_size)).any():
        domain = np.where(is_heavy, ALONE, domain)
        leaf = np.unique(np.where(is_heavy, ~numbers, leaf), return_inverse=True)[1]
    tree = merged(
        network, leaf.astype(np.int32, copy=False), domain, min_size, is_remote & ~is_heavy
    )
    if finest or near.is_histogram:
        return tree
    if not near.has_distances:  # nothing led the first blocks, so their walls say little
        leaf = np.unique(_settled(network, tree, is_heavy).splits.leaf, return_inverse=True)[1]
        tree = replace(
            merged(network, leaf.astype(np.int32), domain, min_size), is_apart=tree.is_apart
        )
    return _settled(network, tree, is_heavy)


def _settled(network: Network, tree: Merged, stays: NDArray) -> Merged:
    leaf = settled(network, tree.splits.leaf, tree.splits.splits["rank"])
    leaf[stays] = tree.splits.leaf[stays]
    return replace(tree, splits=replace(tree.splits, leaf=leaf))


def divide_around(network: Network, labels: NDArray, min_size: int) -> Divided:
    """The tree in which given clusters are nodes. They are its default cut."""
    tree = merged(network, gathered(network), network.attached(labels).astype(np.int32), 0)
    scores = scores_of(tree, network.near, None)
    splits = cut(tree.splits, np.where(tree.is_certain, 0, -1.0), tree.is_certain)
    splits.splits["evidence"] = np.where(tree.is_certain, scores, 0)
    is_loose = labels < 0
    if not is_loose.all():
        splits = _without_small_leaves(network, splits, is_loose, 1e-30)
    return Divided(splits, is_loose, min_size)


def _without_small_leaves(
    network: Network, splits: Splits, is_loose: NDArray, min_size: float
) -> Splits:
    sizes = np.bincount(splits.leaf, network.near.mass * ~is_loose, splits.n_leaves)
    is_kept = sizes >= min(min_size, sizes.max())
    if is_kept.all():
        return splits
    splits = splits.keeping(is_kept)
    return replace(splits, leaf=network.attached(splits.leaf))
