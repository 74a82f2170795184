"""The paper's graph: neighbours, the spanning tree and the couplings."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.delaunay import delaunay_keys
from spc_gpu.graph.record import Graph, paper_couplings
from spc_gpu.runtime.arrays import fetched, module_of
from spc_gpu.runtime.cuda import CudaUnavailableError, on_device
from spc_gpu.runtime.memory import require_memory
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.choice import Query, check_search, space_for
from spc_gpu.search.data import Data, count_points
from spc_gpu.search.pairs import listed_pairs, renumber_edges, sort_into_edges
from spc_gpu.search.space import Neighbors
from spc_gpu.search.spatial import put_in_spatial_order

NEIGHBORS = ("mutual", "union", "delaunay")


@dataclass(frozen=True)
class GraphSettings:
    """The settings that decide a graph's edges."""

    n_neighbors: int = 10
    neighbors: str = "mutual"
    mst: bool = True
    metric: str = "euclidean"
    search: str = "auto"
    may_descend: bool = False  # whether "auto" may take the approximate search of a default fit
    is_former: bool = False  # the magnet of format versions 1 to 3, for their checkpoints
    joins_hubs: bool = True  # False for the checkpoints of format versions 1 to 4
    may_renumber: bool = False  # whether the points may be put in spatial order

    @property
    def may_stay_sparse(self) -> bool:
        return self.search in ("auto", "exact") and self.neighbors != "delaunay"


class Searched(NamedTuple):
    """A graph and the neighbour lists behind it."""

    graph: Graph
    lists: Neighbors
    order: NDArray | None = None  # each point's row in the data, if the points were renumbered


def paper_graph(
    data: Data,
    settings: GraphSettings,
    resources: Resources,
    min_listed: int = 0,
    source_rows: NDArray | None = None,
) -> Searched:
    """The graph and the lists behind it. `min_listed` lengthens those, and changes no edge.

    `source_rows` are the rows of the user's X that the data holds, if not all. Both results
    stay on a device that has searched: see `host_graph`.
    """
    n = count_points(data)
    k = min(max(settings.n_neighbors, min_listed), n - 1)
    if settings.neighbors == "delaunay" and (dimensions := np.shape(data)[1]) > 3:  # type: ignore[arg-type]
        raise ValueError(f"neighbors='delaunay' needs at most 3 dimensions, but X has {dimensions}")
    if k == 0:
        no_edges = np.empty((0, 2), dtype=np.int64)
        return Searched(Graph(1, no_edges, np.empty(0), np.empty(0), 0.0), Neighbors.blank(1, 0))
    require_memory(
        n * (200 + 16 * k + 48 * min(k, settings.n_neighbors)),
        f"A graph of {n:,} points with {k:,} neighbours each",
        "Lower n_neighbors, or use fewer points.",
    )
    job = data, settings, resources, k, source_rows
    check_search(settings.search, settings.metric)
    if isinstance(data, np.ndarray):
        if settings.neighbors == "delaunay":  # it is the host's work
            resources.device = None
        if resources.device is not None:
            try:
                with on_device(resources.device, "The neighbour search"):
                    return _searched(*job)
            except CudaUnavailableError as error:
                resources.fall_back(error, "Searching on the CPU")
            resources.device = None
    return _searched(*job)


def _searched(
    data: Data,
    settings: GraphSettings,
    resources: Resources,
    k: int,
    source_rows: NDArray | None,
) -> Searched:
    n = count_points(data)
    resources.begin("neighbours")
    query = Query(k, settings.metric, settings.search, settings.may_descend, settings.is_former)
    if settings.neighbors == "delaunay":
        query = replace(query, search="exact")
    space, order = space_for(data, query, resources, source_rows), None
    if settings.may_renumber and settings.neighbors != "delaunay":
        space, order = put_in_spatial_order(space)
    lists, keys, resources.ran["graph"] = space.nearest(k), [], space.route
    if settings.mst:
        resources.begin("spanning tree")
        keys.append(space.spanning_tree(lists))
    resources.begin("couplings")
    if settings.neighbors == "delaunay":
        keys.append(delaunay_keys(space.points))  # type: ignore[attr-defined]
    else:
        rule = min(lists.indices.shape[1], settings.n_neighbors), settings.neighbors == "mutual"
        keys.append(listed_pairs(lists.indices, *rule, resources))
    edges = sort_into_edges(module_of(lists.indices).concatenate(keys), resources)
    graph = _graph_of(n, edges, space.distances(edges), space.recall, resources)
    return Searched(graph, lists, order)


def _graph_of(
    n_points: int, edges: NDArray, distances: NDArray, recall: float, resources: Resources
) -> Graph:
    mean = float((distances / max(len(distances), 1)).sum())  # the plain sum could overflow
    couplings = paper_couplings(n_points, distances, mean, resources)
    return Graph(n_points, edges, distances, couplings, mean, recall)


def host_graph(graph: Graph, resources: Resources, number: NDArray | None = None) -> Graph:
    """Return the graph on the host. Point i takes the new number `number[i]`, if that is given.

    The couplings are worked out again. A device's exp, and a sum over the edges in another order,
    differ in the last bit.
    """
    if isinstance(graph.edges, np.ndarray) and number is None:
        return graph
    edges, distances = fetched(graph.edges), fetched(graph.distances)
    if number is not None:
        edges, order = renumber_edges(edges, number)
        distances = distances[order]
    return _graph_of(graph.n_points, edges, distances, graph.recall, resources)
