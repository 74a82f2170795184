"""The Graph record: a Potts ferromagnet, and the input that it was built from."""

from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spc_gpu.compat.saved_names import to_field_names, to_saved_names
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.runtime.arrays import module_of
from spc_gpu.runtime.checks import finite_array, whole_number
from spc_gpu.runtime.lazy import is_pending, lazy_fields, replace_fields
from spc_gpu.runtime.naming import exported
from spc_gpu.search.interface import Neighbors
from spc_gpu.search.pairs import MAX_POINTS, pair_keys, pairs_of

_PUBLIC_FIELDS = ("n_points", "edges", "distances", "couplings", "length_scale", "recall")
NEIGHBORS = ("mutual", "union", "delaunay")


@dataclass(frozen=True)
class GraphSettings:
    """The first five are the parameters of `build_graph`. Only `SPC.fit` sets the others."""

    n_neighbors: int = 10
    neighbors: str = "mutual"
    mst: bool = True
    metric: str = "euclidean"
    search: str = "auto"
    may_descend: bool = False  # whether "auto" may search approximately below 100,000 points
    may_renumber: bool = False  # whether the points may be put in spatial order

    @property
    def may_stay_sparse(self) -> bool:
        """Whether the search can take sparse points as they are."""
        return self.search in ("auto", "exact") and self.neighbors != "delaunay"


@dataclass(frozen=True, eq=False)
class Source:
    """The input that a graph was built from, and what the search has found in it."""

    points: Any  # a NumPy or CSR array, of distances if the metric is "precomputed"; or None
    settings: GraphSettings
    route: str = "given"  # the search that ran, for the summary
    lists: Neighbors | None = None  # `build_graph` keeps them, so a fit need not search again
    order: NDArray | None = None  # each point's place in the data, if the search renumbered them


@exported
@lazy_fields("edges", "distances", "couplings", "length_scale", "_neighborhood")
@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """A Potts ferromagnet: points, the edges between them, and a coupling for each edge.

    Make one with `build_graph` or `Graph.from_edges`. A graph from `build_graph` also keeps its
    points and their neighbour lists, so that `SPC.fit` can take it in place of the points.

    Attributes
    ----------
    n_points : int
        The number of points.
    edges : ndarray of shape (E, 2)
        The coupled pairs, with i < j, sorted.
    distances : ndarray of shape (E,)
        Each edge's length. It is NaN after `from_edges`.
    couplings : ndarray of shape (E,)
        Each edge's J_ij.
    length_scale : float
        The paper's a. It is NaN after `from_edges`.
    recall : float
        1 after an exact search, and the share of true neighbours on a sample after an
        approximate one.

    Examples
    --------
    >>> build_graph([[0], [1], [3]], n_neighbors=1).distances.tolist()
    [1.0, 2.0]
    """

    n_points: int
    edges: NDArray
    distances: NDArray
    couplings: NDArray
    length_scale: float
    recall: float = 1.0
    _source: Source | None = None
    _neighborhood: Neighborhood | None = None  # a fit adds it
    _distinct: "Graph | None" = None  # the fit's working copy: see graph/distinct.py
    _n_edges: int = 0  # known before lazy edges are computed

    def __repr__(self) -> str:
        return f"Graph({self.n_points} points, {self.n_edges} edges)"

    @classmethod
    def from_edges(cls, n_points: int, edges: ArrayLike, couplings: ArrayLike) -> "Graph":
        """Make a ferromagnet from a list of edges. `SPC.fit` treats it as a network.

        Parameters
        ----------
        n_points : int
            The number of points.
        edges : array-like of shape (E, 2)
            Pairs of point numbers, in any order, each pair once.
        couplings : float or array-like of shape (E,)
            A coupling of at least 0 for each edge, or one for all.

        Returns
        -------
        Graph

        Examples
        --------
        >>> Graph.from_edges(3, [[2, 1], [0, 1]], couplings=1.0).edges.tolist()
        [[0, 1], [1, 2]]
        """
        n_points = whole_number("n_points", n_points, 1, MAX_POINTS)
        pairs = check_pairs("edges", edges, n_points)
        if (loops := pairs[:, 0] == pairs[:, 1]).any():
            raise ValueError(
                f"edges has a self-loop: it joins point {pairs[loops][0, 0]} to itself"
            )
        checked = _check_couplings(couplings, len(pairs))
        order = np.argsort(pair_keys(pairs[:, 0], pairs[:, 1]), kind="stable")
        pairs = np.sort(pairs[order], axis=1)
        repeated = np.flatnonzero((pairs[1:] == pairs[:-1]).all(axis=1))
        if len(repeated):
            raise ValueError(f"edges has a duplicate: the pair {pairs[repeated[0]].tolist()}")
        return cls(n_points, pairs, np.full(len(pairs), np.nan), checked[order], np.nan)

    def with_couplings(self, couplings: ArrayLike) -> "Graph":
        """Return a new graph with other couplings. The edges, distances and points are kept.

        Parameters
        ----------
        couplings : float or array-like of shape (E,)
            A finite coupling of at least 0 for each row of `edges`, or one for all.

        Returns
        -------
        Graph

        Examples
        --------
        >>> graph = build_graph([[0], [1], [3]], n_neighbors=1)
        >>> graph.with_couplings(1 / graph.distances).couplings.tolist()
        [1.0, 0.5]
        """
        checked = _check_couplings(couplings, self.n_edges)
        return replace_fields(self, couplings=checked, _distinct=None)

    @property
    def n_edges(self) -> int:
        """The number of edges, E."""
        return self._n_edges if is_pending(self, "edges") else len(self.edges)

    def melting_temperature(self, q: int = 20) -> float:
        """Return the paper's rough estimate of the temperature at which the last clusters melt.

        Graphs of data in many dimensions melt far above this estimate.

        Parameters
        ----------
        q : int, default=20
            The number of spin states.

        Returns
        -------
        float

        Examples
        --------
        >>> round(build_graph(datasets.make_rings()[0]).melting_temperature(), 2)
        0.08
        """
        lattice = 4 * np.log1p(np.sqrt(whole_number("q", q, 2)))
        if np.isnan(self.length_scale):
            return float(2 * self.couplings.sum() / self.n_points / lattice)
        spread = square_ratios(self.distances, self.length_scale).sum() / max(self.n_edges, 1)
        return float(np.exp(-spread / 2) / lattice)

    # A pickle holds plain values, so that it names no private class.
    def __getstate__(self) -> dict[str, Any]:
        state = {name: getattr(self, name) for name in _PUBLIC_FIELDS}
        if (source := self._source) is not None:
            lists = source.lists and tuple(source.lists)
            state["source"] = source.points, asdict(source.settings), source.route, lists
        if (neighborhood := self._neighborhood) is not None:
            parts = {
                field.name: getattr(neighborhood, field.name) for field in fields(neighborhood)
            }
            state["neighborhood"] = to_saved_names(parts)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        values = {name: state[name] for name in _PUBLIC_FIELDS}
        if "source" in state:
            points, settings, route, lists = state["source"]
            lists = lists and Neighbors(*lists)
            values["_source"] = Source(points, GraphSettings(**settings), route, lists)
        if "neighborhood" in state:
            values["_neighborhood"] = Neighborhood(**to_field_names(state["neighborhood"]))
        Graph.__init__(self, **values)


# The rest of the package reads a graph's private parts through these functions.


def source_of(graph: Graph) -> Source:
    """Return what the graph was built from. If that is unknown, it has no points."""
    return graph._source or Source(None, GraphSettings(metric="affinity"))


def replace_source(graph: Graph, **changes: Any) -> Graph:
    """Return the graph with some fields of its source changed."""
    return replace_fields(graph, _source=replace(source_of(graph), **changes))


def lists_of(graph: Graph) -> Neighbors:
    """Return the neighbour lists of a graph that a search has just returned."""
    lists = source_of(graph).lists
    assert lists is not None
    return lists


def has_neighborhood(graph: Graph) -> bool:
    """Return whether a fit has prepared the graph."""
    return is_pending(graph, "_neighborhood") or graph._neighborhood is not None


def neighborhood_of(graph: Graph) -> Neighborhood:
    """Return the neighbour lists of a graph that a fit has prepared."""
    assert graph._neighborhood is not None
    return graph._neighborhood


def distinct_part_of(graph: Graph) -> Graph | None:
    """Return the graph of the distinct points, which is kept only during a fit."""
    return graph._distinct


def build_uncoupled_graph(n_points: int, edges: NDArray, distances: NDArray) -> Graph:
    """Return a graph whose couplings are 0, and take no memory, until `couple_edges` sets them."""
    return Graph(n_points, edges, distances, np.broadcast_to(0.0, len(edges)), length_scale=0.0)


def square_ratios(distances: NDArray, length_scale: float) -> NDArray:
    """Return (d / a)² for each edge."""
    with np.errstate(over="ignore"):
        return module_of(distances).square(distances / (length_scale or 1.0))


def _check_couplings(couplings: Any, n_edges: int) -> NDArray:
    """Return a new array with a coupling for each edge."""
    values = finite_array("couplings", couplings)
    if values.shape not in ((), (n_edges,)):
        raise ValueError(f"couplings has shape {values.shape}, but there are {n_edges} edges")
    if (values < 0).any():
        raise ValueError(
            "couplings must not be negative, because the magnet is a ferromagnet, but index "
            f"{values.argmin()} holds {values.min():g}"
        )
    return np.broadcast_to(values, n_edges).copy()


def check_pairs(name: str, given: Any, n_points: int) -> NDArray:
    """Return the pairs of point numbers as an array of shape (E, 2), or raise a ValueError."""
    values = finite_array(name, given)
    if values.size == 0:
        return np.empty((0, 2), dtype=np.int64)
    if values.ndim != 2 or values.shape[1] != 2:
        raise ValueError(f"{name} must have shape (E, 2), got {values.shape}")
    if values.min() < 0 or values.max() >= n_points:
        raise ValueError(f"{name} has an index out of range: points run from 0 to {n_points - 1}")
    pairs = values.astype(np.int64)
    if (pairs != values).any():
        raise ValueError(f"{name} must hold integers")
    return pairs


def add_uncoupled_edges(graph: Graph, pairs: NDArray) -> Graph:
    """Return the graph with these pairs as edges of coupling 0, which a scan then measures."""
    own = pair_keys(*graph.edges.T)
    more = np.setdiff1d(pair_keys(*pairs[pairs[:, 0] != pairs[:, 1]].T), own)
    couplings = np.pad(graph.couplings, (0, len(more)))
    return Graph.from_edges(graph.n_points, pairs_of(np.r_[own, more]), couplings)
