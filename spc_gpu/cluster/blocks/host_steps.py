"""The steps of steps.py on the CPU. device_steps.py has the same three functions."""

from numpy.typing import NDArray

from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.runtime.native import core
from spc_gpu.runtime.resources import Resources


def coarsen(neighborhood: Neighborhood, full_size: int, resources: Resources) -> NDArray:
    links = neighborhood.links, neighborhood.link_weights
    return core.coarsen(resources.team(0.03), *links, neighborhood.log_density, full_size)


def sum_blocks(
    neighborhood: Neighborhood, block: NDArray, log_density: NDArray, resources: Resources
) -> tuple[NDArray, NDArray, NDArray]:
    links, n_blocks = (neighborhood.links, neighborhood.link_weights), int(block.max()) + 1
    per_point = neighborhood.link_sums, log_density, neighborhood.mass
    return core.sum_blocks(resources.team(0.1), *links, block, n_blocks, *per_point)


def refine(
    neighborhood: Neighborhood,
    leaf: NDArray,
    rank: NDArray,
    highest: NDArray,
    n_rounds: int,
    resources: Resources,
) -> NDArray:
    links = neighborhood.links, neighborhood.link_weights
    for _ in range(n_rounds):
        leaf = core.refine(resources.team(0.03), *links, rank, highest, leaf)
    return leaf
