"""Reads the transitions and the phases off a scan's curves and counts."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.record import Graph
from spc_gpu.runtime.naming import exported_privately
from spc_gpu.runtime.native import join_pairs

Range = tuple[float, float] | None


@exported_privately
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


def core_sizes(graph: Graph, linked: NDArray, weights: NDArray | None, count: int) -> NDArray:
    """The largest sizes among the groups that the `linked` edges join."""
    sizes = np.bincount(
        join_pairs(graph.n_points, graph.edges.compress(linked, axis=0))[1], weights
    )
    return np.pad(np.sort(sizes[sizes > 0])[::-1][:count], (0, count))[:count]


def find_phases(
    graph: Graph, T: NDArray, counts: NDArray, half: int, density: NDArray, error: NDArray
) -> Phases:
    """Cores are joined by `counts` above `half`. `density` is χT/N, and `error` its error."""
    order = np.argsort(T)
    T, density, error = T[order], density[order], np.nan_to_num(error)[order]

    weights = np.ones(graph.n_points)
    weights[graph.edges[graph.distances == 0, 1]] = 0  # copies add no size
    macroscopic = max(np.sqrt(weights.sum()), min(2, weights.sum() / 2))
    large = np.array(
        [(core_sizes(graph, counts[row] > half, weights, 2) >= macroscopic).sum() for row in order]
    )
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
