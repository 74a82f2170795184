"""Reads the transitions and the phases off a scan's curves and counts."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.naming import exported_privately
from spc_gpu.scan.subphases import LargeCores, find_subphases, find_superparamagnetic_rows

Range = tuple[float, float] | None


@exported_privately
@dataclass(frozen=True, eq=False)
class Phases:
    """`peaks` and `drops` are temperatures where χ shows a transition.

    Each phase is a (low, high) range of temperature, or None if the scan does not show it.
    `subphases` has such a range for each part of the superparamagnetic phase in which no large
    cluster splits or melts.
    """

    peaks: NDArray
    drops: NDArray
    ferromagnetic: Range
    superparamagnetic: Range
    paramagnetic: Range
    subphases: tuple[tuple[float, float], ...] = ()

    def ranges(self) -> dict[str, tuple[float, float]]:
        """Return the range of temperature of each phase that is present, from cold to hot."""
        names = ("ferromagnetic", "superparamagnetic", "paramagnetic")
        return {name: getattr(self, name) for name in names if getattr(self, name)}


def find_phases(
    T: NDArray, by_temperature: list[LargeCores], density: NDArray, error: NDArray
) -> Phases:
    """Return the phases of a scan. `density` is χT/N, and `error` is its standard error."""
    found = tuple((own.low, own.high) for own in find_subphases(T, by_temperature))
    rising = np.argsort(T)
    T, density, error = T[rising], density[rising], np.nan_to_num(error)[rising]
    rows = find_superparamagnetic_rows([by_temperature[row] for row in rising])
    split, melted = rows.start, rows.stop
    bounds = np.r_[T[0], (T[1:] + T[:-1]) / 2, T[-1]]
    ferro, super_para, para = (
        (float(bounds[start]), float(bounds[stop])) if stop > start else None
        for start, stop in ((0, split), (split, melted), (melted, len(T)))
    )
    peak = None
    if ferro and not super_para:
        peak = _find_critical_temperature(T[:melted], density[:melted])
    if ferro and peak:
        # Neighbours stay correlated above the temperature at which long-range order ends.
        ferro, para = (ferro[0], peak), (peak, float(T[-1]))
    marks = T[_find_peaks(density, error)], bounds[_find_drops(density)]
    return Phases(*marks, ferro, super_para, para, found)


def _find_critical_temperature(T: NDArray, density: NDArray) -> float | None:
    """Return the temperature at the top of a parabola through the highest χ and its neighbours."""
    chi = density / np.where(T > 0, T, np.inf)
    if not 0 < (top := int(chi.argmax())) < len(T) - 1 or not (np.diff(T) > 0).all():
        return None
    around = slice(top - 1, top + 2)
    curvature, slope, _ = np.polyfit(T[around] / T[top] - 1, chi[around] / chi[top], 2)
    return float(T[top] * (1 - slope / curvature / 2)) if curvature < 0 else float(T[top])


def _find_peaks(density: NDArray, error: NDArray) -> NDArray:
    """Return the rows of the maxima that stand out from their noise and from the curve."""
    from scipy.signal import find_peaks

    peaks, shape = find_peaks(density, prominence=0.02 * density.max())
    noisy = shape["prominences"] < 2 * error[peaks]
    return peaks[~noisy | (density[peaks] == density.max())]


def _find_drops(density: NDArray) -> NDArray:
    """Return the row after the steepest step of each fall to a quarter or less."""
    drops, start = [], 0
    for stop in [*np.flatnonzero(np.diff(density) >= 0), len(density) - 1]:
        fall = density[start : stop + 1]
        if fall[0] > max(4 * fall[-1], 0.02 * density.max()):
            ratios = (fall[1:] + 0.01 * fall[0]) / (fall[:-1] + 0.01 * fall[0])
            drops.append(start + 1 + ratios.argmin())
        start = stop + 1
    return np.array(drops, dtype=int)
