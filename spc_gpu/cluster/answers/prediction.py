"""The distances that decide whether a new point is novel."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.record import Graph, neighborhood_of, source_of
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.choice import Query
from spc_gpu.search.data import wrap_points
from spc_gpu.search.inputs import ANGULAR
from spc_gpu.search.metrics import METRICS
from spc_gpu.search.pairs import pair_keys

_REACH = 4  # in mean lengths of the nearest point's edges


def measure_spacing(distinct: Graph, resources: Resources) -> NDArray:
    """Return each distinct point's distance to its nearest neighbour."""
    neighborhood, spacing = neighborhood_of(distinct), _find_shortest_edges(distinct)
    source = source_of(distinct)
    if source.points is not None and neighborhood.links.size:
        # Without the spanning tree, a point need not have an edge to its nearest neighbour.
        points = np.flatnonzero(neighborhood.links[:, 0] >= 0)
        nearest, edge_keys = neighborhood.links[points, 0], pair_keys(*distinct.edges.T)
        wanted = pair_keys(points, nearest)
        is_missing = np.r_[edge_keys, -1][np.searchsorted(edge_keys, wanted)] != wanted
        if is_missing.any():
            data = wrap_points(source.points[neighborhood.rows])
            index = METRICS[source.settings.metric].open_index(data, Query(1, "exact"), resources)
            pairs = np.c_[points, nearest][is_missing]
            spacing[pairs[:, 0]] = np.minimum(spacing[pairs[:, 0]], index.measure_distances(pairs))
    # A point of a matrix that has no edge is as isolated as the longest edge is long.
    return np.minimum(spacing, spacing[np.isfinite(spacing)].max(initial=0))


def _find_shortest_edges(graph: Graph) -> NDArray:
    """Return the length of each point's shortest edge above 0, or infinity."""
    shortest, is_apart = np.full(graph.n_points, np.inf), graph.distances > 0
    for end in graph.edges[is_apart].T:
        np.minimum.at(shortest, end, graph.distances[is_apart])
    return shortest


def measure_reach(distinct: Graph, labels: NDArray, metric: str) -> NDArray:
    """Return how far from each fitted row a new point may lie, and still take its label.

    In many dimensions all distances are alike, and a novel point lies only a little farther from
    its nearest point than the most isolated members do. So the margin narrows with the dimension.
    """
    neighborhood, n_points = neighborhood_of(distinct), distinct.n_points
    ends, lengths = distinct.edges.ravel(), np.repeat(distinct.distances, 2)
    ends, lengths = ends[lengths > 0], lengths[lengths > 0]
    degrees = np.bincount(ends, minlength=n_points).clip(1)
    mean_length = np.bincount(ends, lengths, n_points) / degrees
    reach = _REACH * np.maximum(mean_length, distinct.length_scale)

    spacing, own = _find_shortest_edges(distinct), labels[neighborhood.rows]
    members = np.flatnonzero((own >= 0) & np.isfinite(spacing))
    if len(members):
        members = members[np.lexsort((spacing[members], own[members]))]
        first, end = (np.searchsorted(own[members], own, side) for side in ("left", "right"))
        high_in_cluster = spacing[members[end - 1 - (end - first) // 20]]  # the 95th percentile
        high = np.maximum(high_in_cluster, np.quantile(spacing[members], 0.99))
        inverse_dimension = float(np.median(neighborhood.inverse_dimension))
        margin = 1 + 12 * inverse_dimension**2 + 3 / len(members) ** 0.5
        reach = np.minimum(reach, high * margin ** (2 if metric in ANGULAR else 1))
    return neighborhood.per_row(reach, 0)
