"""Spreads a few known labels along the couplings, by Poisson learning (Calder et al., 2020)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.hierarchy.membership import coupling_matrix, indicator
from spc_gpu.hierarchy.network import Network

_STEPS, _CLASSES_AT_ONCE = 40, 32


def spread_labels(known: NDArray, found: NDArray, network: Network) -> NDArray:
    """Both have a label or -1 for each row. `found` are the clusters of the fit, of which a
    distinct one with no known label gets a new number."""
    near = network.near
    rows = np.flatnonzero((known >= 0) & (near.distinct_of >= 0))
    if not len(rows):
        return np.where(known >= 0, known, np.where(found < 0, -1, found + known.max() + 1))
    couplings, seeds = coupling_matrix(near), near.distinct_of[rows]
    classes, of_seed = np.unique(known[rows], return_inverse=True)
    labels = np.r_[classes, -1][_strongest_source(couplings, seeds, of_seed, network)]
    cluster = network.attached(found[near.rows])
    is_new = _distinct(couplings, cluster, np.unique(cluster[seeds]))
    labels = np.where(is_new[cluster], known.max() + np.cumsum(is_new)[cluster], labels)
    is_stray = (labels < 0) | is_new[cluster]
    labels = near.per_row(np.where(is_stray & (found[near.rows] < 0), -1, network.attached(labels)))
    return np.where(known >= 0, known, labels)


def _strongest_source(
    couplings: Any, seeds: NDArray, of_seed: NDArray, network: Network
) -> NDArray:
    """For each point, the class whose seeds give it the highest potential; -1 if none does.

    Conjugate gradients solve (D - aW) u = sources. The leak 1 - a bounds the steps that they need.
    """
    from scipy.sparse import diags_array

    n, degrees = couplings.shape[0], couplings.sum(axis=1)
    scale = diags_array(1 / np.sqrt(np.maximum(degrees, 1e-30 * (degrees.max() or 1))))
    walk = (scale @ couplings @ scale * (1 - CONSTANTS["leak"])).astype(np.float32).tocsr()
    best, highest, counts = np.full(n, -1), np.zeros(n), np.bincount(of_seed)
    unit = scale.diagonal()[seeds] / scale.diagonal()[seeds].max()
    for first in range(0, len(counts), _CLASSES_AT_ONCE):
        rest = np.zeros((n, min(_CLASSES_AT_ONCE, len(counts) - first)), dtype=np.float32)
        own = (of_seed >= first) & (of_seed < first + rest.shape[1])
        np.add.at(rest, (seeds[own], of_seed[own] - first), (unit / counts[of_seed])[own])
        potential, way, size = np.zeros_like(rest), rest.copy(), _dots(rest, rest)
        for _ in range(_STEPS):
            network.resources.tick(0)
            pushed = way - walk @ way
            step = size / np.maximum(_dots(way, pushed), 1e-30)
            potential += step * way
            rest -= step * pushed
            before, size = size, _dots(rest, rest)
            way = rest + size / np.maximum(before, 1e-30) * way
        is_higher = (top := potential.max(axis=1)) > highest
        best[is_higher], highest[is_higher] = (
            first + potential.argmax(axis=1)[is_higher],
            top[is_higher],
        )
    return best


def _dots(a: NDArray, b: NDArray) -> NDArray:
    return np.einsum("ij,ij->j", a, b)


def _distinct(couplings: Any, cluster: NDArray, labelled: NDArray) -> NDArray:
    """Marks the clusters that hardly touch a labelled one, or one that such a one takes in."""
    members = indicator(cluster, cluster.max() + 1)
    between = members.T @ couplings @ members
    is_new, enough = np.bincount(cluster) > 0, CONSTANTS["distinct"] * between.sum(axis=1)
    is_new[labelled] = False
    while (is_taken := is_new & (between @ ~is_new > enough)).any():
        is_new &= ~is_taken
    return is_new
