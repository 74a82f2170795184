"""The Hierarchy record: the tree that every cluster is a node of."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.hierarchy.linkage import linkage_of, merges_of
from spc_gpu.runtime import checks
from spc_gpu.runtime.naming import exported

_TIMED = ("birth", "melting", "_level")


@exported
@dataclass(frozen=True, eq=False, repr=False)
class Hierarchy:
    """The tree of clusters. Every cluster of `labels_` and `levels_` is one of its nodes.

    Parents are numbered before their children, and coarse splits before fine ones. The root holds
    all rows. Where some are unassigned, its one child holds the others. A background that holds
    most of the rows is a branch of its own, so that the finer levels can divide it.

    Attributes
    ----------
    parent : ndarray of shape (C,)
        The cluster that each split from, or -1 for a root.
    birth, melting : ndarray of shape (C,)
        The temperatures at which each appears, and at which it splits or dissolves. After a
        default fit, their first use runs the model's `scan_`.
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
    _home: NDArray  # per row: the last node that holds it, or that would if it were not loose
    _level: NDArray  # per row: the temperature at which it lets go
    _is_loose: NDArray | None = None  # per row: only the root holds it
    _evidence: NDArray | None = None  # per node: for the split that made it
    _height: NDArray | None = None  # per node: that of its split in the linkage
    # Format versions 1 and 2 have a single-link forest, strongest edge first, and not those three.
    _forest: NDArray | None = None
    _forest_strength: NDArray | None = None

    def __post_init__(self) -> None:
        if vars(self)["birth"] is None:
            for name in _TIMED:
                del vars(self)[name]

    def __getattr__(self, name: str) -> Any:
        if name not in _TIMED or "_timer" not in vars(self):
            raise AttributeError(f"'Hierarchy' object has no attribute {name!r}")
        found = self._timer.temperatures(self.parent, self._home, self._is_loose)
        vars(self).update(zip(_TIMED, found, strict=True))
        return vars(self)[name]

    def __getstate__(self) -> dict[str, Any]:
        if "birth" in vars(self) or self._timer.source.is_ready:
            return {field.name: getattr(self, field.name) for field in fields(self)}
        return vars(self)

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
            Give only the rows still held there, instead of all that it has at birth. After a
            default fit, this runs the scan.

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
        if cluster and self._is_loose is not None:
            held &= ~self._is_loose
        if temperature is not None:
            held &= self._level >= checks.temperature("temperature", temperature)
        return np.flatnonzero(held)

    def linkage(self) -> NDArray:
        """The tree of all points, for `scipy.cluster.hierarchy`.

        Returns
        -------
        ndarray of shape (n_points - 1, 4)
            A linkage matrix. ``fcluster(linkage, k, "maxclust")`` gives the clusters of
            ``n_clusters=k``, and puts each unassigned row in one of them. A background that holds
            most of the rows counts as one more cluster. Heights rise with the separation of the two
            sides, and are 0 within a leaf.

        Examples
        --------
        >>> SPC().fit([[0], [1], [2]]).hierarchy_.linkage().shape
        (2, 4)
        """
        if self._forest is None or self._forest_strength is None:
            assert self._height is not None
            return linkage_of(len(self._home), *merges_of(self.parent, self._height, self._home))
        heights = self._forest_strength.max(initial=0) - self._forest_strength
        return linkage_of(len(self._home), self._forest, heights)

    def table(self) -> Any:
        """The tree as a table. After a default fit, its temperatures run the scan.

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


def with_timer(tree: Hierarchy, timer: Any) -> Hierarchy:
    """Gives a tree with no temperatures the `Timer` that finds them on first use."""
    vars(tree).setdefault("_timer", timer)
    return tree


def homes_of(tree: Hierarchy) -> NDArray:
    return tree._home


def split_evidence(tree: Hierarchy) -> NDArray | None:
    return tree._evidence


def is_single_link(tree: Hierarchy) -> bool:
    """Whether an earlier release made it. Its nodes are then not the model's clusters."""
    return tree._forest is not None


def labels_of_nodes(tree: Hierarchy, labels: NDArray) -> NDArray:
    """For each node, the one label that its assigned rows have, or -1."""
    held = labels >= 0
    lowest, highest = np.full(len(tree), len(labels)), np.full(len(tree), -1)
    np.minimum.at(lowest, tree._home[held], labels[held])
    np.maximum.at(highest, tree._home[held], labels[held])
    low, high = lowest.tolist(), highest.tolist()
    for node, above in reversed(list(enumerate(tree.parent.tolist()))[1:]):
        low[above], high[above] = min(low[above], low[node]), max(high[above], high[node])
    return np.where(np.equal(low, high), high, -1)


def nodes_of_clusters(tree: Hierarchy, labels: NDArray) -> NDArray:
    """The node that each cluster is."""
    of_node, sizes = labels_of_nodes(tree, labels), np.bincount(labels + 1)[1:]
    fitting = np.flatnonzero((of_node >= 0) & (tree.size >= np.r_[sizes, 0][of_node]))
    nodes = np.zeros(len(sizes), dtype=int)
    np.maximum.at(nodes, of_node[fitting], fitting)
    return nodes
