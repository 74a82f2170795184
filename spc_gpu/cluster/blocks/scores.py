"""The score of each split, and the default cut that follows from the scores."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.blocks.merging import SplitStatistics
from spc_gpu.cluster.tree import Tree
from spc_gpu.graph.constants import CONSTANTS, WEIGHTS
from spc_gpu.graph.density import LISTED
from spc_gpu.graph.neighborhood import Neighborhood


def score_splits(
    tree: Tree, statistics: SplitStatistics, neighborhood: Neighborhood, dip: NDArray | None
) -> NDArray:
    """Return the score of each split. A positive score favours keeping the split."""
    if neighborhood.is_histogram:
        return _score_histogram(statistics, neighborhood.n_points)
    if not neighborhood.has_distances:
        # This is the log of the cut weight that chance would give, over the actual cut weight.
        return tree.splits["separation"] - np.log(statistics.whole["volume"].max(initial=1e-300))
    features = compute_features(tree, statistics, neighborhood, dip)
    return np.sum([WEIGHTS[name] * feature for name, feature in features.items()], axis=0)


def compute_features(
    tree: Tree, statistics: SplitStatistics, neighborhood: Neighborhood, dip: NDArray | None
) -> dict[str, NDArray]:
    """Return the features of each split, which graph/constants.csv describes.

    `dip` is the depth of the density dip between the two sides, if coordinates have shown it. Each
    feature is bounded, so that no single one can decide.
    """
    small, large, whole = statistics.smaller, statistics.larger, statistics.whole
    t = neighborhood.median_inverse_dimension
    ones = np.ones(len(whole))
    is_root = np.arange(len(whole)) == tree.by_falling_rank[:1].sum()
    is_inner = ~is_root
    width = np.minimum(small["width"], large["width"]) + 1
    if dip is None:  # the links across a border also count the points there
        dip = np.log(width / (small["sibling_links"] + 1)) * CONSTANTS["bottleneck_as_dip"]
    dip = dip.clip(-1, 3)

    def mean_density(node: NDArray) -> NDArray:
        return node["log_density"] / node["count"]

    def above_saddle(log_density: NDArray, node: NDArray) -> NDArray:
        return (log_density - node["saddle"].clip(-1e9)) / t

    def gap(node: NDArray) -> NDArray:
        return (node["inner_linkage"] - node["outer_linkage"]).clip(-2, 5)

    def excess(node: NDArray, name: str) -> NDArray:
        return np.log1p(node[name] / np.sqrt(node["count"]))

    peak = np.minimum(above_saddle(small["core"], small), above_saddle(large["core"], large))
    isolation = np.log((LISTED * whole["count"] + 1) / (whole["links"] + 1))
    bottleneck = np.log((whole["width"] + 1) / (whole["sibling_links"] + 1))
    return {
        "intercept": ones,
        "total": np.log(neighborhood.n_points) * ones,
        "smaller_gap": gap(small),
        "larger_gap": gap(large),
        "smaller_excess": excess(small, "excess"),
        "larger_excess": excess(large, "sibling_excess"),
        "step": ((mean_density(small) - mean_density(large)) / np.sqrt(t)).clip(-4, 4),
        "dip": dip,
        "hill": dip.clip(None, 0),
        "larger_size": np.log(large["count"]),
        "larger_width": np.log(large["width"] + 1),
        "crossing": np.log(small["sibling_links"] + 1),
        "no_link": (small["sibling_links"] == 0) * (small["count"] < LISTED) * ones,
        "thin": t * t * ones,
        "thin_size": t * np.log(small["count"]),
        "thin_width": t / np.sqrt(width),
        "thin_excess": t * np.log1p(np.minimum(small["excess"], large["excess"])),
        "thin_peak": t * peak.clip(-2, 6),
        "thin_dip": t * dip,
        "own_gap": is_inner * gap(whole),
        "own_height": is_inner * above_saddle(mean_density(whole), whole).clip(-3, 5),
        "own_isolation": is_inner * isolation,
        "own_bottleneck": is_inner * t * bottleneck,
        "first_split": is_root * ones,
        "first_split_dip": is_root * dip,
    }


def _score_histogram(statistics: SplitStatistics, n_cells: int) -> NDArray:
    """Return how far each saddle lies below the lower peak, beyond what chance gives.

    A histogram's counts have Poisson errors. Its log density is half the log of the count.
    """
    smaller = statistics.smaller
    peak = np.minimum(smaller["peak"], statistics.larger["peak"])
    depth = np.sqrt(2) * (np.exp(peak) - np.exp(smaller["sibling_saddle"]))
    by_chance = 1 + 2 * np.sqrt(np.log(n_cells))
    return np.where(smaller["sibling_links"] > 0, depth - by_chance, CONSTANTS["certain"])


def keep_best_splits(tree: Tree, scores: NDArray, is_certain: NDArray) -> Tree:
    """Return the tree whose default cut is the top part with the highest sum of scores.

    A split's evidence is its own score plus the evidence of the kept splits below it. Certain
    splits are always kept, and so are all splits above them.
    """
    top_down, parent = tree.by_falling_rank.tolist(), tree.parents.tolist()
    # The last entries stand for the parent of the root.
    evidence, certain = [*scores.tolist(), 0.0], [*is_certain.tolist(), False]
    for split in reversed(top_down):
        if certain[split]:
            evidence[split] = max(evidence[split], 0) + CONSTANTS["certain"]
            certain[parent[split]] = True
        elif evidence[split] > 0:
            evidence[parent[split]] += evidence[split]
    evidence[-1] = 1
    for split in top_down:
        if evidence[parent[split]] <= 0:
            evidence[split] = min(evidence[split], 0)
    splits = tree.splits.copy()
    splits["evidence"] = evidence[:-1]
    return replace(tree, splits=splits).rank_by(splits["evidence"] > 0)
