"""Agreement with known classes."""

import numpy as np
from numpy.typing import NDArray


def purity(truth: NDArray, labels: NDArray) -> float:
    """The share of assigned points that are of their cluster's most common class."""
    from sklearn.metrics.cluster import contingency_matrix

    assigned = labels >= 0
    if not assigned.any():
        return np.nan
    table = contingency_matrix(truth[assigned], labels[assigned], sparse=True)
    return float(table.max(axis=0).sum() / assigned.sum())
