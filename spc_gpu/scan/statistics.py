"""Errors of correlated Monte Carlo series, which are shaped (replica, sweep, temperature)."""

import numpy as np
from numpy.typing import NDArray

_BLOCKS = 16
_ENOUGH_REPLICAS = 8
_WINDOW = 5  # Sokal's rule: sum the autocorrelation over this many autocorrelation times


def autocorrelation_time(series: NDArray) -> NDArray:
    """Return the integrated autocorrelation time in sweeps, which is 1/2 for independent samples.

    Deviations are taken from the mean of all replicas, so replicas that are stuck in different
    phases give a long time.
    """
    n = series.shape[1]
    deviations = series - series[:1, :1]  # a constant series becomes exactly 0
    deviations -= deviations.mean(axis=(0, 1))
    power = np.abs(np.fft.rfft(deviations, 2 * n, axis=1)) ** 2
    covariance = np.fft.irfft(power.sum(axis=0), 2 * n, axis=0)[:n]
    times = np.cumsum(covariance, axis=0) / np.where(covariance[0] > 0, covariance[0], 1) - 0.5
    settled = np.arange(n)[:, None] >= _WINDOW * times
    chosen = times[settled.argmax(axis=0), np.arange(times.shape[1])]
    return np.maximum(np.where(settled.any(axis=0), chosen, times.max(axis=0)), 0.5)


def standard_error(series: NDArray) -> NDArray:
    """Return the error of the mean, from replicas if there are enough, or else from blocks."""
    n_replicas, n, n_temperatures = series.shape
    per_replica = 1 if n_replicas >= _ENOUGH_REPLICAS else min(n, -(-_BLOCKS // n_replicas))
    if n_replicas * per_replica < 2:
        return np.full(n_temperatures, np.nan)
    blocks = series[:, n % per_replica :].reshape(n_replicas * per_replica, -1, n_temperatures)
    error = blocks.mean(axis=1).std(axis=0, ddof=1) / np.sqrt(len(blocks))
    if per_replica == 1:
        return error
    # Blocks shorter than the autocorrelation time understate the error.
    variance = series.var(axis=(0, 1)) * 2 * autocorrelation_time(series) / (n_replicas * n)
    return np.maximum(error, np.sqrt(variance))


def agree(first: NDArray, second: NDArray, negligible: float) -> NDArray:
    """Return whether the means of two runs differ by under four errors, or negligibly."""
    gap = np.abs(first.mean(axis=(0, 1)) - second.mean(axis=(0, 1)))
    agrees = gap <= negligible
    if len(unsure := np.flatnonzero(~agrees)):
        errors = standard_error(first[..., unsure]), standard_error(second[..., unsure])
        agrees[unsure] = gap[unsure] <= 4 * np.hypot(*errors)
    return agrees
