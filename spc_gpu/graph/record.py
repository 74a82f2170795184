"""The Graph record, and the paper's couplings."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spc_gpu.runtime.arrays import Deferring, lying, module_of
from spc_gpu.runtime.checks import finite_array, read_only, whole_number
from spc_gpu.runtime.naming import exported
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.pairs import MAX_POINTS, pair_keys, pairs_of


@exported
@dataclass(frozen=True, eq=False, repr=False)
class Graph(Deferring):
    """A Potts ferromagnet. Make one with `build_graph` or `Graph.from_edges`.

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

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("edges", "distances", "couplings"):
            read_only(lying(self, name))

    def __repr__(self) -> str:
        return f"Graph({self.n_points} points, {self.n_edges} edges)"

    @classmethod
    def from_edges(cls, n_points: int, edges: ArrayLike, couplings: ArrayLike) -> "Graph":
        """Any ferromagnet, from its edges.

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
        pairs = checked_pairs("edges", edges, n_points)
        if (loops := pairs[:, 0] == pairs[:, 1]).any():
            raise ValueError(
                f"edges has a self-loop: it joins point {pairs[loops][0, 0]} to itself"
            )
        strengths = finite_array("couplings", couplings)
        if strengths.shape not in ((), (len(pairs),)):
            raise ValueError(
                f"couplings has shape {strengths.shape}, but there are {len(pairs)} edges"
            )
        if (strengths < 0).any():
            raise ValueError("couplings must not be negative: the magnet is a ferromagnet")
        order = np.argsort(pair_keys(pairs[:, 0], pairs[:, 1]), kind="stable")
        pairs = np.sort(pairs[order], axis=1)
        repeated = np.flatnonzero((pairs[1:] == pairs[:-1]).all(axis=1))
        if len(repeated):
            raise ValueError(f"edges has a duplicate: the pair {pairs[repeated[0]].tolist()}")
        strengths = np.broadcast_to(strengths, len(pairs))[order]
        return cls(n_points, pairs, np.full(len(pairs), np.nan), strengths, np.nan)

    @property
    def n_edges(self) -> int:
        """The number of edges, E."""
        return len(lying(self, "edges"))

    def melting_temperature(self, q: int = 20) -> float:
        """The paper's rough estimate of where the last clusters melt.

        Graphs in many dimensions melt far above it.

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
        spread = _squared_ratios(self.distances, self.length_scale).sum() / max(self.n_edges, 1)
        return float(np.exp(-spread / 2) / lattice)


def paper_couplings(
    n_points: int, distances: NDArray, length_scale: float, resources: Resources
) -> NDArray:
    """J = exp(-d² / 2a²) / K̂. Never 0, so that T = 0 orders a whole connected graph."""
    xp, mean_neighbors = module_of(distances), 2 * max(len(distances), 1) / n_points
    couplings = xp.empty(len(distances), dtype=np.float64)

    def couple(edges: slice) -> None:
        plain = xp.exp(-_squared_ratios(distances[edges], length_scale) / 2) / mean_neighbors
        couplings[edges] = xp.maximum(plain, np.finfo(np.float64).tiny)

    resources.over(distances, couple)
    return couplings


def _squared_ratios(distances: NDArray, length_scale: float) -> NDArray:
    with np.errstate(over="ignore"):
        return module_of(distances).square(distances / (length_scale or 1.0))


def checked_pairs(name: str, given: Any, n_points: int) -> NDArray:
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


def with_uncoupled(graph: Graph, pairs: NDArray) -> Graph:
    """With these pairs as edges too. They couple nothing, but a scan counts their clusters."""
    own = pair_keys(*graph.edges.T)
    more = np.setdiff1d(pair_keys(*pairs[pairs[:, 0] != pairs[:, 1]].T), own)
    couplings = np.pad(graph.couplings, (0, len(more)))
    return Graph.from_edges(graph.n_points, pairs_of(np.r_[own, more]), couplings)
