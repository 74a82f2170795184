"""The Hierarchy: the public view of a Tree, with a node for every cluster of the user's rows."""

from dataclasses import dataclass, fields
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.linkage import build_linkage, list_row_merges
from spc_gpu.cluster.node_temperatures import measure_node_temperatures
from spc_gpu.cluster.tree import Tree, accumulate_upwards, find_chosen_ancestors
from spc_gpu.compat.saved_names import to_field_names, to_saved_names
from spc_gpu.runtime import checks
from spc_gpu.runtime.lazy import Lazy, is_pending, lazy_fields
from spc_gpu.runtime.naming import exported
from spc_gpu.scan.bonds import ScanSource

_TEMPERATURES = ("birth", "melting", "_exit_temperature")


@exported
@lazy_fields(*_TEMPERATURES)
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
        The smallest size of a cluster in the tree.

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
    _last_node: NDArray  # for each row: the last node that holds it, or would if it were assigned
    _exit_temperature: NDArray  # for each row: where it leaves its cluster
    _is_unassigned: NDArray | None = None  # for each row: whether only the root holds it
    _evidence: NDArray | None = None  # for each node: that of the split that made it
    _height: NDArray | None = None  # for each node: the height of its split in the linkage
    # Format versions 1 and 2 have a single-link forest, hottest edge first, and not those three.
    _forest: NDArray | None = None
    _forest_strength: NDArray | None = None
    _long_scan: ScanSource | None = None  # if the temperatures are lazy, they come from this scan

    def __getstate__(self) -> dict[str, Any]:
        omitted = list_unmeasured(self) or ("_long_scan",)
        names = [field.name for field in fields(self) if field.name not in omitted]
        return to_saved_names({name: getattr(self, name) for name in names})

    def __setstate__(self, state: dict[str, Any]) -> None:
        Hierarchy.__init__(self, **add_lazy_temperatures(to_field_names(state)))

    def __len__(self) -> int:
        return len(self.parent)

    def __repr__(self) -> str:
        return f"Hierarchy({len(self)} clusters, {self.is_leaf.sum()} leaves)"

    @property
    def is_leaf(self) -> NDArray:
        """Whether each cluster dissolves without splitting."""
        return ~np.isin(np.arange(len(self)), self.parent)

    def members(self, cluster: int, temperature: float | None = None) -> NDArray:
        """Return the rows that a cluster holds.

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
        cluster = checks.whole_number("cluster", cluster, 0, len(self) - 1)
        is_inside = find_chosen_ancestors(self.parent, np.arange(len(self)) == cluster) >= 0
        held = np.r_[is_inside, False][self._last_node]
        if cluster and self._is_unassigned is not None:
            held &= ~self._is_unassigned
        if temperature is not None:
            held &= self._exit_temperature >= checks.temperature("temperature", temperature)
        return np.flatnonzero(held)

    def linkage(self) -> NDArray:
        """Return the tree of all points, for `scipy.cluster.hierarchy`.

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
            return build_linkage(
                len(self._last_node), *list_row_merges(self.parent, self._height, self._last_node)
            )
        heights = self._forest_strength.max(initial=0) - self._forest_strength
        return build_linkage(len(self._last_node), self._forest, heights)

    def table(self) -> Any:
        """Return the tree as a table. After a default fit, this runs the long scan.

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


class Nodes(NamedTuple):
    """The nodes of a Tree, numbered from the top. The j-th highest split makes the j-th pair."""

    parent: NDArray
    evidence: NDArray
    height: NDArray
    of_leaf: NDArray  # the node that each leaf is
    of_split: NDArray  # the node that each split divides

    def list_cut(self, n_clusters: int) -> NDArray:
        """Return the nodes that are the clusters of a cut."""
        n_made = len(self.parent) - 2 * (len(self.of_leaf) - n_clusters)
        return np.setdiff1d(np.arange(n_made), self.parent[:n_made])


def list_nodes(tree: Tree, has_top: bool) -> Nodes:
    """Return the nodes. With `has_top`, one more node above them holds the unassigned rows too."""
    top, top_down, (first, end) = int(has_top), tree.by_falling_rank, tree.leaf_ranges
    n_splits = len(tree.splits)
    left_child = np.empty(n_splits, dtype=int)
    left_child[top_down] = top + 1 + 2 * np.arange(n_splits)

    def find_node(start: NDArray, stop: NDArray) -> NDArray:
        # A range of leaves is a child of the lower, and so later, of the two splits beside it.
        return np.maximum(np.r_[top, left_child + 1][start], np.r_[left_child, top][stop - 1])

    of_split, leaves = find_node(first, end), np.arange(tree.n_leaves)
    parent = np.r_[np.arange(-1, top), np.repeat(of_split[top_down], 2)]
    evidence = np.r_[[np.nan] * (top + 1), np.repeat(tree.splits["evidence"][top_down], 2)]
    # Heights must rise strictly with the rank, although the separations need not.
    rising = tree.splits["separation"][top_down[::-1]]
    rising = np.maximum.accumulate(np.where(np.isinf(rising), 0, rising))
    height = np.zeros(len(parent))
    height[of_split[top_down[::-1]]] = (
        1 + rising - rising[:1] + np.arange(n_splits) / max(n_splits, 1)
    )
    return Nodes(parent, evidence, height, find_node(leaves, leaves + 1), of_split)


def build_hierarchy(
    tree: Tree, row_leaf: NDArray, is_unassigned: NDArray, long_scan: ScanSource
) -> Hierarchy:
    """Return the Hierarchy of a tree. `row_leaf` and `is_unassigned` have an entry for each row."""
    nodes = list_nodes(tree, has_top=bool(is_unassigned.any() and not is_unassigned.all()))
    last_node = nodes.of_leaf.astype(np.int32)[row_leaf]
    values = {
        "parent": nodes.parent,
        "size": count_rows(nodes.parent, last_node, is_unassigned),
        "min_cluster_size": tree.min_size,
        "_last_node": last_node,
        "_is_unassigned": is_unassigned,
        "_evidence": nodes.evidence,
        "_height": nodes.height,
        "_long_scan": long_scan,
    }
    return Hierarchy(**add_lazy_temperatures(values))


def add_lazy_temperatures(values: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of a Hierarchy. If they lack temperatures, the long scan will give them."""
    if values.get("birth") is not None:
        return values
    inputs = [values[name] for name in ("_long_scan", "parent", "_last_node", "_is_unassigned")]
    measured = Lazy(partial(measure_node_temperatures, *inputs))
    return values | {name: measured.map(itemgetter(k)) for k, name in enumerate(_TEMPERATURES)}


def count_rows(parent: NDArray, last_node: NDArray, is_unassigned: NDArray) -> NDArray:
    """Return the number of rows in each node."""
    own = np.bincount(np.where(is_unassigned, 0, last_node), minlength=len(parent))
    return accumulate_upwards(parent, own)


def list_unmeasured(hierarchy: Hierarchy) -> tuple[str, ...]:
    """Return the fields that cannot be read without running the long scan."""
    long_scan = hierarchy._long_scan
    is_waiting = is_pending(hierarchy, "birth") and long_scan is not None and not long_scan.is_ready
    return _TEMPERATURES if is_waiting else ()


def last_nodes_of(hierarchy: Hierarchy) -> NDArray:
    """Return, for each row, the last node that holds it."""
    return hierarchy._last_node


def evidence_of(hierarchy: Hierarchy) -> NDArray | None:
    """Return, for each node, the evidence for the split that made it."""
    return hierarchy._evidence


def is_single_link(hierarchy: Hierarchy) -> bool:
    """Return whether it is from format version 1 or 2, whose nodes are not the model's clusters."""
    return hierarchy._forest is not None


def label_nodes(hierarchy: Hierarchy, labels: NDArray) -> NDArray:
    """Return, for each node, the one label that its assigned rows have, or -1."""
    is_assigned = labels >= 0
    nodes, labels = hierarchy._last_node[is_assigned], labels[is_assigned]
    lowest, highest = np.full(len(hierarchy), np.iinfo(int).max), np.full(len(hierarchy), -1)
    np.minimum.at(lowest, nodes, labels)
    np.maximum.at(highest, nodes, labels)
    lowest = accumulate_upwards(hierarchy.parent, lowest, min)
    highest = accumulate_upwards(hierarchy.parent, highest, max)
    return np.where(lowest == highest, highest, -1)


def find_cluster_nodes(hierarchy: Hierarchy, labels: NDArray) -> NDArray:
    """Return the node that each cluster is: the last one that holds all of it and no other."""
    node_labels, sizes = label_nodes(hierarchy, labels), np.bincount(labels + 1)[1:]
    is_whole = (node_labels >= 0) & (hierarchy.size >= np.r_[sizes, 0][node_labels])
    nodes = np.zeros(len(sizes), dtype=int)
    np.maximum.at(nodes, node_labels[is_whole], np.flatnonzero(is_whole))
    return nodes
