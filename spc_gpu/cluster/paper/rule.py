"""Builds the paper's tree, and chooses its clusters by the temperature of their borders."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.borders import attach_unassigned
from spc_gpu.cluster.domains import choose_domain_size
from spc_gpu.cluster.paper.cooling import Merge, list_merges
from spc_gpu.cluster.paper.cores import capture_periphery, follow_cores, weigh_points
from spc_gpu.cluster.tree import SPLIT, LeafCores, Tree, accumulate_upwards, order_leaves
from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.runtime.resources import Resources
from spc_gpu.scan.bonds import Bonds
from spc_gpu.scan.partition import choose_macroscopic_size

# The kinds of split, in the order of their ranks.
SMALL, LARGE, LASTING, KEPT = range(4)


def build_core_tree(bonds: Bonds, min_size: int | None, resources: Resources) -> Tree:
    """Return the tree whose leaves are the magnet's last cores, with the points that they capture.

    The separation of a split is minus its temperature. The default cut keeps the splits whose
    borders are cold.
    """
    neighborhood = bonds.neighborhood
    large_size = min_size or choose_macroscopic_size(neighborhood.n_points)
    min_size = min_size or min(large_size, int(CONSTANTS["least_core"]))
    sizes = weigh_points(neighborhood)
    cores = follow_cores(bonds, sizes, min_size, resources)
    leaf = attach_unassigned(bonds, cores.core, resources)
    merges = list_merges(bonds, leaf, sizes, cores.melting, large_size)

    n_leaves = len(cores.melting)
    pairs = np.array([merge[:2] for merge in merges], dtype=int).reshape(-1, 2)
    place, rank = order_leaves(n_leaves, pairs)
    splits, kind = np.zeros(n_leaves - 1, dtype=SPLIT), np.zeros(n_leaves - 1, dtype=int)
    for split, turn in enumerate(rank.tolist()):
        if turn < len(merges):
            evidence, kind[split] = _judge_split(merges[turn], bonds)
            splits[split] = turn, -merges[turn].temperature, evidence
        else:  # no edge joins the two sides
            splits[split], kind[split] = (turn, np.inf, np.inf), KEPT

    # Components that are too small for a core leave the magnet at T = 0.
    is_unassigned = cores.exit_temperature == 0
    is_unassigned &= not (is_unassigned.all() and neighborhood.has_distances)
    tree = Tree(place[leaf], splits, 0, is_unassigned, min_size)
    kind, splits["evidence"] = (_raise_ancestors(tree, own) for own in (kind, splits["evidence"]))
    leaf_cores = LeafCores(
        split_kind=kind,
        melting=cores.melting[np.argsort(place)],
        is_core=cores.core >= 0,
        exit_temperature=cores.exit_temperature,
        captured_until=capture_periphery(bonds, cores.exit_temperature),
    )
    return replace(tree, cores=leaf_cores).rank_by(kind, KEPT)


def _judge_split(merge: Merge, bonds: Bonds) -> tuple[float, int]:
    """Return the evidence for a split, which is positive if it is kept, and its kind.

    A split is kept if its contrast is above what chance gaps reach, or if it is a lasting split
    across a narrow neck and its border is at least somewhat cold.
    """
    if not merge.is_large:
        return 0.0, SMALL
    n_points, size = bonds.graph.n_points, merge.smaller_size
    t = bonds.neighborhood.median_inverse_dimension
    # In few dimensions, chance gives colder borders to a few edges and to a small group.
    by_chance = CONSTANTS["few_edges"] / np.sqrt(merge.n_border_edges)
    by_chance += CONSTANTS["few_points"] * np.sqrt(n_points) / size
    needed = CONSTANTS["contrast"] + t * by_chance

    is_lasting = merge.lifetime >= np.log(CONSTANTS["stable"] + CONSTANTS["thin_stable"] * t)
    is_lasting &= size >= choose_domain_size(n_points)
    # A cut through the middle of a cluster crosses about size^(1 - t) edges.
    if is_lasting and merge.n_border_edges <= CONSTANTS["neck_width"] * size ** (1 - t):
        needed = CONSTANTS["neck_contrast"]
    if merge.contrast > needed:
        return (merge.contrast - needed) / CONSTANTS["contrast_spread"], KEPT
    return 0.0, LASTING if is_lasting else LARGE


def _raise_ancestors(tree: Tree, values: NDArray) -> NDArray:
    """Return, for each split, the highest value among itself and the splits below it."""
    top_down = tree.by_falling_rank
    number = np.r_[np.argsort(top_down), -1]
    return accumulate_upwards(number[tree.parents[top_down]], values[top_down], max)[number[:-1]]
