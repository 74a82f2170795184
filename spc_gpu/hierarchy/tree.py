"""The tree of clusters over temperature."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.graph.record import Graph
from spc_gpu.runtime import checks
from spc_gpu.runtime.naming import exported
from spc_gpu.runtime.native import core, join_pairs
from spc_gpu.runtime.resources import Resources
from spc_gpu.scan.record import Scan, known_sums
from spc_gpu.scan.statistics import integration_weights

_NEARLY_ALL = 0.75


@exported
@dataclass(frozen=True, eq=False, repr=False)
class Hierarchy:
    """The tree of clusters over temperature. Parents are numbered before their children.

    Attributes
    ----------
    parent : ndarray of shape (C,)
        The cluster that each split from, or -1 for a root.
    birth, melting : ndarray of shape (C,)
        The temperatures at which each appears, and at which it splits or dissolves.
    size : ndarray of shape (C,)
        Its number of rows at birth.
    min_cluster_size : int
        The size that the tree was kept to.

    Examples
    --------
    >>> tree = SPC().fit(datasets.make_rings()[0]).hierarchy_
    >>> int(tree.parent[0]), int(tree.size[0])
    (-1, 4800)
    """

    parent: NDArray
    birth: NDArray
    melting: NDArray
    size: NDArray
    min_cluster_size: int
    _home: NDArray  # per point: the last cluster that holds it as T rises, or -1
    _level: NDArray  # per point: the temperature at which it leaves that cluster
    _forest: NDArray  # the single-link forest's edges, strongest first
    _forest_strength: NDArray

    def __len__(self) -> int:
        return len(self.parent)

    def __repr__(self) -> str:
        return f"Hierarchy({len(self)} clusters, {self.is_leaf.sum()} leaves)"

    @property
    def is_leaf(self) -> NDArray:
        """Whether each cluster dissolves without splitting."""
        return ~np.isin(np.arange(len(self)), self.parent)

    def members(self, cluster: int, temperature: float | None = None) -> NDArray:
        """The rows that a cluster holds.

        Parameters
        ----------
        cluster : int
            Its number in the tree.
        temperature : float, optional
            Give only the rows still held there, instead of all that it has at birth.

        Returns
        -------
        ndarray
            Row numbers, in rising order.

        Examples
        --------
        >>> SPC().fit([[0], [1], [2]]).hierarchy_.members(0).tolist()
        [0, 1, 2]
        """
        inside = np.zeros(len(self) + 1, dtype=bool)
        inside[checks.whole_number("cluster", cluster, 0, len(self) - 1)] = True
        for node in range(cluster + 1, len(self)):
            inside[node] = inside[self.parent[node]]
        held = inside[self._home]
        if temperature is not None:
            held &= self._level >= checks.temperature("temperature", temperature)
        return np.flatnonzero(held)

    def linkage(self) -> NDArray:
        """The tree of all points, for `scipy.cluster.hierarchy`.

        Returns
        -------
        ndarray of shape (n_points - 1, 4)
            A linkage matrix. Height is the hottest merge's temperature minus T.

        Examples
        --------
        >>> SPC().fit([[0], [1], [2]]).hierarchy_.linkage().shape
        (2, 4)
        """
        n = len(self._home)
        roots = np.flatnonzero(join_pairs(n, self._forest)[1] == np.arange(n))
        pairs = np.vstack([self._forest, np.stack([roots[:-1], roots[1:]], axis=1)])
        rows = np.empty((n - 1, 4))
        core.linkage_rows(pairs.astype(np.int32), rows)
        strength = np.pad(self._forest_strength, (0, len(roots) - 1))
        rows[:, 2] = strength.max(initial=0) - strength
        return rows

    def table(self) -> Any:
        """The tree as a table.

        Returns
        -------
        pandas.DataFrame
            A row per cluster.

        Examples
        --------
        >>> SPC().fit([[0], [1], [2]]).hierarchy_.table()["size"].tolist()
        [3]
        """
        import pandas as pd

        names = ("parent", "birth", "melting", "size", "is_leaf")
        columns = {name: getattr(self, name) for name in names}
        return pd.DataFrame({"cluster": np.arange(len(self)), **columns})


def departures(tree: Hierarchy) -> tuple[NDArray, NDArray]:
    """Each row's last cluster as T rises (or -1), and the temperature at which it leaves."""
    return tree._home, tree._level


def macroscopic_size(n_distinct: int) -> int:
    """The size from which a cluster at one temperature counts."""
    return max(min(5, max(2, n_distinct // 4)), int(0.55 * np.sqrt(n_distinct)))


def edge_strengths(scan: Scan, resources: Resources) -> NDArray:
    """∫ C_ij dT from T = 0, where C is 1: the temperature at which the edge lets go."""
    if (known := known_sums(scan).get("strengths")) is not None:
        return known
    order, weights, base = integration_weights(scan.temperatures, scan.n_sweeps * scan.n_replicas)
    strengths = np.full(scan.graph.n_edges, base)
    core.weigh_counts(resources.team(0.1), scan.counts, order, weights, strengths)
    return strengths


def build_hierarchy(
    graph: Graph, strengths: NDArray, weights: NDArray, min_size: int, resources: Resources
) -> Hierarchy:
    strongest, has_copies = strengths.max(initial=0), not weights.all()

    def strength_of(edges: slice) -> NDArray:
        own = strengths[edges]
        if has_copies:
            own = np.where(weights[graph.edges[edges, 1]], own, strongest)
        # Edges too weak for the coldest temperature tie, and a nudge tells them apart by length.
        shortness = 1 / (1 + np.log1p(graph.distances[edges] / (graph.length_scale or 1)))
        return own * (1 + 1e-6 * shortness)

    return _single_link(graph, strength_of, weights, min_size, resources)


def density_tree(
    graph: Graph, neighborhood: Neighborhood, min_size: int, resources: Resources
) -> Hierarchy:
    """The same kind of tree with no sampling in it, so that its leaves do not move with the seed.

    An edge counts by its shortness, times the closeness around its ends.
    """
    root = np.exp(neighborhood.closeness / 2).astype(np.float32)[neighborhood.distinct_of]

    def strength_of(edges: slice) -> NDArray:
        ends, lengths = root[graph.edges[edges]], graph.distances[edges]
        with np.errstate(over="ignore"):
            return ends[:, 0] / (lengths / (graph.length_scale or 1) + 1e-9) * ends[:, 1]

    return _single_link(graph, strength_of, neighborhood.weights, min_size, resources)


def _single_link(
    graph: Graph,
    strength_of: Callable[[slice], NDArray],
    weights: NDArray,
    min_size: int,
    resources: Resources,
) -> Hierarchy:
    """Points of weight 0 are copies, and add no size."""
    n, strengths = graph.n_points, np.empty(graph.n_edges)
    resources.in_blocks(
        lambda edges: np.copyto(strengths[edges], strength_of(edges)), graph.n_edges
    )
    order, team = np.empty(n, dtype=np.uint32), resources.team(0.08)
    order = order[: core.strongest_forest(team, graph.edges, strengths, order)]
    forest, forest_strength = graph.edges.take(order, axis=0).astype(np.int32), strengths[order]

    parent, birth = np.empty(2 * n, dtype=np.int32), np.empty(2 * n)
    home, level = np.empty(n, dtype=np.int32), np.empty(n)
    count = core.condense(
        team, forest, forest_strength, weights, min_size, parent, birth, home, level
    )
    parent, home = (np.where(a < 0, -1, count - 1 - a) for a in (parent[:count][::-1], home))
    birth = birth[:count][::-1].copy()

    held = home >= 0
    melting, size = birth.copy(), np.bincount(home[held], minlength=count)
    np.maximum.at(melting, home[held], level[held])
    np.maximum.at(melting, parent[parent >= 0], birth[parent >= 0])
    for node in np.flatnonzero(parent >= 0)[::-1]:
        size[parent[node]] += size[node]
    return Hierarchy(parent, birth, melting, size, min_size, home, level, forest, forest_strength)


def labels_of_clusters(tree: Hierarchy, labels: NDArray) -> NDArray:
    """For each cluster of the tree, the label that nearly all of each of its leaves has, or -1."""
    held = np.flatnonzero((tree._home >= 0) & (labels >= 0))
    home, labels, shared = tree._home[held], labels[held], np.full(len(tree), -1)
    enough = _NEARLY_ALL * np.bincount(home, minlength=len(tree))
    for _ in range(3):  # any member's label is likely to be the common one
        tried = np.full(len(tree), -1)
        tried[home] = labels
        same = tried[home] == labels
        shared = np.where(np.bincount(home, same, len(tree)) > enough, tried, shared)
        home, labels = home[~same], labels[~same]
    found, seen = shared.tolist(), set()
    for node, above in reversed(list(enumerate(tree.parent.tolist()))):
        if above >= 0:
            found[above] = -1 if above in seen and found[above] != found[node] else found[node]
            seen.add(above)
    return np.array(found, dtype=np.int64)
