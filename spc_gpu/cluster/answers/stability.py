"""How well each cluster comes back in refits on subsamples (Hennig, 2007), with no new search."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.answers.matching import find_majority, find_untouched, match_clusters
from spc_gpu.cluster.borders import attach_unassigned
from spc_gpu.cluster.cut import Clusters, list_labels
from spc_gpu.cluster.rules import SelectionSettings, Simulation, build_tree, dissolve_background
from spc_gpu.cluster.tree import Tree
from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.graph.record import Graph, source_of
from spc_gpu.runtime.resources import Resources
from spc_gpu.scan.bonds import Bonds


def measure_stability(
    clusters: Clusters,
    simulation: Simulation,
    settings: SelectionSettings,
    n_refits: int,
    resources: Resources,
) -> NDArray:
    """Return each label's mean Jaccard index with its best match in the refits, or NaN.

    If the level is the rule's default cut, each refit chooses its own cut. Otherwise the refits are
    cut in as many clusters. After an edit, untouched clusters keep their values.
    """
    labels = clusters.labels
    level = clusters.levels[clusters.edited_from] if clusters.is_edited else labels
    rule = SelectionSettings("paper" if settings.rule == "paper" else "auto", settings.min_size)
    count: int | None = max(1, len(list_labels(level)))
    if settings.rule in ("auto", "paper"):
        whole = build_tree(simulation, rule, resources)
        count = None if count == _count_default_clusters(whole) else count

    of_level, of_edit = [], []
    for bonds, tree in _refit(simulation, rule, n_refits, resources):
        rows = bonds.neighborhood.rows
        refit = _cut_refit(tree, bonds, count or _count_default_clusters(tree), resources)
        of_level.append(_compare(level, rows, refit))
        if clusters.is_edited:
            # A merged cluster is compared with the refit's clusters that lie mostly inside it, and
            # the pieces of a split one with a cut that has the extra pieces.
            merged = find_majority(refit, labels[rows])[refit]
            finer = _cut_refit(tree, bonds, max(1, len(list_labels(labels))), resources)
            of_edit.append(np.fmax(_compare(labels, rows, merged), _compare(labels, rows, finer)))
    if not clusters.is_edited:
        return _average(of_level)
    was = find_untouched(labels, level)
    return np.where(was >= 0, np.r_[_average(of_level), np.nan][was], _average(of_edit))


def _refit(
    simulation: Simulation, rule: SelectionSettings, n_refits: int, resources: Resources
) -> Iterator[tuple[Bonds, Tree]]:
    """Yield the bonds and the tree of each subsample."""
    n_points, rng = simulation.bonds.graph.n_points, np.random.default_rng(0)
    size = max(1, round(CONSTANTS["subsample"] * n_points))
    for _ in range(n_refits):
        bonds = _take_subsample(
            simulation.bonds, np.sort(rng.permutation(n_points)[:size]), resources
        )
        yield bonds, build_tree(replace(simulation, bonds=bonds), rule, resources)


def _count_default_clusters(tree: Tree) -> int:
    return tree.n_kept - int(tree.in_background_branch.any())


def _cut_refit(tree: Tree, bonds: Bonds, n_clusters: int, resources: Resources) -> NDArray:
    """Return a cluster for every point of the subsample."""
    tree = dissolve_background(tree, bonds, n_clusters, resources)
    return tree.cut(min(n_clusters, tree.n_leaves))[tree.leaf]


def _compare(labels: NDArray, rows: NDArray, refit: NDArray) -> NDArray:
    """Return each label's best Jaccard index, or NaN if the subsample has none of its points."""
    similarity = np.full(labels.max() + 1, np.nan)
    match, found = match_clusters(labels[rows], refit)
    similarity[: len(found)] = np.where(match >= 0, found, np.nan)
    return similarity


def _average(similarities: list[NDArray]) -> NDArray:
    return np.ma.masked_invalid(similarities).mean(axis=0).filled(np.nan)


def _take_subsample(bonds: Bonds, kept: NDArray, resources: Resources) -> Bonds:
    """Return the bonds of the `kept` points. Their `rows` are still those of the user's X.

    Links to the other points are dropped. A network loses their edges too. Otherwise each dropped
    point passes its edges to the kept point that holds it most firmly, so that the magnet stays in
    one piece.
    """
    graph, neighborhood = bonds.graph, bonds.neighborhood
    number = np.full(graph.n_points + 1, -1, dtype=np.int32)  # the last entry is for padding
    number[kept] = np.arange(len(kept))
    links = number[neighborhood.links[kept]]
    present_first = np.argsort(links < 0, axis=1, kind="stable")
    link_weights = neighborhood.link_weights[kept] * (links >= 0)
    per_point = ("rows", "log_density", "inverse_dimension", "copies", "link_sums")
    subsample = replace(
        neighborhood,
        **{name: getattr(neighborhood, name)[kept] for name in per_point},
        distinct_of=number[neighborhood.distinct_of],
        links=np.take_along_axis(links, present_first, axis=1),
        link_weights=np.take_along_axis(link_weights, present_first, axis=1),
        is_group=None,
    )

    owner = number[:-1]
    if neighborhood.has_distances:
        owner = attach_unassigned(bonds, owner, resources)
    edges = np.sort(owner.astype(np.int64)[graph.edges], axis=1)
    is_edge = (edges[:, 0] >= 0) & (edges[:, 0] != edges[:, 1])
    arrays = edges[is_edge], graph.distances[is_edge], graph.couplings[is_edge]
    smaller = Graph(
        len(kept), *arrays, graph.length_scale, _source=source_of(graph), _neighborhood=subsample
    )
    return Bonds(smaller, bonds.temperatures[is_edge])
