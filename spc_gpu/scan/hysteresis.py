"""Where a first-order transition leaves the magnet in the phase that it started in."""

import numpy as np

from spc_gpu.scan.record import Scan

_LATENT = 1.5


def hysteresis(scan: Scan) -> list[tuple[float, float]]:
    """Return the ranges of temperature in which a first-order transition depends on the start.

    Slow noise can also make two starts differ, but then the energy rises as its fluctuations
    predict: d⟨H⟩/dT = N C. Across a first-order transition it jumps by far more.
    """
    if scan.equilibrated is None or scan.equilibrated.all():
        return []
    rising = np.argsort(scan.temperatures)
    T, stuck, heat = (
        scan.temperatures[rising],
        ~scan.equilibrated[rising],
        scan.specific_heat[rising],
    )
    bounds, energy = np.r_[T[0], (T[1:] + T[:-1]) / 2, T[-1]], scan.energy[rising]
    found = []
    for run in np.split(np.arange(len(T)), 1 + np.flatnonzero(np.diff(stuck))):
        around = slice(max(run[0] - 1, 0), run[-1] + 2)
        expected = (
            scan.graph.n_points
            * np.diff(T[around])
            * np.minimum(heat[around][1:], heat[around][:-1])
        )
        if stuck[run[0]] and (np.diff(energy[around]) > _LATENT * expected).any():
            found.append((float(bounds[run[0]]), float(bounds[run[-1] + 1])))
    return found
