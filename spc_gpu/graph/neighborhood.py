"""The estimator's graph, which withstands repeated rows and far outliers, and local densities."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.edges import GraphSettings, count_points, paper_graph
from spc_gpu.graph.matrices import DenseMatrix
from spc_gpu.graph.record import Graph, pair_keys, paper_couplings
from spc_gpu.graph.space import Space
from spc_gpu.runtime.naming import exported_privately
from spc_gpu.runtime.resources import Resources
from spc_gpu.runtime.threads import spans

LINKS, NEAR, FAR = 10, 20, 40  # neighbours for the random walk and for the density's two scales
_OUTLYING = 100  # an edge this many median lengths long is left out of the length scale
_COPY_COUPLING = 16  # times the strongest other, so that a copy stays frozen to its original


@exported_privately
@dataclass(frozen=True, eq=False)
class Neighborhood:
    """All but `distinct_of` have a row per distinct point."""

    rows: NDArray  # the first of the user's rows with that point
    distinct_of: NDArray  # for each of the user's rows
    links: NDArray  # its nearest distinct points, padded with -1
    closeness: NDArray  # -ln(radius of the neighbourhood): density is exp(dimension × closeness)
    inverse_dimension: NDArray  # log2 of the radius's growth as the neighbours double

    @property
    def weights(self) -> NDArray:
        """1 for each of the user's rows that is not a copy."""
        return np.bincount(self.rows, minlength=len(self.distinct_of)).astype(np.int32)


def robust_graph(
    data: NDArray | Space, settings: GraphSettings, resources: Resources
) -> tuple[Graph, Neighborhood]:
    """The same graph as `build_graph` gives, unless there are repeated rows or far outliers."""
    n = count_points(data)
    first = np.arange(n)
    if isinstance(data, np.ndarray | DenseMatrix):
        first = _first_copies(data if isinstance(data, np.ndarray) else data.matrix)
    rows = np.flatnonzero(first == np.arange(n))
    if len(rows) <= LINKS + 1:  # so few values are categories, and their copies are the clusters
        first = rows = np.arange(n)
    elif len(rows) < n and isinstance(data, DenseMatrix):
        data = DenseMatrix(data.matrix[np.ix_(rows, rows)])
    elif len(rows) < n and isinstance(data, np.ndarray):
        data = data[rows]
    graph, lists = paper_graph(data, settings, resources, FAR)
    distinct_of = np.searchsorted(rows, first)
    crowding = _crowding(np.bincount(distinct_of), lists.indices[:, :LINKS])
    graph = _coupled(graph, crowding)
    if len(rows) < n:
        graph = _with_copies(graph, rows, first)
    closeness, inverse_dimension = _densities(lists.distances)
    links = lists.indices[:, : max(3, min(LINKS, len(rows) // 5))].copy()
    return graph, Neighborhood(rows, distinct_of, links, closeness + crowding, inverse_dimension)


def _first_copies(points: NDArray) -> NDArray:
    """For each row, the first one equal to it."""
    n, dimensions = points.shape
    factors = np.random.default_rng(0).integers(0, 2**64, dimensions, dtype=np.uint64) | 1
    hashes = np.empty(n, dtype=np.uint64)
    for span in spans(n, (1 << 16) // dimensions):
        bits = (points[span] + 0.0).view(np.uint64)  # adding 0 turns -0 into 0
        hashes[span] = (bits ^ bits >> 32) @ factors
    _, first, inverse = np.unique(hashes, return_index=True, return_inverse=True)
    first = first[inverse]
    copies = np.flatnonzero(first != np.arange(n))
    collisions = copies[(points[copies] != points[first[copies]]).any(axis=1)]
    first[collisions] = collisions
    return first


def _crowding(copies: NDArray, links: NDArray) -> NDArray:
    """The closeness that copies add. They count only where neighbours have similar numbers of
    them, as in coarsely rounded data; otherwise they say nothing about density."""
    if np.ptp(copies) > 0:
        own = np.log(copies)
        around = np.median(own[links], axis=1)
        if np.ptp(around) > 0 and np.corrcoef(own, around)[0, 1] > 0.5:
            return (around - around.mean()) / 2
    return np.zeros(len(copies))


def _coupled(graph: Graph, crowding: NDArray) -> Graph:
    lengths = graph.distances * np.exp(-crowding[graph.edges].mean(axis=1))
    positive = lengths[lengths > 0]
    usual = lengths[lengths / _OUTLYING <= np.median(positive)] if len(positive) else lengths
    if len(usual) == len(lengths) and not crowding.any():
        return graph
    scale = float((usual / len(usual)).sum())
    return replace(
        graph, couplings=paper_couplings(graph.n_points, lengths, scale), length_scale=scale
    )


def _with_copies(graph: Graph, rows: NDArray, first: NDArray) -> Graph:
    """A copy hangs on one edge, so it leaves the statistics of all the other bonds alone."""
    copies = np.flatnonzero(first != np.arange(len(first)))
    edges = np.vstack([rows[graph.edges], np.stack([first[copies], copies], axis=1)])
    order = np.argsort(pair_keys(*edges.T))
    strong = _COPY_COUPLING * graph.couplings.max()
    return replace(
        graph,
        n_points=len(first),
        edges=edges[order],
        distances=np.pad(graph.distances, (0, len(copies)))[order],
        couplings=np.pad(graph.couplings, (0, len(copies)), constant_values=strong)[order],
    )


def _densities(distances: NDArray) -> tuple[NDArray, NDArray]:
    """Overwrites `distances`. Only differences of closeness matter, so units drop out."""
    n, listed = distances.shape
    if listed < 2:
        return np.zeros(n), np.ones(n)
    # A sparse matrix may list few neighbours, and a few values may have many copies.
    distances[np.isinf(distances)] = 0
    np.maximum.accumulate(distances, axis=1, out=distances)
    reach = distances[:, -1]
    distances /= np.median(reach[reach > 0]) if reach.any() else 1.0
    distances.clip(1e-12, 1e12, out=distances)
    near, far = (max(2, min(k, n // 4, listed)) for k in (NEAR, FAR))
    closeness = [-np.log(distances[:, k // 2 : k].mean(axis=1)) for k in (near, far)]
    growth = np.log2(distances[:, near - 1] / distances[:, near // 2 - 1])
    return np.mean(closeness, axis=0), growth.clip(0, 2)
