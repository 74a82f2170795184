"""χ between scanned temperatures, by histogram reweighting (Ferrenberg and Swendsen)."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.scan import statistics

_MIN_INDEPENDENT_SAMPLES = 30
_MAX_SHIFT = 1.5  # in standard deviations of the energy: beyond it only a histogram's tail counts


def reweight_susceptibility(
    scanned: NDArray,
    direct: NDArray,
    trusted: NDArray,
    m: NDArray,
    energy: NDArray,
    n_points: int,
    wanted: NDArray,
) -> NDArray:
    """Return χ at each wanted temperature, from the two `trusted` ones around it.

    The two estimates are weighted by their effective numbers of samples. `direct` is χ at the
    `scanned` temperatures, and the series have the axes (replica, sweep, temperature).
    """
    order, n_rows = np.argsort(scanned), len(scanned)
    scanned, direct, trusted, m, energy = (
        values[..., order] for values in (scanned, direct, trusted, m, energy)
    )
    slowest = np.maximum(*map(statistics.autocorrelation_time, (m, energy)))
    m, energy = m.reshape(-1, n_rows), energy.reshape(-1, n_rows)

    chi = np.full(wanted.size, np.nan)
    for k, T in enumerate(wanted.flat):
        above = int(np.searchsorted(scanned, T))
        if above < n_rows and scanned[above] == T:
            chi[k] = direct[above]
        elif 0 < above < n_rows:
            estimates = [
                _reweight_run(m[:, row], energy[:, row], 1 / T - 1 / scanned[row], slowest[row])
                for row in (above - 1, above)
                if trusted[row]
            ]
            if supported := [pair for pair in estimates if pair is not None]:
                variances, samples = zip(*supported, strict=True)
                chi[k] = n_points / T * np.average(variances, weights=samples)
    return chi.reshape(wanted.shape)


def _reweight_run(
    m: NDArray, energy: NDArray, step: float, autocorrelation: float
) -> tuple[float, float] | None:
    """Return the variance of m at an inverse temperature `step` away, and its effective samples."""
    if not 0 < abs(step) * energy.std() <= _MAX_SHIFT or np.ptp(energy) == 0:
        return None
    exponents = -step * (energy - energy.mean())
    weights = np.exp(exponents - exponents.max())
    weights /= weights.sum()
    samples = 1 / (weights**2).sum() / (2 * autocorrelation)
    if samples < _MIN_INDEPENDENT_SAMPLES:
        return None
    return float(weights @ (m - weights @ m) ** 2), samples
