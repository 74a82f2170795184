"""The edges between groups of points, and the attachment of unassigned points along them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.tree import Tree
from spc_gpu.runtime.arrays import module_of, place_like, to_host
from spc_gpu.runtime.native import join_pairs
from spc_gpu.runtime.resources import Resources
from spc_gpu.scan.bonds import Bonds


class BorderEdges(NamedTuple):
    """Some of the edges, with their lengths and bond temperatures."""

    edges: NDArray
    distances: NDArray
    temperatures: NDArray


def select_border_edges(bonds: Bonds, group: NDArray, resources: Resources) -> BorderEdges:
    """Return the edges that join two groups or touch the group -1, on the host."""
    edges = bonds.graph.edges
    group = place_like(edges, group)

    def find_leaving(part: slice) -> NDArray:
        ends = group.take(edges[part])
        return (ends[:, 0] != ends[:, 1]) | (ends[:, 0] < 0)

    kept = module_of(edges).flatnonzero(resources.map_rows(edges, find_leaving))
    arrays = edges, bonds.graph.distances, bonds.temperatures
    return BorderEdges(*(to_host(array.take(kept, axis=0)) for array in arrays))


def attach_unassigned(bonds: Bonds, labels: NDArray, resources: Resources) -> NDArray:
    """Return the labels, with each -1 replaced by the label that it joins first on cooling.

    A point with no path to any label takes the most common one.
    """
    n_points, labels, is_unassigned = len(labels), labels.copy(), labels < 0
    if not is_unassigned.any():
        return labels
    border = select_border_edges(bonds, -is_unassigned.astype(np.int32), resources)
    pairs = border.edges[np.lexsort((border.distances, -border.temperatures))]
    # With all labelled points as one, Kruskal's forest gives each other point one path to them.
    in_forest = join_pairs(n_points + 1, np.where(is_unassigned[pairs], pairs, n_points))[0]
    pairs = pairs[in_forest]
    is_inner = is_unassigned[pairs].all(axis=1)
    group, exits = join_pairs(n_points, pairs[is_inner])[1], pairs[~is_inner]
    label_of_group = np.full(n_points, np.bincount(labels[~is_unassigned], minlength=1).argmax())
    label_of_group[group[exits[is_unassigned[exits]]]] = labels[exits].max(axis=1)
    labels[is_unassigned] = label_of_group[group[is_unassigned]]
    return labels


def remove_small_leaves(
    tree: Tree, bonds: Bonds, is_counted: NDArray, min_size: float, resources: Resources
) -> Tree:
    """Return the tree without the leaves whose counted points weigh less than `min_size`.

    The points of such a leaf are attached to the other leaves.
    """
    sizes = np.bincount(tree.leaf, bonds.neighborhood.mass * is_counted, tree.n_leaves)
    is_kept = sizes >= min(min_size, sizes.max())
    if is_kept.all():
        return tree
    tree = tree.keep_leaves(is_kept)
    return replace(tree, leaf=attach_unassigned(bonds, tree.leaf, resources))
