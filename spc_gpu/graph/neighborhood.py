"""The estimator's graph, which withstands repeated rows, empty rows and far outliers."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.copies import crowding, grid_lists, near_copies
from spc_gpu.graph.density import LISTED, surroundings
from spc_gpu.graph.edges import GraphSettings, host_graph, paper_graph
from spc_gpu.graph.record import Graph, paper_couplings
from spc_gpu.runtime.arrays import (
    Deferring,
    Later,
    beside,
    fetched,
    largest,
    lying,
    module_of,
    working_on,
)
from spc_gpu.runtime.naming import exported_privately
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.data import Data
from spc_gpu.search.inputs import ANGULAR, why_no_direction
from spc_gpu.search.pairs import pair_keys
from spc_gpu.search.rows import empty_rows, first_copies, is_mostly_zero, rows_of
from spc_gpu.search.space import Neighbors

_STAGE = "Building the graph"
_NEAREST = 10  # the neighbours that hubs and crowding are judged by
_OUTLYING = 100  # an edge this many median lengths long is left out of the length scale
_COPY_COUPLING = 16  # times the strongest other, so that a copy stays frozen to its original
_HUB = 0.4  # an all-zero row that this share of the points list is no point among them


@exported_privately
@dataclass(frozen=True, eq=False)
class Neighborhood(Deferring):
    """All but `distinct_of` have a row per distinct point."""

    rows: NDArray  # the first of the user's rows with that point
    distinct_of: NDArray  # for each of the user's rows; -1 for one that was set aside
    links: NDArray  # its nearest distinct points, padded with -1
    link_weights: NDArray  # in 65535ths
    closeness: NDArray  # -ln(radius of the neighbourhood): density is exp(dimension × closeness)
    inverse_dimension: NDArray
    copies: NDArray  # the rows that it stands for, or their summed weights
    is_histogram: bool  # the points are cells of a grid, and `copies` are counts

    @property
    def originals(self) -> NDArray:
        """1 for each of the user's rows that is not a copy."""
        originals = np.zeros(len(self.distinct_of), dtype=np.int32)
        originals[self.rows] = 1
        return originals

    @property
    def mass(self) -> NDArray:
        """How many points each counts for in the tree."""
        return self.copies if self.is_histogram else np.ones(len(self.rows), dtype=np.float32)

    def per_row(self, values: NDArray, aside: Any = -1) -> NDArray:
        """`values` of the distinct points, along the last axis, for each of the user's rows."""
        if len(self.rows) == len(self.distinct_of):
            return values
        return np.where(self.distinct_of < 0, aside, values[..., self.distinct_of])

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state if "copies" in state else with_link_weights(state))


def with_link_weights(old: dict[str, Any]) -> dict[str, Any]:
    """The fields of format version 3 from those of 1 and 2, which kept no distances of links."""
    links, growth = old["links"], np.median(old["inverse_dimension"]).clip(0.02, 1)
    ranks = np.arange(1, links.shape[1] + 1) / 15
    distances = np.where(links < 0, np.inf, np.exp(-old["closeness"])[:, None] * ranks**growth)
    found = surroundings(Neighbors(links, distances), Resources())
    copies = np.bincount(old["distinct_of"] + 1)[1:].astype(np.float32)
    return old | found._asdict() | {"copies": copies, "is_histogram": False}


class Magnet(NamedTuple):
    graph: Graph  # of the user's rows
    distinct: Graph  # the same without the copies. It lies on the device that has searched.
    neighborhood: Neighborhood


def hub_share(neighborhood: Neighborhood) -> float:
    """The largest share of the points that list one and the same point; 0 if they are few."""
    links = lying(neighborhood, "links")[:, :_NEAREST]
    if len(links) < 50 * _NEAREST:
        return 0.0
    with working_on(links, _STAGE):
        return largest(module_of(links).bincount(links.ravel() + 1)[1:]) / len(links)


def robust_graph(
    data: Data, settings: GraphSettings, resources: Resources, weights: NDArray | None = None
) -> Magnet:
    """The graph of `build_graph`, unless there are repeated rows, empty rows or far outliers."""
    resources.begin("repeats")
    first, empty = first_copies(data, resources), empty_rows(data, settings.metric)
    weights = np.ones(len(first)) if weights is None else weights
    absent = weights == 0
    if (empty | absent).all() and settings.metric in ANGULAR:
        raise ValueError(why_no_direction(empty, settings.metric))
    if (empty := empty & ~absent).any() and settings.metric not in ANGULAR:
        # Where features are sparse the origin is near to everything, and would join all clusters.
        magnet = _magnet(data, first, weights, settings, resources)
        near = magnet.neighborhood
        listers = (near.links[:, :_NEAREST] == near.distinct_of[empty.argmax()]).sum()
        is_hub = listers >= max(2 * _NEAREST, _HUB * len(near.rows))
        if (empty | absent).all() or not is_hub or not is_mostly_zero(data):
            return magnet
    return _magnet(data, first, weights * ~empty, settings, resources)


def _magnet(
    data: Data, first: NDArray, weights: NDArray, settings: GraphSettings, resources: Resources
) -> Magnet:
    """Rows of weight 0 are set aside."""
    rows, distinct_of = _distinct(first, weights > 0)
    graph, lists = paper_graph(rows_of(data, rows), settings, resources, LISTED, rows)
    with working_on(graph.edges, _STAGE):
        alike = near_copies(graph, lists, resources)
    if alike is not None:
        del graph, lists
        rows, distinct_of = _distinct(rows[alike][distinct_of], weights > 0)
        graph, lists = paper_graph(rows_of(data, rows), settings, resources, LISTED, rows)
    resources.begin("densities")
    copies = np.bincount(distinct_of + 1, weights)[1:]
    with working_on(graph.edges, _STAGE):
        crowded = crowding(copies, lists.indices[:, :_NEAREST])
        cells = grid_lists(graph, copies, LISTED)
        links, link_weights, *found = surroundings(cells or lists, resources, may_jump=not cells)
        distinct = _coupled(graph, crowded, resources)
    closeness, inverse_dimension = map(fetched, found)
    if cells:
        closeness[:], inverse_dimension[:] = np.log(copies) / 2, 1 / 2
    else:
        closeness += crowded
    points = closeness, inverse_dimension, copies.astype(np.float32), bool(cells)
    near = Neighborhood(rows, distinct_of, Later.of(links), Later.of(link_weights), *points)
    if isinstance(graph.edges, np.ndarray):
        return Magnet(_with_copies(distinct, rows, distinct_of), distinct, near)
    return Magnet(_on_first_read(distinct, crowded, rows, distinct_of), distinct, near)


def _on_first_read(graph: Graph, crowded: NDArray, rows: NDArray, distinct_of: NDArray) -> Graph:
    """The graph of the user's rows, from one that lies on a device."""
    held = [replace(graph, couplings=None)]  # type: ignore[arg-type]

    @cache
    def made() -> Graph:
        host = _coupled(host_graph(held[0], Resources()), crowded, Resources())
        held.clear()
        return _with_copies(host, rows, distinct_of)

    n_edges = graph.n_edges + np.count_nonzero(distinct_of >= 0) - len(rows)
    parts: list[Any] = [
        Later(lambda name=name: getattr(made(), name), range(n_edges))  # type: ignore[misc]
        for name in ("edges", "distances", "couplings", "length_scale")
    ]
    return Graph(len(distinct_of), parts[0], parts[1], parts[2], parts[3], graph.recall)


def _distinct(first: NDArray, is_present: NDArray) -> tuple[NDArray, NDArray]:
    """The first present row of each kind, and each row's place among those."""
    numbers = np.arange(len(first))
    if not is_present.all():
        lowest = np.full(len(first), len(first))
        np.minimum.at(lowest, first[is_present], numbers[is_present])
        first = np.where(is_present, lowest[first], -1)
    is_distinct = first == numbers
    return np.flatnonzero(is_distinct), np.r_[np.cumsum(is_distinct) - 1, -1][first]


def _coupled(graph: Graph, crowded: NDArray, resources: Resources) -> Graph:
    lengths, xp = graph.distances, module_of(graph.distances)
    if crowded.any():
        lengths = lengths * xp.exp(-beside(lengths, crowded)[graph.edges].mean(axis=1))
    elif 2 * xp.count_nonzero(lengths < largest(lengths) / _OUTLYING) < len(lengths) - 1:
        return graph  # the median is not that short
    positive = lengths[lengths > 0]
    usual = lengths[lengths / _OUTLYING <= xp.median(positive)] if len(positive) else lengths
    if len(usual) == len(lengths) and not crowded.any():
        return graph
    scale = float((usual / len(usual)).sum())
    return replace(
        graph,
        couplings=paper_couplings(graph.n_points, lengths, scale, resources),
        length_scale=scale,
    )


def _with_copies(graph: Graph, rows: NDArray, distinct_of: NDArray) -> Graph:
    """A copy hangs on one edge, so it leaves the statistics of all the other bonds alone."""
    if len(rows) == len(distinct_of):
        return graph
    first = rows[distinct_of]
    copies = np.flatnonzero((first != np.arange(len(first))) & (distinct_of >= 0))
    edges = np.vstack([rows[graph.edges], np.stack([first[copies], copies], axis=1)])
    order = np.argsort(pair_keys(*edges.T))
    strong = _COPY_COUPLING * graph.couplings.max(initial=0) or 1.0
    return replace(
        graph,
        n_points=len(first),
        edges=edges[order],
        distances=np.pad(graph.distances, (0, len(copies)))[order],
        couplings=np.pad(graph.couplings, (0, len(copies)), constant_values=strong)[order],
    )
