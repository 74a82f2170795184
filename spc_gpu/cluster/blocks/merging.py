"""Merges blocks into a tree, by their linkage scores. Different domains merge last."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.blocks.spikes import sum_blocks_without_spikes
from spc_gpu.cluster.blocks.steps import BLOCK, BORDER, BlockStatistics
from spc_gpu.cluster.borders import select_border_edges
from spc_gpu.cluster.outliers import raise_outlier_densities
from spc_gpu.cluster.tree import SPLIT, Tree, order_leaves
from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.runtime.native import core, join_pairs
from spc_gpu.runtime.resources import Resources
from spc_gpu.scan.bonds import Bonds
from spc_gpu.search.pairs import pair_keys, pairs_of

# kernels/cpu/cluster/merging.hpp describes these fields, and the stages of the merges.
_FIELDS = """mass count log_density peak volume core width inner_linkage inside links saddle
    outer_linkage sibling_links sibling_saddle excess sibling_excess"""
NODE = np.dtype([(name, float) for name in _FIELDS.split()])
TOO_SMALL, ACROSS_DOMAINS = 0, 2
ALONE = 2**31 - 1  # a domain that no other block may join
_BRIDGE, _NO_SADDLE = 1e-6, np.finfo(float).min  # a bridge's coupling is below any link's


@dataclass(frozen=True, eq=False)
class SplitStatistics:
    """What the split scores are computed from. The first four have an entry for each split."""

    smaller: NDArray  # the NODE on its smaller side
    larger: NDArray
    whole: NDArray
    is_certain: NDArray  # whether it parts domains, or components that no edge joins
    adjacent: NDArray  # the pairs of leaves that links join
    in_spike: NDArray  # for each point, whether it is in a spike that lies inside a cluster


def merge_blocks(
    bonds: Bonds,
    block: NDArray,
    domain: NDArray,
    min_size: int,
    resources: Resources,
    is_outlier: NDArray | None = None,
) -> tuple[Tree, SplitStatistics]:
    """Return the tree over the blocks, with no split kept yet, and the statistics of its splits.

    `domain` has an entry for each point, and -1 may join any domain. The points of components that
    are smaller than `min_size` are unassigned.
    """
    neighborhood = bonds.neighborhood
    block, domain = _divide_between_domains(block, domain)
    n_blocks, log_density = len(domain), neighborhood.log_density
    if is_outlier is not None:
        log_density = raise_outlier_densities(log_density, is_outlier)
    statistics, is_inner_spike = sum_blocks_without_spikes(
        neighborhood, block, log_density, resources
    )
    blocks, adjacent = statistics.blocks, pairs_of(statistics.keys)

    component = join_pairs(n_blocks, adjacent)[1]
    is_small = (np.bincount(component, blocks["mass"])[component] < min_size) & (domain < 0)
    blocks["mass"][is_small] = 0  # small components must not add up to a cluster
    is_small &= not is_small.all()
    # The copies of a lone point are coupled to each other.
    blocks["coupling"] += (blocks["count"] == 1) * (blocks["mass"] - 1).clip(0)
    statistics = _add_bridges(statistics, bonds, block, component, domain, resources)
    if is_outlier is not None:
        # A block of outliers would merge last, and its low score would veto the real splits below
        # it. Without mass it merges first.
        outlying_mass = np.bincount(block[is_outlier], neighborhood.mass[is_outlier], n_blocks)
        blocks["mass"] = (blocks["mass"] - outlying_mass).clip(0)
    power = CONSTANTS["power"] if neighborhood.has_distances else 1
    inverse_dimension = neighborhood.median_inverse_dimension
    merges, nodes = agglomerate(statistics, domain, min_size, inverse_dimension, power, resources)

    place, rank = order_leaves(n_blocks, merges[:, :2])
    is_unjoined = rank >= len(merges)
    *_, first, second, stage = np.pad(merges, ((0, n_blocks - len(merges)), (0, 0)))[rank].T
    # A merge with a block that is too small is no split: the two sides become one leaf.
    is_split = (stage != TOO_SMALL) | is_unjoined
    leaf_of_block = np.r_[0, np.cumsum(is_split)].astype(np.int32)[place]
    is_swapped = nodes["count"][first] > nodes["count"][second]
    smaller, larger = np.where(is_swapped, [second, first], [first, second])
    splits = np.zeros(n_blocks - 1, dtype=SPLIT)
    splits["rank"] = rank
    splits["separation"] = np.where(is_unjoined, np.inf, -nodes["outer_linkage"][smaller])
    tree = Tree(leaf_of_block[block], splits[is_split], n_blocks, is_small[block], min_size)
    return tree, SplitStatistics(
        smaller=nodes[smaller[is_split]],
        larger=nodes[larger[is_split]],
        whole=nodes[np.where(is_unjoined, 0, n_blocks + rank)[is_split]],
        is_certain=(is_unjoined | (stage == ACROSS_DOMAINS))[is_split],
        adjacent=leaf_of_block[adjacent],
        in_spike=is_inner_spike[block],
    )


def agglomerate(
    statistics: BlockStatistics,
    domain: NDArray,
    min_size: float,
    inverse_dimension: float,
    power: float,
    resources: Resources,
) -> tuple[NDArray, NDArray]:
    """Return the merges in order, and the NODE of each block and then of each merge.

    A merge is a row of two blocks, their two nodes and its stage. The linkage score of two groups
    is w / (u v^power), for the cut weight w and the volumes u ≤ v.
    """
    dip = CONSTANTS["border_dip"] * np.sqrt(2 / inverse_dimension)
    settings = [min_size, inverse_dimension, dip, CONSTANTS["lopsided"], CONSTANTS["inner"], power]
    blocks = statistics.blocks.view(float).reshape(-1, len(BLOCK.descr))
    borders = statistics.borders.view(float).reshape(-1, len(BORDER.descr))
    merges, nodes = core.merge(
        resources.team(0.1), blocks, domain, statistics.keys, borders, np.array(settings)
    )
    return merges.reshape(-1, 5), nodes.view(NODE)


def _divide_between_domains(block: NDArray, domain: NDArray) -> tuple[NDArray, NDArray]:
    """Return the blocks, with any that spans two domains divided, and the domain of each block."""
    of_block = np.full(block.max() + 1, -1, dtype=np.int32)
    np.maximum.at(of_block, block, domain)
    moved = np.flatnonzero((domain >= 0) & (domain != of_block[block]))
    if not len(moved):
        return block, of_block
    keys, new = np.unique(block[moved].astype(np.int64) << 32 | domain[moved], return_inverse=True)
    block = block.copy()
    block[moved] = len(of_block) + new
    return block, np.r_[of_block, keys.astype(np.int32)]


def _add_bridges(
    statistics: BlockStatistics,
    bonds: Bonds,
    block: NDArray,
    component: NDArray,
    domain: NDArray,
    resources: Resources,
) -> BlockStatistics:
    """Return the statistics with faint borders that make the tree whole.

    The magnet's edges join the components that no link joins, and shorter edges are stronger. A
    still fainter chain joins the pieces of each domain.
    """
    pairs, couplings = np.empty((0, 2), dtype=np.int32), np.empty(0)
    if component.any():
        between = select_border_edges(bonds, component[block], resources)
        pairs, lengths = block[between.edges], np.nan_to_num(between.distances)
        shortest = lengths[lengths > 0].min(initial=np.inf)
        with np.errstate(over="ignore"):
            couplings = _BRIDGE * np.clip(lengths / shortest, 1, 1e40) ** -4.0

    known, numbers = np.vstack([pairs_of(statistics.keys), pairs]), np.arange(len(domain))
    piece = join_pairs(len(domain), known[domain[known[:, 0]] == domain[known[:, 1]]])[1]
    pieces = np.flatnonzero((piece == numbers) & (domain >= 0))
    pieces = pieces[np.argsort(domain[pieces], kind="stable")]
    chain = np.c_[pieces[:-1], pieces[1:]][domain[pieces[:-1]] == domain[pieces[1:]]]
    # A small component hangs on the heaviest block, so that it makes no split.
    mass = statistics.blocks["mass"]
    small = np.flatnonzero((component == numbers) & (mass == 0) & (numbers != mass.argmax()))
    chain = np.r_[chain, np.c_[small, np.full(len(small), mass.argmax())]]

    bridges = np.zeros(len(pairs) + len(chain), dtype=BORDER)
    bridges["coupling"] = np.r_[couplings, np.full(len(chain), _BRIDGE**32)]
    bridges["saddle"] = _NO_SADDLE
    keys = np.r_[statistics.keys, pair_keys(*np.vstack([pairs, chain]).T)]
    return BlockStatistics(statistics.blocks, keys, np.concatenate([statistics.borders, bridges]))
