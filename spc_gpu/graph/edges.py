"""Finds the edges of the paper's graph: pairs of neighbours, and the minimum spanning tree."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.delaunay import delaunay_keys
from spc_gpu.graph.record import GraphSettings
from spc_gpu.runtime.arrays import module_of, to_host
from spc_gpu.runtime.cuda import on_device
from spc_gpu.runtime.memory import require_memory
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.choice import Query, gains_from_spatial_order
from spc_gpu.search.data import Data, count_points
from spc_gpu.search.interface import DeviceRows, NeighborIndex, Neighbors
from spc_gpu.search.metrics import METRICS
from spc_gpu.search.pairs import list_neighbor_pairs, renumber_edges, sort_into_edges
from spc_gpu.search.spatial import put_in_spatial_order

OpenIndex = Callable[[Data, Query, Resources, DeviceRows | None], NeighborIndex]


class Edges(NamedTuple):
    """What a search has found. The arrays stay on a device that has searched."""

    n_points: int
    pairs: NDArray  # these three are as in `Graph`
    distances: NDArray
    recall: float = 1.0
    lists: Neighbors = Neighbors.blank(0, 0)
    route: str = "none"  # the search that ran
    order: NDArray | None = None  # each point's row in the data, if the points were renumbered
    is_reusable: bool = False  # whether a fit could take these lists in place of its own search


def search_edges(
    data: Data,
    settings: GraphSettings,
    resources: Resources,
    *,
    min_listed: int = 0,
    wanted_listed: int = 0,
    device_rows: DeviceRows | None = None,
    open_index: OpenIndex | None = None,
) -> Edges:
    """Search for the neighbours, and return the edges.

    The lists hold at least `min_listed` neighbours. They hold `wanted_listed` if a later fit could
    use them, which needs an exact search whose points the fit would not renumber. `open_index`
    replaces the metric's own choice of index.
    """
    n_points = count_points(data)
    k = min(max(settings.n_neighbors, min_listed), n_points - 1)
    _check_job(data, settings, k)
    if k == 0:
        return Edges(1, np.empty((0, 2), dtype=np.int64), np.empty(0), lists=Neighbors.blank(1, 0))
    is_delaunay = settings.neighbors == "delaunay"
    query = Query(k, "exact" if is_delaunay else settings.search, settings.may_descend)
    if is_delaunay or not isinstance(data, np.ndarray):
        resources = replace(resources, device=None)

    open_index = open_index or METRICS[settings.metric].open_index
    device = resources.device
    with nullcontext() if device is None else on_device(device, "The neighbour search"):
        resources.progress.begin("neighbours")
        index, order = open_index(data, query, resources, device_rows), None
        keeps_order = is_delaunay or not gains_from_spatial_order(index)
        if keeps_order:
            k = min(max(k, wanted_listed), n_points - 1)
        elif settings.may_renumber:
            index, order = put_in_spatial_order(index)
        lists = index.nearest(k)
        pairs = _list_pairs(index, lists, settings, resources)
        distances = index.distances(pairs)
    is_reusable = keeps_order and lists.indices.shape[1] >= k
    return Edges(n_points, pairs, distances, index.recall, lists, index.route, order, is_reusable)


def _check_job(data: Data, settings: GraphSettings, k: int) -> None:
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
        keys.append(index.spanning_tree(lists))
    resources.progress.begin("couplings")
    if settings.neighbors == "delaunay":
        keys.append(delaunay_keys(index.points))  # type: ignore[attr-defined]
    else:
        k = min(lists.indices.shape[1], settings.n_neighbors)
        keys.append(
            list_neighbor_pairs(lists.indices, k, settings.neighbors == "mutual", resources)
        )
    return sort_into_edges(module_of(lists.indices).concatenate(keys), resources)


def copy_edges_to_host(edges: Edges, number: NDArray | None = None) -> Edges:
    """Return the edges on the host, without their lists. Point i may get the number `number[i]`."""
    pairs, distances = to_host(edges.pairs), to_host(edges.distances)
    if number is not None:
        pairs, order = renumber_edges(pairs, number)
        distances = distances[order]
    return Edges(edges.n_points, pairs, distances, edges.recall)
