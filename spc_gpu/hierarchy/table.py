"""A row of facts for each chosen cluster, whichever rule chose it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.hierarchy.growing import grow_around
from spc_gpu.hierarchy.nodes import tree_of_forks
from spc_gpu.hierarchy.terrain import Terrain
from spc_gpu.hierarchy.timing import Timer
from spc_gpu.hierarchy.tree import (
    Hierarchy,
    is_single_link,
    labels_of_nodes,
    nodes_of_clusters,
    split_evidence,
    with_timer,
)

_CLOSE_CALL = 0.5


def cluster_table(tree: Hierarchy, labels: NDArray, terrain: Terrain, timer: Timer) -> Any:
    import pandas as pd

    near, merges = terrain.near, tree
    if split_evidence(tree) is None:
        grown = grow_around(terrain, labels[near.rows])
        leaf, is_loose = near.per_row(grown.forks.leaf, 0), labels < 0
        merges = with_timer(tree_of_forks(grown.forks, leaf, is_loose, 1), timer)
        tree = merges if is_single_link(tree) else tree
    nodes, evidence = nodes_of_clusters(tree, labels), split_evidence(merges)
    assert evidence is not None
    melting = np.zeros(len(nodes) + 1)  # the last takes the nodes of several clusters
    of_node = labels_of_nodes(tree, labels)
    np.maximum.at(melting, of_node, tree.melting)
    merged_as = nodes_of_clusters(merges, labels)
    confidence = 1 - np.exp(-evidence[merged_as].clip(0))
    return pd.DataFrame(
        {
            "cluster": np.arange(len(nodes)),
            "size": np.bincount(labels + 1)[1:],
            "birth": tree.birth[nodes],
            "melting": melting[:-1],
            "rival": _rivals(
                merges.parent.tolist(), merged_as.tolist(), labels[near.rows], terrain
            ),
            "confidence": confidence,
            "close_call": confidence < _CLOSE_CALL,
        }
    )


def _rivals(parent: list[int], nodes: list[int], labels: NDArray, terrain: Terrain) -> NDArray:
    """Of the clusters on the other side of its split, the one that each touches most."""
    rival = np.full(len(nodes), -1)
    if len(nodes) < 2:
        return rival
    contacts = terrain.regions(terrain.attached(labels).astype(np.int32)).contacts().reshape(-1, 3)
    for pair in contacts[np.argsort(contacts[:, 2], kind="stable"), :2].astype(int).tolist():
        for own, other in (pair, pair[::-1]):
            node, fork = nodes[other], parent[nodes[own]]
            while node > fork:
                node = parent[node]
            if node == fork:
                rival[own] = other
    return rival
