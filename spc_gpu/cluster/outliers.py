"""Finds outliers: points that lie far from their own nearest neighbours."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.domains import choose_domain_size
from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.graph.density import WHOLE_WEIGHT
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.runtime.arrays import place_like, to_host
from spc_gpu.runtime.native import join_pairs

_LEAST_WEIGHT = WHOLE_WEIGHT / CONSTANTS["outlier"] ** 2


def find_outliers(neighborhood: Neighborhood) -> NDArray:
    """Return a mask of the points that lie far from their own nearest neighbours.

    The weight of a link from i to j is its share of i's couplings, times min(1, r_j / d_ij)², where
    r_j is the radius of j's neighbourhood. Point i is an outlier if those weights sum to less than
    1 / 2.5².
    """
    total = neighborhood.link_weights.sum(axis=1)
    return to_host((total > 0) & (total < _LEAST_WEIGHT))


def find_scattered_outliers(neighborhood: Neighborhood) -> NDArray:
    """Return a mask of the few points whose neighbourhoods are far wider than all the others.

    Far outliers list each other, and their radii are huge, so `find_outliers` misses many of them.
    A rare, distant cluster may be as thin, but all its weight goes to its own points.
    """
    log_density, n_points = neighborhood.log_density, neighborhood.n_points
    most = int(min(CONSTANTS["scattered"] * n_points, choose_domain_size(n_points)))
    lowest_ordinary = np.partition(log_density, most)[most]
    is_outlier = log_density < lowest_ordinary - np.log(CONSTANTS["background"])
    if neighborhood.is_histogram or not is_outlier.any():
        return np.zeros(n_points, dtype=bool)
    thin = np.flatnonzero(is_outlier)
    is_outlier[thin] = _measure_lost_weight(neighborhood, thin) > CONSTANTS["scattered_loss"]
    return is_outlier


def _measure_lost_weight(neighborhood: Neighborhood, points: NDArray) -> NDArray:
    """Return, for each of the sorted `points`, the share of link weight that its group has lost.

    The groups are the connected components of the links among `points`. A link loses weight where
    it leads to a point of a smaller radius.
    """
    rows = place_like(neighborhood.links, points)
    links, weights = to_host(neighborhood.links[rows]), to_host(neighborhood.link_weights[rows])
    is_inner = np.isin(links, points)
    inner_pairs = np.c_[np.nonzero(is_inner)[0], np.searchsorted(points, links[is_inner])]
    group = join_pairs(len(points), inner_pairs)[1]
    lost = 1 - weights.sum(axis=1) / WHOLE_WEIGHT
    return np.bincount(group, lost)[group] / np.bincount(group)[group]


def raise_outlier_densities(log_density: NDArray, is_outlier: NDArray) -> NDArray:
    """Return the log densities, with no outlier below the thin fringe of the other points.

    A few extreme values would otherwise decide the mean density of every block that holds them.
    """
    if is_outlier.all() or not is_outlier.any():
        return log_density
    fringe = np.quantile(log_density[~is_outlier], CONSTANTS["scattered"])
    return np.where(is_outlier, np.maximum(log_density, np.float32(fringe)), log_density)
