"""The default rule for networks, step by step."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.blocks.merging import TOO_SMALL, agglomerate
from spc_gpu.cluster.blocks.steps import BLOCK, BORDER, BlockStatistics
from spc_gpu.cluster.borders import attach_unassigned
from spc_gpu.cluster.domains import find_domains
from spc_gpu.cluster.networks.bethe import has_communities
from spc_gpu.cluster.networks.modularity import (
    aggregate,
    divide_into_components,
    improve_partition,
    maximise_modularity,
)
from spc_gpu.cluster.tree import SPLIT, Tree, order_leaves
from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.runtime.native import join_pairs
from spc_gpu.runtime.resources import Resources
from spc_gpu.scan.bonds import Bonds

_LARGE_REGION = 1000
_LEAVES_WANTED = 1000  # of a large network: merging costs up to the square of their number


def build_network_tree(
    bonds: Bonds, min_size: int, resources: Resources, finest: bool = False
) -> Tree:
    """Return a tree with the magnet's domains on top, communities below, and blocks as leaves.

    The default cut is the communities. Components that are smaller than `min_size` are unassigned.
    With `finest`, the tree starts from single nodes, and not from blocks.
    """
    from scipy.sparse import coo_array

    resources.progress.begin("tree")
    graph, mass = bonds.graph, bonds.neighborhood.mass
    is_coupled = graph.couplings > 0
    edges = graph.edges.compress(is_coupled, axis=0)
    component = join_pairs(graph.n_points, edges)[1]
    is_large = (np.bincount(component, mass) >= min_size) & (np.bincount(component) > 1)
    is_kept = is_large[component]
    leaf = np.zeros(graph.n_points, dtype=np.int32)
    if not is_kept.any():
        return Tree(leaf, np.zeros(0, dtype=SPLIT), 0, ~is_kept, min_size)

    is_inner = is_kept[edges[:, 0]]
    edges = (np.cumsum(is_kept, dtype=np.int32) - 1)[edges.compress(is_inner, axis=0)]
    weights = graph.couplings[is_coupled][is_inner] / graph.couplings.max()
    upper = coo_array((weights, edges.T), (np.count_nonzero(is_kept),) * 2).tocsr()
    matrix = (upper + upper.T).tocsr()
    domain = find_domains(bonds, min_size, resources)
    if domain.max() >= 0:
        domain = attach_unassigned(bonds, domain, resources)
    region = divide_into_components(edges, domain[is_kept])

    community = divide_into_components(edges, _find_communities(matrix, region, resources))
    resources.progress.begin("selection")
    block = _find_blocks(matrix, community, resources)
    community = divide_into_components(edges, _separate_cohesive_blocks(matrix, community, block))
    if finest:
        block = np.arange(len(block))
    leaf[is_kept], splits, n_kept = _merge_into_tree(
        matrix, mass[is_kept], block, community, region, min_size, resources
    )
    leaf[~is_kept] = np.bincount(leaf[is_kept]).argmax()
    return Tree(leaf, splits, len(splits) + 1 - n_kept, ~is_kept, min_size)


def _find_communities(matrix: Any, region: NDArray, resources: Resources) -> NDArray:
    """Return the communities, with one community for each region that is like a random graph.

    Modularity converges slowly on a large random graph, so large regions are tested first. Small
    regions can be very many, so they are tested only if modularity has divided them.
    """

    def is_random(nodes: NDArray) -> bool:
        return not has_communities(matrix if len(nodes) == len(region) else matrix[nodes][:, nodes])

    regions = np.split(np.argsort(region, kind="stable"), np.cumsum(np.bincount(region))[:-1])
    is_divided = np.ones(len(region), dtype=bool)
    for nodes in regions:
        is_divided[nodes] = len(nodes) < _LARGE_REGION or not is_random(nodes)

    community = len(region) + region.astype(np.int64)
    if is_divided.any():
        part = matrix if is_divided.all() else matrix[is_divided][:, is_divided]
        community[is_divided] = maximise_modularity(
            part, region[is_divided], float(matrix.sum()), resources
        )
    for nodes in regions:
        if len(nodes) < _LARGE_REGION and np.ptp(community[nodes]) and is_random(nodes):
            community[nodes] = community[nodes[0]]
    return community


def _merge_into_tree(
    matrix: Any,
    mass: NDArray,
    block: NDArray,
    community: NDArray,
    region: NDArray,
    min_size: int,
    resources: Resources,
) -> tuple[NDArray, NDArray, int]:
    """Return each node's leaf, the splits, and the number of communities of `min_size` or more."""
    community, top_merges, top_separation = _merge_groups(
        matrix, mass, community, region, min_size, resources, crosses_parents=True
    )
    leaf, merges, separation = _merge_groups(
        matrix, mass, block, community, min_size, resources, crosses_parents=False
    )
    leaf_in = np.empty(community.max() + 1, dtype=int)
    leaf_in[community] = leaf
    n_leaves, n_inner = int(leaf.max()) + 1, len(merges)
    place, rank = order_leaves(n_leaves, np.vstack([merges, leaf_in[top_merges]]))
    splits = np.zeros(n_leaves - 1, dtype=SPLIT)
    splits["rank"] = rank
    unjoined = np.full(n_leaves, np.inf)
    splits["separation"] = np.r_[separation, top_separation, unjoined][rank]
    # This is the log of the cut weight that chance would give, over the actual cut weight.
    gain = splits["separation"] - np.log(matrix.sum())
    splits["evidence"] = np.where(rank >= n_inner, gain.clip(1e-6), gain.clip(None, 0))
    return place[leaf], splits, n_leaves - n_inner


def _find_blocks(matrix: Any, community: NDArray, resources: Resources) -> NDArray:
    """Return small, well connected blocks inside the communities."""
    n_nodes = len(community)
    size = max(CONSTANTS["least_leaf"], n_nodes / _LEAVES_WANTED)
    # At this total volume, a block of `size` nodes gains nothing from a node with one edge to it.
    total_volume = size * (matrix.sum() / n_nodes) * (matrix.nnz / n_nodes)
    singletons, rng = np.arange(n_nodes), np.random.default_rng(0)
    return improve_partition(matrix, community, singletons, total_volume, rng, resources)


def _separate_cohesive_blocks(matrix: Any, community: NDArray, block: NDArray) -> NDArray:
    """Return the communities, with those that consist mostly of cohesive blocks divided.

    A block is cohesive if no more weight leaves it than its weakest node has. In a large network,
    modularity joins such blocks although hardly anything connects them. That is its resolution
    limit (Fortunato and Barthélemy, 2007).
    """
    degrees = matrix.sum(axis=1)
    weakest = np.full(block.max() + 1, np.inf)
    np.minimum.at(weakest, block, degrees)
    leaving = np.bincount(block, degrees) - aggregate(matrix, block).diagonal()
    is_cohesive = (leaving <= weakest)[block] & (np.bincount(block) > 2)[block]
    is_divided = 2 * np.bincount(community, is_cohesive) > np.bincount(community)
    return np.where(is_cohesive & is_divided[community], len(block) + block, community)


def _merge_groups(
    matrix: Any,
    mass: NDArray,
    group: NDArray,
    parent: NDArray,
    min_size: int,
    resources: Resources,
    crosses_parents: bool,
) -> tuple[NDArray, NDArray, NDArray]:
    """Return each node's group, the merges of the groups, and the separation of each merge.

    Groups below `min_size` are first joined to a neighbour. The pair with the highest w / (u v)
    then merges, for the cut weight w and the volumes u and v. Groups of one parent merge first.
    """
    between, n_groups = aggregate(matrix, group).tocoo(), int(group.max()) + 1
    parent_of = np.empty(n_groups, dtype=np.int32)
    parent_of[group] = parent
    is_border = between.row < between.col
    if not crosses_parents:
        is_border &= parent_of[between.row] == parent_of[between.col]
    low, high, weights = between.row[is_border], between.col[is_border], between.data[is_border]
    borders, blocks = np.zeros(len(low), dtype=BORDER), np.zeros(n_groups, dtype=BLOCK)
    borders["coupling"] = weights
    blocks["mass"], blocks["count"] = np.bincount(group, mass), np.bincount(group)
    on_borders = np.bincount(low, weights, n_groups) + np.bincount(high, weights, n_groups)
    blocks["coupling"] = (between.sum(axis=1) - on_borders).clip(0) / 2
    statistics = BlockStatistics(blocks, low.astype(np.int64) << 32 | high, borders)
    merges, nodes = agglomerate(statistics, parent_of, min_size, 1, 1, resources)

    is_small = merges[:, 4] == TOO_SMALL
    joined = np.unique(join_pairs(n_groups, merges[is_small, :2])[1], return_inverse=True)[1]
    merges = merges[~is_small]
    separation = -nodes["outer_linkage"][merges[:, 2]]
    return joined[group].astype(np.int32), joined[merges[:, :2]], separation
