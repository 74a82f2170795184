"""Agreement with known classes."""

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.cluster import contingency_matrix


def purity(truth: NDArray, labels: NDArray) -> float:
    """Return the share of assigned points that belong to their cluster's most common class."""
    assigned = labels >= 0
    if not assigned.any():
        return np.nan
    table = contingency_matrix(truth[assigned], labels[assigned], sparse=True)
    return float(table.max(axis=0).sum() / assigned.sum())


def has_class(truth: NDArray) -> NDArray:
    return (truth != "") & (truth != "nan")


def agreement_with(labels: NDArray, truth: NDArray) -> str:
    known = has_class(truth)
    labels, truth = labels[known], truth[known]
    if not known.any():
        return "no row has a class"
    return (
        f"ARI {adjusted_rand_score(truth, labels):.3f}, purity {purity(truth, labels):.1%}, "
        f"coverage {(labels >= 0).mean():.1%}"
    )
