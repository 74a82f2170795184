"""Finds a background: thinly scattered points in which the real clusters lie.

Densities are compared as radii of neighbourhoods, so one threshold serves every dimension.
"""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.tree import Tree
from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.graph.density import LISTED
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.runtime.arrays import to_host
from spc_gpu.runtime.native import join_pairs

_CONTRAST = np.log(CONSTANTS["background"])


def find_background(neighborhood: Neighborhood, tree: Tree, adjacent: NDArray) -> NDArray:
    """Return a mask of the background points. `adjacent` lists the pairs of adjacent leaves.

    The default cut knows of no background. It makes clusters of one, or deals it out among the
    real clusters, and both kinds of point are found here. Only large clusters can define a
    background, because a handful of near-duplicates is far denser than any real data.
    """
    n_points, n_clusters = neighborhood.n_points, tree.n_kept
    nothing = np.zeros(n_points, dtype=bool)
    if n_clusters < 2 or neighborhood.is_histogram or np.ptp(neighborhood.log_density) < _CONTRAST:
        return nothing
    cluster_of_leaf = tree.cut(n_clusters)
    cluster = cluster_of_leaf[tree.leaf]
    peak = _measure_peak_densities(neighborhood, tree, cluster_of_leaf)
    sizes = np.bincount(cluster, minlength=n_clusters)
    is_large = sizes >= max(CONSTANTS["large_cluster"] * n_points, LISTED + 1)

    is_backdrop = _find_background_clusters(
        neighborhood, cluster, cluster_of_leaf[adjacent], peak, is_large
    )
    is_defining = is_large & ~is_backdrop
    if np.count_nonzero(is_defining) < 2:
        return nothing
    # The tails of one sharply peaked cluster are as dense as the middle of a broad one, so a
    # point must be thin for every large cluster.
    floor = peak[is_defining].min() - _CONTRAST
    is_background = is_backdrop[cluster] | (neighborhood.log_density < floor)
    is_thin_member = is_background & is_defining[cluster]
    if not is_backdrop.any() and _are_tails(
        neighborhood.log_density[is_thin_member], floor, n_points
    ):
        return nothing
    foreground_share = np.mean(is_defining[cluster] & ~is_background)
    return is_background if foreground_share >= CONSTANTS["least_foreground"] else nothing


def _are_tails(log_densities: NDArray, floor: float, n_points: int) -> bool:
    """Return whether the points below the `floor` are only the tails of their clusters.

    Tails hold few points, and most of those lie just below the floor.
    """
    if len(log_densities) < CONSTANTS["least_background"] * n_points:
        return True
    return bool(np.median(log_densities) > floor - np.log(CONSTANTS["tail_depth"]))


def _measure_peak_densities(
    neighborhood: Neighborhood, tree: Tree, cluster_of_leaf: NDArray
) -> NDArray:
    """Return the log density that the densest tenth of each cluster reaches, taken by leaves."""
    leaf_sizes = np.bincount(tree.leaf, minlength=tree.n_leaves)
    leaf_density = np.bincount(
        tree.leaf, neighborhood.log_density, tree.n_leaves
    ) / leaf_sizes.clip(1)
    order = np.lexsort((leaf_density, cluster_of_leaf))
    cluster_sizes = np.bincount(cluster_of_leaf, leaf_sizes)
    wanted_ranks = np.cumsum(cluster_sizes) - cluster_sizes / 10
    return leaf_density[order[np.searchsorted(np.cumsum(leaf_sizes[order]), wanted_ranks)]]


def _find_background_clusters(
    neighborhood: Neighborhood,
    cluster: NDArray,
    adjacent: NDArray,
    peak: NDArray,
    is_large: NDArray,
) -> NDArray:
    """Return a mask of the clusters that are pieces of a background.

    Adjacent clusters of about one density form a region. A region is a background if it surrounds
    two or more large clusters that are much denser than all of it.
    """
    n_clusters = len(peak)
    is_level = np.abs(peak[adjacent[:, 0]] - peak[adjacent[:, 1]]) < _CONTRAST / 3
    region = join_pairs(n_clusters, adjacent[is_level])[1]
    region_peak = np.full(n_clusters, -np.inf)
    np.maximum.at(region_peak, region, peak)

    # A background also holds the tails of its clusters, which raise its peak.
    ceiling = region_peak[region] + 0.75 * _CONTRAST
    thin, dense = adjacent.T
    is_step = is_large[dense] & (peak[dense] > ceiling[thin])
    steps = np.unique(np.c_[region[thin], dense][is_step], axis=0)

    is_background = np.zeros(n_clusters, dtype=bool)
    for candidate in np.flatnonzero(np.bincount(steps[:, 0]) >= 2):
        n_listing = _count_listing_points(
            neighborhood, cluster, region[cluster] == candidate, n_clusters
        )
        denser = steps[steps[:, 0] == candidate, 1]
        # Each place inside a region is among the nearest neighbours of about LISTED of its
        # points. A cluster that merely lies beside it is listed by far fewer.
        is_surrounded = n_listing[denser] >= CONSTANTS["surrounding"] * LISTED
        if np.count_nonzero(is_surrounded) >= 2:
            is_background |= region == candidate
    return is_background


def _count_listing_points(
    neighborhood: Neighborhood, cluster: NDArray, is_chosen: NDArray, n_clusters: int
) -> NDArray:
    """Return, for each cluster, how many of the chosen points have a neighbour in it."""
    neighbors = to_host(neighborhood.links)[is_chosen]
    listed = np.sort(np.where(neighbors < 0, -1, cluster[neighbors]), axis=1)
    is_first_in_row = np.diff(listed, axis=1, prepend=-1) > 0
    return np.bincount(listed[is_first_in_row], minlength=n_clusters)
