"""A row of facts for each chosen cluster, whichever rule chose it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.answers.editing import close_gaps
from spc_gpu.cluster.answers.matching import find_majority, find_untouched
from spc_gpu.cluster.blocks.rule import build_tree_around
from spc_gpu.cluster.borders import attach_unassigned, select_border_edges
from spc_gpu.cluster.cut import Clusters, list_labels
from spc_gpu.cluster.hierarchy import (
    Hierarchy,
    build_hierarchy,
    evidence_of,
    find_cluster_nodes,
    is_single_link,
    label_nodes,
)
from spc_gpu.cluster.rules import Simulation
from spc_gpu.runtime.resources import Resources
from spc_gpu.scan.bonds import Bonds
from spc_gpu.search.pairs import pair_keys, pairs_of

_CLOSE_CALL = 0.5


def tabulate_clusters(
    clusters: Clusters, simulation: Simulation, with_temperatures: bool, resources: Resources
) -> Any:
    """Return the table of the chosen level. Clusters untouched by an edit keep their rows."""
    labels, hierarchy = clusters.labels, clusters.hierarchy
    if not clusters.is_edited:
        return _tabulate(labels, hierarchy, simulation, with_temperatures, resources)
    table = _tabulate(labels, None, simulation, with_temperatures, resources)
    before = clusters.levels[clusters.edited_from]
    if before.max() < 0:
        return table
    earlier = _tabulate(before, hierarchy, simulation, with_temperatures, resources)
    earlier["rival"] = np.r_[find_majority(before, labels), -1][earlier["rival"]]
    was = find_untouched(labels, before)[table["cluster"]]
    for column in table.columns.drop(["cluster", "size"]):
        table.loc[was >= 0, column] = earlier[column].to_numpy()[was[was >= 0]]
    return table


def _tabulate(
    labels: NDArray,
    hierarchy: Hierarchy | None,
    simulation: Simulation,
    with_temperatures: bool,
    resources: Resources,
) -> Any:
    """Return the table of some labels. Without a `hierarchy` of them, one is built around them."""
    import pandas as pd

    bonds, neighborhood = simulation.bonds, simulation.bonds.neighborhood
    numbers, labels = list_labels(labels), close_gaps(labels)
    scored = hierarchy
    if scored is None or evidence_of(scored) is None:
        tree = build_tree_around(bonds, labels[neighborhood.rows], 1, resources)
        row_leaf = neighborhood.per_row(tree.leaf, 0)
        scored = build_hierarchy(tree, row_leaf, labels < 0, simulation.long_scan)
    if hierarchy is None or is_single_link(hierarchy):
        hierarchy = scored

    columns: dict[str, Any] = {"cluster": numbers, "size": np.bincount(labels + 1)[1:]}
    if with_temperatures:
        melting = np.zeros(len(numbers) + 1)  # the last entry takes the nodes of several clusters
        np.maximum.at(melting, label_nodes(hierarchy, labels), hierarchy.melting)
        columns["birth"] = hierarchy.birth[find_cluster_nodes(hierarchy, labels)]
        columns["melting"] = melting[:-1]
    nodes, evidence = find_cluster_nodes(scored, labels), evidence_of(scored)
    assert evidence is not None
    rival = _find_rivals(scored.parent, nodes, labels[neighborhood.rows], bonds, resources)
    columns["rival"] = np.r_[numbers, -1][rival]
    columns["confidence"] = 1 - np.exp(-evidence[nodes].clip(0))
    columns["close_call"] = columns["confidence"] < _CLOSE_CALL
    return pd.DataFrame(columns)


def _find_rivals(
    parent: NDArray, nodes: NDArray, labels: NDArray, bonds: Bonds, resources: Resources
) -> NDArray:
    """Return, for each cluster, the cluster across its split that it touches most, or -1."""
    rival = np.full(len(nodes), -1)
    if len(nodes) < 2:
        return rival
    splits = parent[nodes]
    is_only_child = np.bincount(parent + 1)[splits + 1] == 1  # such as a core in its cluster
    splits = np.where(is_only_child, parent[splits], splits).tolist()
    labels = attach_unassigned(bonds, labels, resources)
    border = select_border_edges(bonds, labels, resources)
    keys, pair_of_edge = np.unique(pair_keys(*labels[border.edges].T), return_inverse=True)
    by_rising_contact = keys[np.argsort(np.bincount(pair_of_edge, border.temperatures))]
    parents, cluster_nodes = parent.tolist(), nodes.tolist()
    for pair in pairs_of(by_rising_contact).tolist():
        for own, other in (pair, pair[::-1]):
            node = cluster_nodes[other]
            while node > splits[own]:
                node = parents[node]
            if node == splits[own]:
                rival[own] = other
    return rival
