"""Bond temperatures: the summary of a scan that the trees are built from."""

from dataclasses import dataclass, replace
from typing import Protocol

from numpy.typing import NDArray

from spc_gpu.graph.distinct import reduce_to_distinct
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.graph.record import Graph, neighborhood_of
from spc_gpu.runtime.arrays import is_on_device, to_host
from spc_gpu.runtime.resources import Resources
from spc_gpu.scan.record import Scan, measure_bond_temperatures


@dataclass(frozen=True, eq=False)
class Bonds:
    """The graph of the distinct points, and the bond temperature of each of its edges.

    The bond temperature is ∫ C_ij dT from T = 0. Since C_ij falls from 1 to 0, that is about the
    temperature at which the edge breaks. The edges and their temperatures may both be on a device.
    """

    graph: Graph
    temperatures: NDArray

    @property
    def neighborhood(self) -> Neighborhood:
        return neighborhood_of(self.graph)


class ScanSource(Protocol):
    """A scan that may not have run yet, and the prepared graph that it samples."""

    graph: Graph

    @property
    def is_ready(self) -> bool: ...

    def get(self) -> Scan: ...


def pair_with_graph(distinct: Graph, temperatures: NDArray) -> Bonds:
    """Return the bonds. They stay on a device only if both arguments are there."""
    if is_on_device(distinct.edges) and not is_on_device(temperatures):
        distinct = replace(
            distinct,
            edges=to_host(distinct.edges),
            distances=to_host(distinct.distances),
            couplings=to_host(distinct.couplings),
            _neighborhood=neighborhood_of(distinct).on_host(),
        )
    return Bonds(distinct, temperatures if is_on_device(distinct.edges) else to_host(temperatures))


def read_bonds(graph: Graph, scan: Scan, resources: Resources) -> Bonds:
    """Return the bonds of a full scan of a prepared graph."""
    distinct, places = reduce_to_distinct(graph)
    return Bonds(distinct, measure_bond_temperatures(scan, resources)[places])
