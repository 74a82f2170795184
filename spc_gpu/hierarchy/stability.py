"""How well each cluster comes back in refits on subsamples (Hennig, 2007), with no new search."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.hierarchy.dividing import default_min_size, divide, prepare_to_assign_all
from spc_gpu.hierarchy.editing import numbers_of
from spc_gpu.hierarchy.network import Network


def stabilities(
    labels: NDArray,
    network: Network,
    points: Any,
    metric: str,
    min_size: int | None,
    n_refits: int,
) -> NDArray:
    """By cluster number. Each refit is cut in as many clusters."""
    near, rng = network.near, np.random.default_rng(0)
    count = max(1, len(numbers_of(labels)))
    sums, turns = np.zeros((2, labels.max() + 1))
    for _ in range(n_refits):
        size = max(1, round(CONSTANTS["subsample"] * network.n_points))
        kept = np.sort(rng.permutation(network.n_points)[:size])
        part, rows = _subsample(network, kept), near.rows[kept]
        own = None if points is None else points[rows]
        tree = divide(part, own, metric, min_size or default_min_size(part))
        splits = prepare_to_assign_all(part, tree, count).splits
        again = splits.cut(min(count, splits.n_leaves))[splits.leaf]
        is_held = labels[rows] >= 0
        found = _best_jaccard(labels[rows][is_held], again[is_held], len(sums))
        sums, turns = sums + found, turns + (found > 0)
    return np.divide(sums, turns, out=np.full(len(sums), np.nan), where=turns > 0)


def _subsample(network: Network, kept: NDArray) -> Network:
    """Links to the other points go. Their edges pass to the kept point that holds them most firmly,
    so the magnet stays in one piece."""
    near, place = network.near, np.full(network.n_points + 1, -1, dtype=np.int32)
    place[kept] = numbers = np.arange(len(kept))
    links = place[near.links[kept]]
    order = np.argsort(links < 0, axis=1, kind="stable")
    weights = np.take_along_axis(near.link_weights[kept] * (links >= 0), order, axis=1)
    per_point = ("closeness", "inverse_dimension", "copies", "link_sums")
    parts: dict[str, Any] = {name: getattr(near, name)[kept] for name in per_point}
    parts |= {"links": np.take_along_axis(links, order, axis=1), "link_weights": weights}
    edges = network.attached(place[:-1]).astype(np.int64)[network.edges]
    apart = edges[:, 0] != edges[:, 1]
    return Network(
        replace(near, rows=numbers, distinct_of=numbers, is_group=None, **parts),
        np.sort(edges[apart], axis=1),
        network.lengths[apart],
        network.strengths[apart],
        network.resources,
    )


def _best_jaccard(labels: NDArray, others: NDArray, n_clusters: int) -> NDArray:
    keys, shared = np.unique(labels.astype(np.int64) << 32 | others, return_counts=True)
    own, other, best = keys >> 32, keys & 0xFFFFFFFF, np.zeros(n_clusters)
    union = np.bincount(labels)[own] + np.bincount(others)[other] - shared
    np.maximum.at(best, own, shared / union)
    return best
