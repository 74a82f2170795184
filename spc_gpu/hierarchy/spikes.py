"""Finds density spikes: handfuls of near-duplicate rows that lie among ordinary points.

A spike is far denser than anything around it. Left as it is, it gives every split above it in the
tree a high score, and so cuts its cluster in pieces.
"""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.hierarchy.blocks import Survey, surveyed
from spc_gpu.hierarchy.network import Network
from spc_gpu.runtime.native import join_pairs
from spc_gpu.search.pairs import pairs_of


def survey_without_spikes(network: Network, leaf: NDArray, log_density: NDArray) -> Survey:
    """Return the statistics of the leaves, with each spike lowered to the density around it."""
    survey = surveyed(network, leaf, log_density)
    if network.near.is_histogram or not network.near.has_distances:
        return survey
    sizes, summed_density = survey.blocks[:, 1], survey.blocks[:, 2]
    around = _find_spikes(summed_density / sizes, sizes, pairs_of(survey.keys))
    if np.isnan(around).all():
        return survey
    return surveyed(network, leaf, np.fmin(log_density, around.astype(np.float32)[leaf]))


def _find_spikes(log_density: NDArray, sizes: NDArray, adjacent: NDArray) -> NDArray:
    """Return, for each leaf in a spike, the log density around that spike, and NaN elsewhere.

    `log_density` and `sizes` have an entry per leaf, and `adjacent` lists pairs of leaves. If
    spikes hold more than a small share of the points, they are the data's clusters, and none is
    returned.
    """
    around = np.full(len(sizes), np.nan)
    n_in_spikes = 0
    for leaves, base in _list_narrow_peaks(log_density, sizes, adjacent):
        heights = log_density[leaves] - base
        if heights.max() < np.log(CONSTANTS["spike_height"]):
            continue
        n_high = sizes[leaves][heights > heights.max() / 2].sum()
        if n_high <= CONSTANTS["spike_size"]:
            around[leaves] = base
            n_in_spikes += n_high
    if n_in_spikes > CONSTANTS["spike_share"] * sizes.sum():
        around[:] = np.nan
    return around


def _list_narrow_peaks(
    log_density: NDArray, sizes: NDArray, adjacent: NDArray
) -> list[tuple[list[int], float]]:
    """Return the leaves of each peak of the density, and the level at which it becomes broad.

    As a threshold falls, the leaves above it form connected components that grow and join. A peak
    is such a component just before it reaches twice the size of the largest spike.
    """
    broad = 2 * CONSTANTS["spike_size"]
    levels = np.minimum(log_density[adjacent[:, 0]], log_density[adjacent[:, 1]])
    falling = np.argsort(-levels, kind="stable")
    joining = falling[join_pairs(len(sizes), adjacent[falling])[0]]

    # Only narrow components keep a list of their leaves, which all those leaves share.
    size_of = sizes.tolist()
    component = [[leaf] if size < broad else [] for leaf, size in enumerate(size_of)]
    peaks = []
    for (first, second), level in zip(adjacent[joining].tolist(), levels[joining], strict=True):
        one, other = component[first], component[second]
        joined = one + other
        is_narrow = one and other and sum(size_of[leaf] for leaf in joined) < broad
        if not is_narrow:
            peaks += [(leaves, level) for leaves in (one, other) if leaves]
        for leaf in joined:
            component[leaf] = joined if is_narrow else []
    return peaks
