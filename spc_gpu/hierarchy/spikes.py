"""Finds density spikes: handfuls of near-duplicate rows that lie among ordinary points.

A spike is far denser than anything around it. Left as it is, it gives every split above it in the
tree a high score, and so cuts its cluster in pieces.
"""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.hierarchy.blocks import Survey, surveyed
from spc_gpu.hierarchy.network import Network
from spc_gpu.runtime.native import core
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.pairs import pairs_of


def survey_without_spikes(network: Network, leaf: NDArray, log_density: NDArray) -> Survey:
    """Return the statistics of the leaves, with each spike lowered to the density around it."""
    survey = surveyed(network, leaf, log_density)
    if network.near.is_histogram or not network.near.has_distances:
        return survey
    sizes, summed_density = survey.blocks[:, 1], survey.blocks[:, 2]
    around = _find_spikes(summed_density / sizes, sizes, pairs_of(survey.keys), network.resources)
    if np.isnan(around).all():
        return survey
    return surveyed(network, leaf, np.fmin(log_density, around.astype(np.float32)[leaf]))


def _find_spikes(
    log_density: NDArray, sizes: NDArray, adjacent: NDArray, resources: Resources
) -> NDArray:
    """Return, for each leaf in a spike, the log density around that spike, and NaN elsewhere.

    `log_density` and `sizes` have an entry per leaf, and `adjacent` lists pairs of leaves. If
    spikes hold more than a small share of the points, they are the data's clusters, and none is
    returned.
    """
    peak, base = np.empty(len(sizes), dtype=np.int32), np.empty(len(sizes))
    broad = 2 * CONSTANTS["spike_size"]
    adjacent = adjacent[sizes[adjacent].min(axis=1) < broad]
    core.find_narrow_peaks(resources.team(), log_density, sizes, adjacent, broad, peak, base)

    leaves = np.flatnonzero(peak >= 0)
    peak, heights = peak[leaves], log_density[leaves] - base[leaves]
    peak_height = np.zeros(len(sizes))
    np.maximum.at(peak_height, peak, heights)
    n_high = np.bincount(peak, sizes[leaves] * (heights > peak_height[peak] / 2), len(sizes))
    is_spike = peak_height >= np.log(CONSTANTS["spike_height"])
    is_spike &= n_high <= CONSTANTS["spike_size"]

    around = np.full(len(sizes), np.nan)
    if n_high[is_spike].sum() <= CONSTANTS["spike_share"] * sizes.sum():
        in_spike = leaves[is_spike[peak]]
        around[in_spike] = base[in_spike]
    return around
