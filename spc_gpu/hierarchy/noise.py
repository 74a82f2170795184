"""Finds outliers: points that lie far from their own nearest neighbours."""

from numpy.typing import NDArray

from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.graph.density import WHOLE_WEIGHT
from spc_gpu.hierarchy.network import STAGE, Network
from spc_gpu.runtime.arrays import fetched, working_on


def remote_points(network: Network) -> NDArray:
    """Those far outside the radii of the points that they list, which costs their links weight."""
    with working_on(network.edges, STAGE):
        total = network.links[1].sum(axis=1)
        return fetched((total > 0) & (total < WHOLE_WEIGHT / CONSTANTS["remote"] ** 2))
