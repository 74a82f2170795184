"""The steps of the default rule that touch every point. They run where the links are."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.blocks import device_steps
from spc_gpu.cluster.tree import Tree
from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.runtime.arrays import is_on_device, to_host
from spc_gpu.runtime.native import core
from spc_gpu.runtime.resources import Resources

# The records of kernels/common/blocks.h.
BLOCK = np.dtype(
    [(name, float) for name in ["mass", "count", "log_density", "peak", "coupling", "links"]]
)
BORDER = np.dtype([(name, float) for name in ["coupling", "log_density", "saddle", "links"]])


class BlockStatistics(NamedTuple):
    """Sums over each block, and over the links that lead from each block to each other."""

    blocks: NDArray  # of the type BLOCK
    keys: NDArray  # block << 32 | the other block
    borders: NDArray  # of the type BORDER, one for each key


def coarsen(neighborhood: Neighborhood, resources: Resources) -> NDArray:
    """Return each point's block. In each round, a small block joins the one it links to most."""
    if neighborhood.is_histogram:
        return _find_basins(neighborhood.links, neighborhood.copies)
    by_root = np.sqrt(neighborhood.n_points) / CONSTANTS["leaves_per_root"]
    full_size = int(np.ceil(max(CONSTANTS["least_leaf"], by_root)))
    if is_on_device(neighborhood.links):
        return device_steps.coarsen(neighborhood, full_size)
    links = neighborhood.links, neighborhood.link_weights
    return core.coarsen(resources.team(0.03), *links, neighborhood.log_density, full_size)


def _find_basins(links: NDArray, counts: NDArray) -> NDArray:
    """Return each cell's peak in a histogram: it climbs to its fullest neighbour, until none is."""
    cells, rank = np.arange(len(links)), np.argsort(np.argsort(counts, kind="stable"))
    around = np.c_[cells, np.where(links < 0, cells[:, None], links)]
    top = around[cells, rank[around].argmax(axis=1)]
    while (top != top[top]).any():
        top = top[top]
    return np.unique(top, return_inverse=True)[1].astype(np.int32)


def sum_blocks(
    neighborhood: Neighborhood, block: NDArray, log_density: NDArray, resources: Resources
) -> BlockStatistics:
    """Return the statistics of the blocks, on the host."""
    if is_on_device(neighborhood.links) and np.bincount(block).max() <= device_steps.LARGEST_BLOCK:
        blocks, keys, borders = device_steps.sum_blocks(neighborhood, block, log_density)
    else:
        links = to_host(neighborhood.links), to_host(neighborhood.link_weights)
        per_point = neighborhood.link_sums, log_density, neighborhood.mass
        team, n_blocks = resources.team(0.1), int(block.max()) + 1
        blocks, keys, borders = core.sum_blocks(team, *links, block, n_blocks, *per_point)
    return BlockStatistics(blocks.ravel().view(BLOCK), keys, borders.ravel().view(BORDER))


def refine(neighborhood: Neighborhood, tree: Tree, resources: Resources) -> NDArray:
    """Return each point's new leaf. At every split it takes the side that it links to most."""
    rank = np.ascontiguousarray(tree.splits["rank"])
    highest = [np.arange(len(rank), dtype=np.int32)]  # of the 1, 2, 4, ... splits from each
    while (half := 2 ** (len(highest) - 1)) < len(rank):
        left, right = highest[-1], np.roll(highest[-1], -half)
        highest.append(np.where(rank[left] < rank[right], right, left))
    leaf, table, n_rounds = tree.leaf, np.array(highest), int(CONSTANTS["refining"])
    if is_on_device(neighborhood.links):
        return device_steps.refine(neighborhood, leaf, rank, table, n_rounds)
    links = neighborhood.links, neighborhood.link_weights
    for _ in range(n_rounds):
        leaf = core.refine(resources.team(0.03), *links, rank, table, leaf)
    return leaf
