"""Chooses the few cuts of the tree that are shown as levels."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.hierarchy.forks import Forks

MOST_LEVELS = 8
_LEAST_SUPPORT = 0.3  # of a cut with no gap, so that the levels still cover the range


def effective_counts(forks: Forks) -> NDArray:
    """For the cuts in 1, 2, ...: the log of how many equal clusters would pair as many points."""
    (first, end), sizes = forks.stretches(), np.bincount(forks.leaf, minlength=forks.n_leaves)
    before, top = np.r_[0, np.cumsum(sizes / sizes.sum())], forks.from_the_top
    parted = 2 * (before[top + 1] - before[first[top]]) * (before[end[top]] - before[top + 1])
    return -np.log(np.r_[1, 1 - np.cumsum(parted)].clip(1e-12))


def level_counts(forks: Forks, required: set[int]) -> list[int]:
    """The numbers of clusters, rising. A cut is well supported if the merge that ends it is much
    more separated than the merge that made it. Each level keeps its distance from the others."""
    most = min(forks.n_leaves, max(2 * forks.n_kept, int(2 * np.sqrt(len(forks.leaf)))))
    grain = effective_counts(forks)
    separation = np.nan_to_num(forks.forks["separation"][forks.from_the_top], posinf=99)
    # Entry k - 1 is for the cut in k.
    gaps = np.r_[0, -np.diff(separation), 0].clip(0, 1)[:most]
    support = (_LEAST_SUPPORT + gaps) * np.exp(-np.abs(grain[:most] - grain[forks.n_kept - 1]))
    support[0] = 0
    counts = sorted(required)
    while len(counts) < MOST_LEVELS:
        room = np.abs(grain[:most, None] - grain[np.array(counts) - 1]).min(axis=1)
        if not (worth := support * np.sqrt(room)).any():
            break
        counts.append(int(worth.argmax()) + 1)
    return sorted(counts)
