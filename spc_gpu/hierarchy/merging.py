"""From leaves to a tree: blocks merge by their couplings, and domains last."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.hierarchy.blocks import Survey
from spc_gpu.hierarchy.network import Network
from spc_gpu.hierarchy.outliers import raise_outlier_densities
from spc_gpu.hierarchy.spikes import survey_without_spikes
from spc_gpu.hierarchy.splits import SPLIT, Splits, lined_up
from spc_gpu.runtime.native import core, join_pairs
from spc_gpu.search.pairs import pair_keys, pairs_of

# kernels/cpu/hierarchy/merging.hpp describes these, and the stages.
_FIELDS = """mass count closeness peak volume core width inner_tie inside links saddle
    outer_tie sibling_links sibling_saddle excess sibling_excess"""
_NODE = np.dtype([(name, float) for name in _FIELDS.split()])
_TOO_SMALL, _ACROSS_DOMAINS, ALONE = 0, 2, 2**31 - 1
_BRIDGE, _NO_SADDLE = 1e-6, np.finfo(float).min  # a bridge's coupling is below any link's


@dataclass(frozen=True, eq=False)
class Merged:
    """The records of `smaller`, `larger` and `whole` follow the splits."""

    splits: Splits
    smaller: NDArray
    larger: NDArray
    whole: NDArray
    is_certain: NDArray  # per split: it parts domains, or pieces that no edge joins
    is_apart: NDArray  # per point: no link joins it to a group of the smallest size
    touching: NDArray  # pairs of leaves that links join


def merged(
    network: Network,
    leaf: NDArray,
    domain: NDArray,
    min_size: float,
    is_outlier: NDArray | None = None,
) -> Merged:
    """Return the tree over the leaves. `domain` is per point, and -1 may join any domain."""
    leaf, domain = _within_domains(leaf, domain)
    log_density = network.near.closeness
    if is_outlier is not None:
        log_density = raise_outlier_densities(log_density, is_outlier)
    survey, n = survey_without_spikes(network, leaf, log_density), len(domain)
    touching = pairs_of(survey.keys)
    island = join_pairs(n, touching)[1]
    is_apart = (np.bincount(island, survey.blocks[:, 0])[island] < min_size) & (domain < 0)
    survey.blocks[is_apart, 0] = 0  # they must not add up to a cluster
    is_apart &= not is_apart.all()
    # A lone point's copies are coupled to each other.
    survey.blocks[:, 4] += (survey.blocks[:, 1] == 1) * (survey.blocks[:, 0] - 1).clip(0)
    keys, walls = _with_bridges(network, survey, leaf, island, domain)
    if is_outlier is not None:
        # A leaf of outliers would merge last, and its low score would veto the real splits below
        # it. Without mass it merges first.
        outlying_mass = np.bincount(leaf[is_outlier], network.near.mass[is_outlier], n)
        survey.blocks[:, 0] = (survey.blocks[:, 0] - outlying_mass).clip(0)
    thinness = network.near.thinness
    dip = CONSTANTS["dip"] * np.sqrt(2 / thinness)
    power = CONSTANTS["power" if network.near.has_distances else "graph_power"]
    settings = np.array([min_size, thinness, dip, CONSTANTS["lopsided"], CONSTANTS["inner"], power])
    team = network.resources.team(0.1)
    merges, nodes = core.merge(team, survey.blocks, domain, keys, walls, settings)
    merges, nodes = merges.reshape(-1, 5), nodes.view(_NODE)

    place, rank = lined_up(n, merges[:, :2])
    is_unjoined = rank >= len(merges)
    *_, first, second, stage = np.pad(merges, ((0, n - len(merges)), (0, 0)))[rank].T
    is_real = (stage != _TOO_SMALL) | is_unjoined
    fused = np.r_[0, np.cumsum(is_real)].astype(np.int32)[place]
    is_swapped = nodes["count"][first] > nodes["count"][second]
    smaller, larger = np.where(is_swapped, [second, first], [first, second])
    splits = np.zeros(n - 1, dtype=SPLIT)
    splits["rank"] = rank
    splits["separation"] = np.where(is_unjoined, np.inf, -nodes["outer_tie"][smaller])
    return Merged(
        Splits(fused[leaf], splits[is_real], n),
        nodes[smaller[is_real]],
        nodes[larger[is_real]],
        nodes[np.where(is_unjoined, 0, n + rank)[is_real]],
        (is_unjoined | (stage == _ACROSS_DOMAINS))[is_real],
        is_apart[leaf],
        fused[touching],
    )


def _within_domains(leaf: NDArray, domain: NDArray) -> tuple[NDArray, NDArray]:
    """Divides any leaf that spans two domains. Also gives each leaf's domain."""
    of_leaf = np.full(leaf.max() + 1, -1, dtype=np.int32)
    np.maximum.at(of_leaf, leaf, domain)
    if not len(moved := np.flatnonzero((domain >= 0) & (domain != of_leaf[leaf]))):
        return leaf, of_leaf
    keys = leaf[moved].astype(np.int64) << 32 | domain[moved]
    keys, new = np.unique(keys, return_inverse=True)
    leaf = leaf.copy()
    leaf[moved] = len(of_leaf) + new
    return leaf, np.r_[of_leaf, keys.astype(np.int32)]


def _with_bridges(
    network: Network, survey: Survey, leaf: NDArray, island: NDArray, domain: NDArray
) -> tuple[NDArray, NDArray]:
    """The walls, and faint ones that make the tree whole: the magnet's edges between islands that
    no link joins, by their length, and a chain through the pieces of each domain."""
    pairs, couplings = np.empty((0, 2), dtype=np.int32), np.empty(0)
    if island.any():
        across = network.across(island[leaf])
        pairs, lengths = leaf[across.edges], np.nan_to_num(across.lengths)
        shortest = lengths[lengths > 0].min(initial=np.inf)
        with np.errstate(over="ignore"):
            couplings = _BRIDGE * np.clip(lengths / shortest, 1, 1e40) ** -4.0
    known = np.vstack([pairs_of(survey.keys), pairs])
    piece = join_pairs(len(domain), known[domain[known[:, 0]] == domain[known[:, 1]]])[1]
    pieces = np.flatnonzero((piece == np.arange(len(domain))) & (domain >= 0))
    pieces = pieces[np.argsort(domain[pieces], kind="stable")]
    chain = np.c_[pieces[:-1], pieces[1:]][domain[pieces[:-1]] == domain[pieces[1:]]]
    # What is too small for a cluster hangs on the heaviest leaf, so that it makes no split.
    mass = survey.blocks[:, 0]
    small = np.flatnonzero((island == np.arange(len(island))) & (mass == 0))
    small = small[small != mass.argmax()]
    chain = np.r_[chain, np.c_[small, np.full(len(small), mass.argmax())]]
    bridges = np.zeros((len(pairs) + len(chain), 4))
    bridges[:, 0], bridges[:, 2] = np.r_[couplings, [_BRIDGE**32] * len(chain)], _NO_SADDLE
    keys = pair_keys(*np.vstack([pairs, chain]).T)
    return np.r_[survey.keys, keys], np.vstack([survey.walls, bridges])
