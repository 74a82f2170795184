"""Finds density spikes: handfuls of near-duplicate rows that lie among ordinary points.

A spike is far denser than anything around it. Left as it is, it gives every split above it in the
tree a high score, and so cuts its cluster in pieces. Its points link only to each other, so it also
looks like a cluster of its own.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.blocks.steps import BlockStatistics, sum_blocks
from spc_gpu.cluster.tree import Tree
from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.runtime.native import core
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.pairs import pairs_of


class _Spikes(NamedTuple):
    """Both arrays have an entry for each block."""

    around: NDArray  # the log density around the block's spike, or NaN if it is in none
    top_of: NDArray  # the spike in whose upper half the block lies, or -1


def sum_blocks_without_spikes(
    neighborhood: Neighborhood, block: NDArray, log_density: NDArray, resources: Resources
) -> tuple[BlockStatistics, NDArray]:
    """Return the statistics of the blocks, and a mask of those that are spikes inside a cluster.

    In the statistics, each spike is lowered to the density around it.
    """
    statistics = sum_blocks(neighborhood, block, log_density, resources)
    no_blocks = np.zeros(len(statistics.blocks), dtype=bool)
    if neighborhood.is_histogram or not neighborhood.has_distances:
        return statistics, no_blocks
    sizes = np.ascontiguousarray(statistics.blocks["count"])
    mean_density = statistics.blocks["log_density"] / sizes
    spikes = _find_spikes(mean_density, sizes, pairs_of(statistics.keys), resources)
    if np.isnan(spikes.around).all():
        return statistics, no_blocks
    flattened = np.fmin(log_density, spikes.around.astype(np.float32)[block])
    is_inside = _find_inner_spikes(spikes.top_of, statistics)
    return sum_blocks(neighborhood, block, flattened, resources), is_inside


def find_spike_clusters(tree: Tree, in_spike: NDArray) -> NDArray:
    """Return a mask of the points whose cluster, in the default cut, is mostly `in_spike`.

    Such clusters are dissolved after the cut. Merging spikes early instead would change the order
    of the other merges, and with it the scores of the real splits.
    """
    if not in_spike.any():
        return in_spike
    cluster = tree.cut(tree.n_kept)[tree.leaf]
    is_mostly_spike = 2 * np.bincount(cluster, in_spike) > np.bincount(cluster)
    return is_mostly_spike[cluster]


def _find_spikes(
    log_density: NDArray, sizes: NDArray, adjacent: NDArray, resources: Resources
) -> _Spikes:
    """Return the spikes among the blocks.

    `log_density` and `sizes` have an entry per block, and `adjacent` lists pairs of blocks. If
    spikes hold more than a small share of the points, they are the data's clusters, and none is
    returned.
    """
    peak, base = np.empty(len(sizes), dtype=np.int32), np.empty(len(sizes))
    broad = 2 * CONSTANTS["spike_size"]
    adjacent = adjacent[sizes[adjacent].min(axis=1) < broad]
    core.find_narrow_peaks(resources.team(), log_density, sizes, adjacent, broad, peak, base)

    blocks = np.flatnonzero(peak >= 0)
    peak, heights = peak[blocks], log_density[blocks] - base[blocks]
    peak_height = np.zeros(len(sizes))
    np.maximum.at(peak_height, peak, heights)
    is_high = heights > peak_height[peak] / 2
    n_high = np.bincount(peak, sizes[blocks] * is_high, len(sizes))
    is_spike = peak_height >= np.log(CONSTANTS["spike_height"])
    is_spike &= n_high <= CONSTANTS["spike_size"]

    around, top_of = np.full(len(sizes), np.nan), np.full(len(sizes), -1)
    if n_high[is_spike].sum() <= CONSTANTS["spike_share"] * sizes.sum():
        in_spike = is_spike[peak]
        around[blocks[in_spike]] = base[blocks[in_spike]]
        top_of[blocks[in_spike & is_high]] = peak[in_spike & is_high]
    return _Spikes(around, top_of)


def _find_inner_spikes(top_of: NDArray, statistics: BlockStatistics) -> NDArray:
    """Return a mask of the blocks of those spikes that many other points link to.

    A rare cluster beside a large one is as dense as a spike, but only a stray point links to it.
    """
    n_blocks, in_top = len(top_of), top_of >= 0
    source, target = top_of[pairs_of(statistics.keys)].T
    enters = (target >= 0) & (source != target)
    n_links = np.bincount(target[enters], statistics.borders["links"][enters], n_blocks)
    n_points = np.bincount(top_of[in_top], statistics.blocks["count"][in_top], n_blocks)
    is_inner = n_links >= CONSTANTS["spike_listers"] * n_points
    return in_top & is_inner[top_of]
