"""Finds the edges of the paper's graph: pairs of neighbours, and the minimum spanning tree."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.delaunay import delaunay_keys
from spc_gpu.graph.record import (
    Graph,
    GraphSettings,
    Source,
    build_uncoupled_graph,
    lists_of,
    replace_source,
)
from spc_gpu.runtime.arrays import module_of
from spc_gpu.runtime.cuda import on_device
from spc_gpu.runtime.memory import require_memory
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.choice import Query, gains_from_spatial_order
from spc_gpu.search.data import Data, count_points
from spc_gpu.search.interface import DeviceRows, NeighborIndex, Neighbors
from spc_gpu.search.metrics import METRICS
from spc_gpu.search.pairs import list_neighbor_pairs, sort_into_edges
from spc_gpu.search.spatial import put_in_spatial_order


def search_edges(
    data: Data,
    settings: GraphSettings,
    resources: Resources,
    *,
    min_listed: int = 0,
    wanted_listed: int = 0,
    device_rows: DeviceRows | None = None,
) -> Graph:
    """Search for the neighbours, and return the graph of `connect_neighbors`.

    It keeps its lists only if they are asked for. `min_listed` asks for at least that many
    neighbours. `wanted_listed` asks for them only if a later fit could use them as its own search.
    """
    n_points = count_points(data)
    k = min(max(settings.n_neighbors, min_listed), n_points - 1)
    check_search(data, settings, k)
    if k == 0:
        graph = build_uncoupled_graph(1, np.empty((0, 2), dtype=np.int64), np.empty(0))
        return replace(graph, _source=Source(None, settings, "none", Neighbors.blank(1, 0)))
    is_delaunay = settings.neighbors == "delaunay"
    query = Query(k, "exact" if is_delaunay else settings.search, settings.may_descend, device_rows)
    if is_delaunay or not isinstance(data, np.ndarray):
        resources = replace(resources, device=None)

    device = resources.device
    with nullcontext() if device is None else on_device(device, "The neighbour search"):
        resources.progress.begin("neighbours")
        index, order = METRICS[settings.metric].open_index(data, query, resources), None
        keeps_order = is_delaunay or not gains_from_spatial_order(index)
        if keeps_order:
            k = min(max(k, wanted_listed), n_points - 1)
        elif settings.may_renumber:
            index, order = put_in_spatial_order(index)
        graph = connect_neighbors(index, k, settings, resources)

    # An approximate search has already fixed the length of its lists.
    is_reusable = keeps_order and lists_of(graph).indices.shape[1] >= k
    if min_listed or (wanted_listed and is_reusable):
        return replace_source(graph, order=order)
    return replace_source(graph, lists=None)


def connect_neighbors(
    index: NeighborIndex, k: int, settings: GraphSettings, resources: Resources
) -> Graph:
    """Return the uncoupled graph of the neighbours and the spanning tree, with lists of `k`.

    Its arrays stay on a device that has searched.
    """
    lists = index.find_neighbors(k)
    edges = _list_pairs(index, lists, settings, resources)
    graph = build_uncoupled_graph(index.n_points, edges, index.measure_distances(edges))
    return replace(graph, recall=index.recall, _source=Source(None, settings, index.route, lists))


def check_search(data: Data, settings: GraphSettings, k: int) -> None:
    """Raise an error if the settings do not suit the data, or if the graph could not fit."""
    n_points = count_points(data)
    if settings.neighbors == "delaunay" and (dimensions := np.shape(data)[1]) > 3:  # type: ignore[arg-type]
        raise ValueError(f"neighbors='delaunay' needs at most 3 dimensions, but X has {dimensions}")
    require_memory(
        n_points * (200 + 16 * k + 48 * min(k, settings.n_neighbors)),
        f"A graph of {n_points:,} points with {k:,} neighbours each",
        "Lower n_neighbors, or use fewer points.",
    )
    if settings.search not in METRICS[settings.metric].searches:
        raise ValueError(
            f"search={settings.search!r} cannot serve metric={settings.metric!r}: use 'auto'"
        )


def _list_pairs(
    index: NeighborIndex, lists: Neighbors, settings: GraphSettings, resources: Resources
) -> NDArray:
    """Return the sorted pairs of neighbours, together with the minimum spanning tree."""
    keys = []
    if settings.mst:
        resources.progress.begin("spanning tree")
        keys.append(index.find_spanning_tree(lists))
    resources.progress.begin("couplings")
    if settings.neighbors == "delaunay":
        keys.append(delaunay_keys(index.points))  # type: ignore[attr-defined]
    else:
        k = min(lists.indices.shape[1], settings.n_neighbors)
        keys.append(
            list_neighbor_pairs(lists.indices, k, settings.neighbors == "mutual", resources)
        )
    return sort_into_edges(module_of(lists.indices).concatenate(keys), resources)
