"""Chooses temperatures from a short pilot scan."""

from bisect import bisect_left
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.native import join_pairs
from spc_gpu.sampling.plan import COLD, N_TEMPERATURES, SweepSettings, estimate_temperatures
from spc_gpu.sampling.scanner import Scanner
from spc_gpu.scan.partition import choose_macroscopic_size
from spc_gpu.scan.record import Scan

PILOT_SWEEPS = 32
_PILOT_RANGE = np.geomspace(0.1, 4, N_TEMPERATURES)  # of the paper's estimate
_MAX_PILOTS = 8
_FAR_TOO_COLD = 0.15  # of the temperature that the couplings alone suggest


def choose_temperatures(scanner: Scanner, sweeps: SweepSettings) -> NDArray:
    """Return temperatures from ordered to melted, closer where the magnet changes fastest."""
    graph = scanner.graph
    weights = np.zeros(graph.n_points, dtype=np.int32)  # copies and lone points add no size
    weights[graph.edges] = 1
    weights[graph.edges[graph.distances == 0, 1]] = 0
    return choose_weighted_temperatures(scanner, sweeps, weights)


def choose_weighted_temperatures(
    scanner: Scanner, sweeps: SweepSettings, weights: NDArray
) -> NDArray:
    """Return the temperatures that a pilot scan with these weights suggests."""
    pilot, hottest = run_pilot(scanner, sweeps, weights)
    estimated = estimate_temperatures(scanner.graph, sweeps.q)
    if hottest < _FAR_TOO_COLD * estimated[-1]:
        return estimated  # all clusters are too small to count, and none has begun to melt
    return space_temperatures(pilot, hottest)


def run_pilot(scanner: Scanner, sweeps: SweepSettings, weights: NDArray) -> tuple[Scan, float]:
    """Return a short scan, and a temperature at which its last large cluster has just melted.

    `weights` says how much each point adds to the size of a cluster.
    """
    min_size = choose_macroscopic_size(int(weights.sum()))
    n_sweeps = min(sweeps.n_sweeps, PILOT_SWEEPS)
    sweeps = replace(sweeps, n_sweeps=n_sweeps, burn_in=n_sweeps, n_replicas=1, init="ordered")

    def is_melted(scan: Scan, row: int) -> bool:
        is_linked = scan.counts[row] > scan.n_sweeps // 2
        core = join_pairs(scan.graph.n_points, scan.graph.edges.compress(is_linked, axis=0))[1]
        return np.bincount(core, weights).max() < min_size

    # A few long edges can drag the estimate down to nothing.
    grid = max(scanner.graph.melting_temperature(sweeps.q), 0.02) * _PILOT_RANGE
    for _ in range(_MAX_PILOTS):
        pilot = scanner.scan(grid, sweeps)
        if is_melted(pilot, -1):
            break
        grid = grid * 4
    first_melted = bisect_left(range(len(grid) - 1), True, key=partial(is_melted, pilot))
    return pilot, 1.05 * pilot.temperatures[first_melted]


def space_temperatures(pilot: Scan, hottest: float) -> NDArray:
    """Return temperatures up to `hottest`, closer where the pilot scan changes fastest."""
    fine = np.linspace(0.035, 1, 512) * hottest
    curves = (pilot.magnetization, pilot.counts.sum(axis=1) / max(pilot.counts[0].sum(), 1))
    change = sum(np.abs(np.diff(np.interp(fine, pilot.temperatures, c))) for c in curves)
    # Two thirds of the temperatures follow T itself, and one third the change.
    steps = 2 / (len(fine) - 1) + change / max(np.sum(change), 1e-12)
    progress = np.r_[0, np.cumsum(steps)]
    marks = np.linspace(0, progress[-1], N_TEMPERATURES - len(COLD))
    return np.r_[COLD * hottest, np.interp(marks, progress, fine)]
