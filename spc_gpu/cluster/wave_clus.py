"""wave_clus's choice of clusters from many temperatures (Chaure, Rey and Quian Quiroga, 2018)."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.scan.nesting import largest_sizes, nest_labels
from spc_gpu.scan.record import Scan

TEMPERATURES = np.arange(26) / 100
_MIN_GROWTH = 20
_RANKS = 12
_COLLAPSE = 0.4
_OVERLAP = 0.7


def select(scan: Scan, min_growth: int | None) -> NDArray:
    labels = nest_labels(scan, np.argsort(scan.temperatures))
    return select_from_rows(labels, scan.temperatures.min() == 0, min_growth or _MIN_GROWTH)


def select_from_rows(labels: NDArray, starts_at_zero: bool, min_growth: int) -> NDArray:
    """Return the chosen clusters. `labels` has a row for each temperature, from cold to hot."""
    sizes = largest_sizes(labels, _RANKS)
    gains = np.diff(sizes, axis=0)
    kept_share = (sizes[1:, 0] + gains[:, 1:].max(axis=1).clip(0)) / sizes[:-1, 0]
    borders = 1 + np.flatnonzero(kept_share < _COLLAPSE)
    border = borders[borders > int(starts_at_zero)].min(initial=len(sizes) - 1)

    chosen: list[NDArray] = []
    for row in reversed(range(border)):
        grew = gains[row - 1] > min_growth if row else sizes[0] >= min_growth
        candidates = [
            labels[row] == rank for rank in range(np.flatnonzero(grew).max(initial=-1) + 1)
        ]
        chosen += [c for c in candidates if not any(_overlap(c, hotter) for hotter in chosen)]
    selected = np.full(labels.shape[1], -1)
    for label, members in enumerate(chosen):
        selected[members] = label
    return selected


def _overlap(a: NDArray, b: NDArray) -> bool:
    return bool((a & b).sum() >= _OVERLAP * min(a.sum(), b.sum()))
