"""Bond temperatures: the summary of a scan that the trees are built from."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.distinct import reduce_to_distinct
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.graph.record import Graph, neighborhood_of
from spc_gpu.runtime.arrays import to_host
from spc_gpu.runtime.native import core
from spc_gpu.runtime.resources import Resources
from spc_gpu.scan.record import Scan, device_bond_temperatures_of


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


def read_bonds(graph: Graph, scan: Scan, resources: Resources) -> Bonds:
    """Return the bonds of a full scan of a prepared graph."""
    distinct, places = reduce_to_distinct(graph)
    return Bonds(distinct, measure_bond_temperatures(scan, resources)[places])


def measure_bond_temperatures(scan: Scan, resources: Resources) -> NDArray:
    """Return ∫ C_ij dT for each edge."""
    if (on_device := device_bond_temperatures_of(scan)) is not None:
        return to_host(on_device)
    n_samples = scan.n_sweeps * scan.n_replicas
    return integrate_connectedness(scan.counts, scan.temperatures, n_samples, resources)


def integrate_connectedness(
    counts: NDArray, temperatures: NDArray, n_samples: int, resources: Resources
) -> NDArray:
    """Return each edge's bond temperature: ∫ C_ij dT from T = 0, where C_ij is 1."""
    order, weights, base = compute_integration_weights(temperatures, n_samples)
    integrals = np.full(counts.shape[1], base)
    core.weigh_counts(resources.team(0.1), counts, order, weights, integrals)
    return integrals


def compute_integration_weights(
    temperatures: NDArray, n_samples: int
) -> tuple[NDArray, NDArray, float]:
    """Return the rows from cold to hot, their weights in ∫ C dT, and the part from T = 0."""
    order = np.argsort(temperatures)
    steps = np.diff(temperatures[order], prepend=0)
    return order, (steps + np.append(steps[1:], 0)) / 2 / n_samples, steps[0] / 2
