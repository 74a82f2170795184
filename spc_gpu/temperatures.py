"""Chooses temperatures from a short pilot scan."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .phases import cluster_sizes
from .scan import Scan
from .simulation import Plan, Sampler

N_TEMPERATURES = 32
_COLD = np.array([0.002, 0.005, 0.01, 0.02])  # of the melting temperature, for sparse clusters
_PILOT_SWEEPS = 32
_PILOT_RANGE = np.geomspace(0.1, 4, N_TEMPERATURES)  # of the paper's estimate
_MAX_PILOTS = 8


def choose_temperatures(sampler: Sampler, plan: Plan, weights: NDArray, min_size: int) -> NDArray:
    """From ordered to melted, closer together where the magnet changes fastest."""
    pilot_plan = replace(
        plan,
        n_sweeps=min(plan.n_sweeps, _PILOT_SWEEPS),
        burn_in=min(plan.n_sweeps, _PILOT_SWEEPS),
        n_replicas=1,
        init="ordered",
    )
    # A few long edges can drag the estimate down to nothing.
    grid = max(sampler.prepared.graph.melting_temperature(plan.q), 0.02) * _PILOT_RANGE
    for _ in range(_MAX_PILOTS):
        pilot = sampler.scan(grid, pilot_plan)
        if cluster_sizes(pilot, -1, weights, 1)[0] < max(min_size, 2):
            break
        grid = grid * 4
    melted = _first_melted(pilot, weights, max(min_size, 2))
    hottest = 1.05 * pilot.temperatures[melted]

    fine = np.linspace(0.035, 1, 512) * hottest
    curves = (pilot.magnetization, pilot.counts.sum(axis=1) / max(pilot.counts[0].sum(), 1))
    change = sum(np.abs(np.diff(np.interp(fine, pilot.temperatures, c))) for c in curves)
    # Two thirds of the temperatures follow T itself, and one third the change.
    steps = 2 / (len(fine) - 1) + change / max(np.sum(change), 1e-12)
    progress = np.r_[0, np.cumsum(steps)]
    marks = np.linspace(0, progress[-1], N_TEMPERATURES - len(_COLD))
    return np.r_[_COLD * hottest, np.interp(marks, progress, fine)]


def _first_melted(pilot: Scan, weights: NDArray, min_size: int) -> int:
    rows = range(len(pilot.temperatures) - 1)
    return bisect_left(
        rows, True, key=lambda row: cluster_sizes(pilot, row, weights, 1)[0] < min_size
    )
