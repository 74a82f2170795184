"""The estimator's graph, which withstands repeated rows, empty rows and far outliers."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.density import densities, links_of
from spc_gpu.graph.edges import Data, GraphSettings, paper_graph
from spc_gpu.graph.inputs import ANGULAR, why_no_direction
from spc_gpu.graph.record import Graph, pair_keys, paper_couplings
from spc_gpu.graph.rows import empty_rows, first_copies, is_mostly_zero, rows_of
from spc_gpu.runtime.naming import exported_privately
from spc_gpu.runtime.resources import Resources

LINKS, LISTED = 10, 20  # neighbours for the random walk, and for the density
_OUTLYING = 100  # an edge this many median lengths long is left out of the length scale
_COPY_COUPLING = 16  # times the strongest other, so that a copy stays frozen to its original
_HUB = 0.4  # an all-zero row that this share of the points list is no point among them


@exported_privately
@dataclass(frozen=True, eq=False)
class Neighborhood:
    """All but `distinct_of` have a row per distinct point."""

    rows: NDArray  # the first of the user's rows with that point
    distinct_of: NDArray  # for each of the user's rows; -1 for an empty one that was set aside
    links: NDArray  # its nearest distinct points, padded with -1
    closeness: NDArray  # -ln(radius of the neighbourhood): density is exp(dimension × closeness)
    inverse_dimension: NDArray  # log2 of the radius's growth as the neighbours double

    @property
    def weights(self) -> NDArray:
        """1 for each of the user's rows that is not a copy."""
        weights = np.zeros(len(self.distinct_of), dtype=np.int32)
        weights[self.rows] = 1
        return weights


def hub_share(neighborhood: Neighborhood) -> float:
    """The largest share of the points that list one and the same point; 0 if they are few."""
    links = neighborhood.links
    if len(links) < 50 * LINKS:
        return 0.0
    return np.bincount(links.ravel() + 1)[1:].max(initial=0) / len(links)


def robust_graph(
    data: Data, settings: GraphSettings, resources: Resources
) -> tuple[Graph, Neighborhood]:
    """The graph of `build_graph`, unless there are repeated rows, empty rows or far outliers."""
    resources.begin("repeats")
    first, empty = first_copies(data, resources), empty_rows(data, settings.metric)
    if empty.all() and settings.metric in ANGULAR:
        raise ValueError(why_no_direction(empty, settings.metric))
    if empty.any() and settings.metric not in ANGULAR:
        # Where features are sparse the origin is near to everything, and would join all clusters.
        graph, neighborhood = _without(np.zeros_like(empty), data, first, settings, resources)
        listers = (neighborhood.links == neighborhood.distinct_of[empty.argmax()]).sum()
        is_hub = listers >= max(2 * LINKS, _HUB * len(neighborhood.rows))
        if empty.all() or not is_hub or not is_mostly_zero(data):
            return graph, neighborhood
    return _without(empty, data, first, settings, resources)


def _without(
    aside: NDArray, data: Data, first: NDArray, settings: GraphSettings, resources: Resources
) -> tuple[Graph, Neighborhood]:
    n = len(first)
    is_distinct = (first == np.arange(n)) & ~aside
    if is_distinct.sum() <= LINKS + 1:  # so few values are categories, and copies are their points
        first, is_distinct = np.arange(n), ~aside
    rows = np.flatnonzero(is_distinct)
    first = np.where(aside, -1, first)
    distinct_of = np.r_[np.cumsum(is_distinct) - 1, -1][first]
    graph, lists = paper_graph(rows_of(data, rows), settings, resources, LISTED, rows)
    crowding = _crowding(np.bincount(distinct_of[~aside]), lists.indices[:, :LINKS])
    graph = _coupled(graph, crowding, resources)
    if len(rows) < n:
        graph = _with_copies(graph, rows, first)
    resources.begin("densities")
    links = links_of(lists, max(3, min(LINKS, len(rows) // 5)))
    closeness, inverse_dimension = densities(lists.distances[:, :LISTED], resources)
    return graph, Neighborhood(rows, distinct_of, links, closeness + crowding, inverse_dimension)


def _crowding(copies: NDArray, links: NDArray) -> NDArray:
    """The closeness that copies add. They count only where neighbours have similar numbers of
    them, as in coarsely rounded data; otherwise they say nothing about density."""
    if np.ptp(copies) > 0 and links.size:
        own = np.log(copies)
        around = np.median(own[links], axis=1)
        if np.ptp(around) > 0 and np.corrcoef(own, around)[0, 1] > 0.5:
            return (around - around.mean()) / 2
    return np.zeros(len(copies))


def _coupled(graph: Graph, crowding: NDArray, resources: Resources) -> Graph:
    lengths = graph.distances
    if crowding.any():
        lengths = lengths * np.exp(-crowding[graph.edges].mean(axis=1))
    elif 2 * np.count_nonzero(lengths < lengths.max(initial=0) / _OUTLYING) < len(lengths) - 1:
        return graph  # the median is not that short
    positive = lengths[lengths > 0]
    usual = lengths[lengths / _OUTLYING <= np.median(positive)] if len(positive) else lengths
    if len(usual) == len(lengths) and not crowding.any():
        return graph
    scale = float((usual / len(usual)).sum())
    return replace(
        graph,
        couplings=paper_couplings(graph.n_points, lengths, scale, resources),
        length_scale=scale,
    )


def _with_copies(graph: Graph, rows: NDArray, first: NDArray) -> Graph:
    """A copy hangs on one edge, so it leaves the statistics of all the other bonds alone."""
    copies = np.flatnonzero((first != np.arange(len(first))) & (first >= 0))
    edges = np.vstack([rows[graph.edges], np.stack([first[copies], copies], axis=1)])
    order = np.argsort(pair_keys(*edges.T))
    strong = _COPY_COUPLING * graph.couplings.max(initial=0)
    return replace(
        graph,
        n_points=len(first),
        edges=edges[order],
        distances=np.pad(graph.distances, (0, len(copies)))[order],
        couplings=np.pad(graph.couplings, (0, len(copies)), constant_values=strong)[order],
    )
