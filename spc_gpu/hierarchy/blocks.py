"""The steps that touch every point: gathering them into blocks, summing those, moving borders."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.hierarchy import device_blocks
from spc_gpu.hierarchy.network import STAGE, Network
from spc_gpu.runtime.arrays import working_on
from spc_gpu.runtime.checks import is_on_device
from spc_gpu.runtime.native import core

_LARGEST_ON_DEVICE = 1 << 14  # one thread sums a block, and must not outlast a display's watchdog


class Survey(NamedTuple):
    """The columns are those of kernels/common/blocks.h. A wall is seen from both of its sides."""

    blocks: NDArray
    keys: NDArray  # block << 32 | the other block
    walls: NDArray


def gathered(network: Network) -> NDArray:
    """Each point's leaf. In a few rounds, every small block joins the one it is coupled to most."""
    near = network.near
    if near.is_histogram:
        return _basins(near.links, near.copies)
    full = max(CONSTANTS["least_leaf"], np.sqrt(network.n_points) / CONSTANTS["leaves_per_root"])
    with working_on(network.edges, STAGE):
        values = *network.links, near.closeness, int(np.ceil(full))
        if is_on_device(network.edges):
            return device_blocks.gather(*values)
    return core.coarsen(network.resources.team(0.03), *values)


def _basins(links: NDArray, counts: NDArray) -> NDArray:
    """Each cell of a histogram climbs to its fullest neighbour, until none is fuller."""
    cells, rank = np.arange(len(links)), np.argsort(np.argsort(counts, kind="stable"))
    around = np.c_[cells, np.where(links < 0, cells[:, None], links)]
    top = around[cells, rank[around].argmax(axis=1)]
    while (top != top[top]).any():
        top = top[top]
    return np.unique(top, return_inverse=True)[1].astype(np.int32)


def surveyed(network: Network, block: NDArray, log_density: NDArray) -> Survey:
    near, sizes = network.near, np.bincount(block)
    values: Any = block, len(sizes), near.link_sums, log_density, near.mass
    if is_on_device(network.edges) and sizes.max() <= _LARGEST_ON_DEVICE:
        with working_on(network.edges, STAGE):
            blocks, keys, walls = device_blocks.survey(*network.links, *values)
    else:
        team = network.resources.team(0.1)
        blocks, keys, walls = core.sum_blocks(team, near.links, near.link_weights, *values)
    return Survey(blocks.reshape(-1, 6), keys, walls.reshape(-1, 4))


def settled(network: Network, leaf: NDArray, rank: NDArray) -> NDArray:
    """Moves each point to the side of every split that most of its links lead to. The leaves are
    numbered along a line, and `rank` is that of the split between each two."""
    highest = [np.arange(len(rank), dtype=np.int32)]  # of 1, 2, 4, ... splits from each
    while (half := 2 ** (len(highest) - 1)) < len(rank):
        left, right = highest[-1], np.roll(highest[-1], -half)
        highest.append(np.where(rank[left] < rank[right], right, left))
    n_rounds = int(CONSTANTS["settling"])
    with working_on(network.edges, STAGE):
        values = *network.links, np.ascontiguousarray(rank), np.array(highest)
        if is_on_device(network.edges):
            return device_blocks.redraw(*values, leaf, n_rounds)
    for _ in range(n_rounds):
        leaf = core.refine(network.resources.team(0.03), *values, leaf)
    return leaf
