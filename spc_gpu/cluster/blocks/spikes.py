"""Finds density spikes: handfuls of near-duplicate rows that lie among ordinary points.

A spike is far denser than anything around it. Left as it is, it gives every split above it in the
tree a high score, and so cuts its cluster in pieces.
"""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.blocks.steps import BlockStatistics, sum_blocks
from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.runtime.native import core
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.pairs import pairs_of


def sum_blocks_without_spikes(
    neighborhood: Neighborhood, block: NDArray, log_density: NDArray, resources: Resources
) -> BlockStatistics:
    """Return the statistics of the blocks, with each spike lowered to the density around it."""
    statistics = sum_blocks(neighborhood, block, log_density, resources)
    if neighborhood.is_histogram or not neighborhood.has_distances:
        return statistics
    sizes = np.ascontiguousarray(statistics.blocks["count"])
    mean_density = statistics.blocks["log_density"] / sizes
    around = _find_spikes(mean_density, sizes, pairs_of(statistics.keys), resources)
    if np.isnan(around).all():
        return statistics
    flattened = np.fmin(log_density, around.astype(np.float32)[block])
    return sum_blocks(neighborhood, block, flattened, resources)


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
