"""A row of facts for each chosen cluster, whichever rule chose it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.hierarchy.dividing import divide_around
from spc_gpu.hierarchy.network import Network
from spc_gpu.hierarchy.nodes import tree_of_splits
from spc_gpu.hierarchy.timing import Timer
from spc_gpu.hierarchy.tree import (
    Hierarchy,
    is_single_link,
    labels_of_nodes,
    nodes_of_clusters,
    split_evidence,
    with_timer,
)
from spc_gpu.search.pairs import pair_keys, pairs_of

_CLOSE_CALL = 0.5


def cluster_table(
    tree: Hierarchy | None, labels: NDArray, network: Network, timer: Timer | None
) -> Any:
    """`tree` has the clusters as nodes, if any has. With no `timer` there are no temperatures."""
    import pandas as pd

    near, merges = network.near, tree
    if merges is None or split_evidence(merges) is None:
        divided = divide_around(network, labels[near.rows], 1)
        leaf, is_loose = near.per_row(divided.splits.leaf, 0), labels < 0
        merges = with_timer(tree_of_splits(divided.splits, leaf, is_loose, 1), timer)
    tree = merges if tree is None or is_single_link(tree) else tree
    merged_as, evidence = nodes_of_clusters(merges, labels), split_evidence(merges)
    assert evidence is not None
    columns: dict[str, Any] = {
        "cluster": np.arange(len(merged_as)),
        "size": np.bincount(labels + 1)[1:],
    }
    if timer is not None:
        melting = np.zeros(len(merged_as) + 1)  # the last takes the nodes of several clusters
        np.maximum.at(melting, labels_of_nodes(tree, labels), tree.melting)
        columns |= {"birth": tree.birth[nodes_of_clusters(tree, labels)], "melting": melting[:-1]}
    rival = _rivals(merges.parent.tolist(), merged_as.tolist(), labels[near.rows], network)
    confidence = 1 - np.exp(-evidence[merged_as].clip(0))
    columns |= {"rival": rival, "confidence": confidence, "close_call": confidence < _CLOSE_CALL}
    return pd.DataFrame(columns)


def _rivals(parent: list[int], nodes: list[int], labels: NDArray, network: Network) -> NDArray:
    """Of the clusters on the other side of its split, the one that each touches most."""
    rival = np.full(len(nodes), -1)
    if len(nodes) < 2:
        return rival
    across = network.across(labels := network.attached(labels))
    keys, pair_of = np.unique(pair_keys(*labels[across.edges].T), return_inverse=True)
    for pair in pairs_of(keys[np.argsort(np.bincount(pair_of, across.strengths))]).tolist():
        for own, other in (pair, pair[::-1]):
            node, split = nodes[other], parent[nodes[own]]
            while node > split:
                node = parent[node]
            if node == split:
                rival[own] = other
    return rival
