"""Where a first-order transition leaves the magnet in the phase that it started in."""

import numpy as np

from spc_gpu.scan.record import Scan

_LATENT = 1.5  # a rise of the energy this many times the expected one is a jump


def find_hysteresis(scan: Scan) -> list[tuple[float, float]]:
    """Return the ranges of temperature in which a first-order transition depends on the start.

    Slow noise can also make two starts differ, but then the energy rises as its fluctuations
    predict: d⟨H⟩/dT = N C. Across a first-order transition it jumps by far more.
    """
    if scan.equilibrated is None or scan.equilibrated.all():
        return []
    rising = np.argsort(scan.temperatures)
    T, energy, heat = scan.temperatures[rising], scan.energy[rising], scan.specific_heat[rising]
    is_stuck = ~scan.equilibrated[rising]
    expected_rise = scan.graph.n_points * np.diff(T) * np.minimum(heat[1:], heat[:-1])
    is_jump = np.diff(energy) > _LATENT * expected_rise
    bounds = np.r_[T[0], (T[1:] + T[:-1]) / 2, T[-1]]
    found = []
    for run in np.split(np.arange(len(T)), 1 + np.flatnonzero(np.diff(is_stuck))):
        first, last = run[0], run[-1]
        # The steps into the run and out of it count too.
        if is_stuck[first] and is_jump[max(first - 1, 0) : last + 1].any():
            found.append((float(bounds[first]), float(bounds[last + 1])))
    return found
