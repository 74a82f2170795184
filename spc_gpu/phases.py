"""Reads the transitions and the phases off a Scan."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from . import statistics
from ._native import join_pairs
from .scan import Scan

Range = tuple[float, float] | None


@dataclass(frozen=True, eq=False)
class Phases:
    """`peaks` and `drops` are temperatures where χ shows a transition.

    Each phase is a (low, high) range of temperature, or None if the scan does not show it.
    """

    peaks: NDArray
    drops: NDArray
    ferromagnetic: Range
    superparamagnetic: Range
    paramagnetic: Range

    def ranges(self) -> dict[str, tuple[float, float]]:
        """The phases that are present, by name, coldest first."""
        names = ("ferromagnetic", "superparamagnetic", "paramagnetic")
        return {name: getattr(self, name) for name in names if getattr(self, name)}


def cluster_sizes(scan: Scan, row: int, weights: NDArray | None, count: int) -> NDArray:
    """The largest sizes among the cores, whose edges have C_ij > 1/2."""
    linked = scan.counts[row] > scan.n_sweeps * scan.n_replicas // 2
    sizes = np.bincount(
        join_pairs(scan.graph.n_points, scan.graph.edges.compress(linked, axis=0))[1], weights
    )
    return np.pad(np.sort(sizes[sizes > 0])[::-1][:count], (0, count))[:count]


def find_phases(scan: Scan) -> Phases:
    order = np.argsort(scan.temperatures)
    T, density = scan.temperatures[order], scan.susceptibility_density[order]
    error = np.nan_to_num(statistics.standard_error(scan._squared_deviations()))[order]

    weights = np.ones(scan.graph.n_points)
    weights[scan.graph.edges[scan.graph.distances == 0, 1]] = 0  # copies add no size
    macroscopic = max(np.sqrt(weights.sum()), min(2, weights.sum() / 2))
    large = np.array([(cluster_sizes(scan, row, weights, 2) >= macroscopic).sum() for row in order])
    melted = int(np.flatnonzero(large).max(initial=-1)) + 1
    split = int(np.flatnonzero(large == 2).min(initial=melted))
    bounds = np.r_[T[0], (T[1:] + T[:-1]) / 2, T[-1]]
    ferro, super_para, para = (
        (float(bounds[start]), float(bounds[stop])) if stop > start else None
        for start, stop in ((0, split), (split, melted), (melted, len(T)))
    )
    return Phases(T[_peaks(density, error)], bounds[_drops(density)], ferro, super_para, para)


def _peaks(density: NDArray, error: NDArray) -> NDArray:
    """Maxima that stand out from their noise, and from the rest of the curve."""
    from scipy.signal import find_peaks

    peaks, shape = find_peaks(density, prominence=0.02 * density.max())
    noisy = shape["prominences"] < 2 * error[peaks]
    return peaks[~noisy | (density[peaks] == density.max())]


def _drops(density: NDArray) -> NDArray:
    """The first row after the steepest step of each fall to a quarter or less."""
    drops, start = [], 0
    for stop in [*np.flatnonzero(np.diff(density) >= 0), len(density) - 1]:
        fall = density[start : stop + 1]
        if fall[0] > max(4 * fall[-1], 0.02 * density.max()):
            ratios = (fall[1:] + 0.01 * fall[0]) / (fall[:-1] + 0.01 * fall[0])
            drops.append(start + 1 + ratios.argmin())
        start = stop + 1
    return np.array(drops, dtype=int)
