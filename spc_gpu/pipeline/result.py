"""The Result record: all that a fitted model holds."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from spc_gpu.cluster.cut import Clusters
from spc_gpu.cluster.rules import Simulation
from spc_gpu.cluster.tree import Tree
from spc_gpu.graph.distinct import reduce_to_distinct
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.graph.record import Graph, neighborhood_of, source_of
from spc_gpu.runtime.lazy import lazy_fields
from spc_gpu.runtime.resources import Resources
from spc_gpu.scan.bonds import Bonds, read_bonds


@lazy_fields("short_scan")
@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of the four stages. It is what `save` writes."""

    long_scan: Any  # a LongScan, which also holds the graph
    short_scan: NDArray | None  # its bond temperatures, if a short scan gave the labels
    tree: Tree | None  # the default rule's, if the fit built it
    clusters: Clusters
    ran: dict[str, str] | None = None  # what ran each stage
    preparation: dict[str, Any] | None = None  # what the command did to the file that it read
    given: str = "points"  # as `FitInput.kind`

    @property
    def graph(self) -> Graph:
        return self.long_scan.graph

    @property
    def neighborhood(self) -> Neighborhood:
        return neighborhood_of(self.graph)

    @property
    def points(self) -> Any:
        """The fitted points, or None after a fit of a matrix or a network."""
        return source_of(self.graph).points

    @property
    def metric(self) -> str:
        """The graph's metric, which after `fit(graph)` need not be the model's."""
        return source_of(self.graph).settings.metric

    def read_bonds(self, resources: Resources, from_long_scan: bool = False) -> Bonds:
        """Return the bonds on the host, from the short scan if there was one."""
        if self.short_scan is None or from_long_scan:
            return read_bonds(self.graph, self.long_scan.get(), resources)
        return Bonds(reduce_to_distinct(self.graph)[0], self.short_scan)

    def read_simulation(self, rule: Any, resources: Resources) -> Simulation:
        """Return the input of a rule. The paper's procedure reads only the long scan."""
        bonds = self.read_bonds(resources, from_long_scan=rule == "paper")
        return Simulation(bonds, self.long_scan)
