"""Matches the clusters of two partitions of the same points."""

import numpy as np
from numpy.typing import NDArray

_UNTOUCHED = 0.9  # the Jaccard index from which an edit has left a cluster as it was


def match_clusters(labels: NDArray, others: NDArray) -> tuple[NDArray, NDArray]:
    """Return, for each label, the most similar cluster of `others`, and their Jaccard index.

    Only points that both partitions assign are compared. A label without any gets -1 and 0.
    """
    is_compared = (labels >= 0) & (others >= 0)
    match, similarity = np.full(labels.max() + 1, -1), np.zeros(labels.max() + 1)
    labels, others = labels[is_compared], others[is_compared]
    keys, shared = np.unique(labels.astype(np.int64) << 32 | others, return_counts=True)
    own, other = keys >> 32, keys & 0xFFFFFFFF
    jaccard = shared / (np.bincount(labels)[own] + np.bincount(others)[other] - shared)
    rising = np.argsort(jaccard, kind="stable")
    match[own[rising]], similarity[own[rising]] = other[rising], jaccard[rising]
    return match, similarity


def find_untouched(edited: NDArray, before: NDArray) -> NDArray:
    """Return, for each label after an edit, the cluster that it was before, or -1 if it changed."""
    match, similarity = match_clusters(edited, before)
    return np.where(similarity >= _UNTOUCHED, match, -1)


def find_majority(labels: NDArray, others: NDArray) -> NDArray:
    """Return, for each label, the cluster of `others` that holds most of its points, or -1."""
    is_compared = (labels >= 0) & (others >= 0)
    keys = labels[is_compared].astype(np.int64) << 32 | others[is_compared]
    keys, shared = np.unique(keys, return_counts=True)
    keys = keys[np.argsort(shared, kind="stable")]
    majority = np.full(labels.max() + 1, -1)
    majority[keys >> 32] = keys & 0xFFFFFFFF
    return majority
