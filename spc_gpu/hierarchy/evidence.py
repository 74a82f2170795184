"""The one score of a node, which is the evidence for its split, and the one cut."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.constants import CONSTANTS, WEIGHTS
from spc_gpu.graph.density import LISTED
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.hierarchy.merging import Merged
from spc_gpu.hierarchy.splits import Splits


def terms_of(tree: Merged, near: Neighborhood, valley: NDArray | None) -> dict[str, NDArray]:
    """graph/constants.csv says what each term is for. The bounds keep one from deciding alone."""
    small, large, whole, t = tree.smaller, tree.larger, tree.whole, near.thinness
    is_root = np.arange(len(whole)) == tree.splits.from_the_top[:1].sum()
    width, ones = np.minimum(small["width"], large["width"]) + 1, np.ones(len(whole))
    if valley is None:  # the links across a border also count the points there
        valley = np.log(width / (small["sibling_links"] + 1)) * CONSTANTS["neck_as_valley"]

    def density(node: NDArray) -> NDArray:
        return node["closeness"] / node["count"]

    def above(level: NDArray, node: NDArray) -> NDArray:
        return (level - node["saddle"].clip(-1e9)) / t

    def gap(node: NDArray) -> NDArray:
        return (node["inner_tie"] - node["outer_tie"]).clip(-2, 5)

    def excess(node: NDArray, name: str) -> NDArray:
        return np.log1p(node[name] / np.sqrt(node["count"]))

    valley, is_inner = valley.clip(-1, 3), ~is_root
    peak = np.minimum(above(small["core"], small), above(large["core"], large)).clip(-2, 6)
    ends = [2 * side["inside"] + small["sibling_links"] + 1 for side in (small, large)]
    balance, degree = ends[0] * ends[1] / sum(ends) ** 2, sum(ends) / whole["count"]
    surplus = (1 - small["sibling_links"] / sum(ends) / balance) * np.sqrt(degree)
    surplus *= not near.has_distances
    return {
        "bar": ones,
        "total": np.log(len(near.rows)) * ones,
        "smaller_gap": gap(small),
        "larger_gap": gap(large),
        "smaller_excess": excess(small, "excess"),
        "larger_excess": excess(large, "sibling_excess"),
        "step": ((density(small) - density(large)) / np.sqrt(t)).clip(-4, 4),
        "valley": valley,
        "hill": valley.clip(None, 0),
        "larger_size": np.log(large["count"]),
        "larger_width": np.log(large["width"] + 1),
        "crossing": np.log(small["sibling_links"] + 1),
        "no_link": (small["sibling_links"] == 0) * (small["count"] < LISTED) * ones,
        "thin": t * t * ones,
        "thin_size": t * np.log(small["count"]),
        "thin_width": t / np.sqrt(width),
        "thin_excess": t * np.log1p(np.minimum(small["excess"], large["excess"])),
        "thin_peak": t * peak,
        "thin_valley": t * valley,
        "own_gap": is_inner * gap(whole),
        "own_height": is_inner * above(density(whole), whole).clip(-3, 5),
        "own_isolation": is_inner * np.log((LISTED * whole["count"] + 1) / (whole["links"] + 1)),
        "own_neck": is_inner * t * np.log((whole["width"] + 1) / (whole["sibling_links"] + 1)),
        "surplus": surplus,
        "modularity": surplus * balance,
        "thin_surplus": surplus * np.sqrt(t),
        "cloud": is_root * ones,
        "cloud_valley": is_root * valley,
    }


def scores_of(tree: Merged, near: Neighborhood, valley: NDArray | None) -> NDArray:
    if near.is_histogram:
        return _poisson_scores(tree, len(near.rows))
    weights = WEIGHTS["points" if near.has_distances else "graph"]
    terms = terms_of(tree, near, valley)
    return np.sum([weights[name] * term for name, term in terms.items()], axis=0)


def _poisson_scores(tree: Merged, n_cells: int) -> NDArray:
    """A histogram's counts have a known error: how far the saddle lies below the lower peak, beyond
    what chance gives among so many cells. There the closeness is half the log of the count."""
    peak = np.minimum(tree.smaller["peak"], tree.larger["peak"])
    depth = np.sqrt(2) * (np.exp(peak) - np.exp(tree.smaller["sibling_saddle"]))
    chance = 1 + 2 * np.sqrt(np.log(n_cells))
    return np.where(tree.smaller["sibling_links"] > 0, depth - chance, CONSTANTS["certain"])


def cut(splits: Splits, scores: NDArray, is_certain: NDArray) -> Splits:
    """Keeps the top of the tree whose scores have the highest sum, and ranks it above the rest.

    A split's evidence is its own score and that of the splits kept below it.
    """
    order, parent = splits.from_the_top, splits.parents.tolist()
    evidence, certain = [*scores.tolist(), 0.0], [*is_certain.tolist(), False]
    for split in order[::-1].tolist():
        if certain[split]:
            evidence[split] = max(evidence[split], 0) + CONSTANTS["certain"]
            certain[parent[split]] = True
        elif evidence[split] > 0:
            evidence[parent[split]] += evidence[split]
    evidence[-1] = 1
    for split in order.tolist():
        if evidence[parent[split]] <= 0:
            evidence[split] = min(evidence[split], 0)
    own = splits.splits.copy()
    own["evidence"] = evidence[:-1]
    is_kept = own["evidence"][order] > 0
    own["rank"][np.r_[order[is_kept], order[~is_kept]]] = np.arange(len(own))[::-1]
    return replace(splits, splits=own, first_kept=int((~is_kept).sum()))
