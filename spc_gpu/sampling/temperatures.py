"""Chooses temperatures from a short pilot scan."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.native import join_pairs
from spc_gpu.sampling.plan import COLD, N_TEMPERATURES, SweepSettings, estimate_temperatures
from spc_gpu.sampling.scanner import Scanner
from spc_gpu.scan.partition import macroscopic_size
from spc_gpu.scan.record import Scan

PILOT_SWEEPS = 32
_PILOT_RANGE = np.geomspace(0.1, 4, N_TEMPERATURES)  # of the paper's estimate
_MAX_PILOTS = 8
_FAR_TOO_COLD = 0.15


def choose_temperatures(scanner: Scanner, sweeps: SweepSettings) -> NDArray:
    """Return temperatures from ordered to melted, closer where the magnet changes fastest."""
    graph = scanner.graph
    weights = np.zeros(graph.n_points, dtype=np.int32)  # copies and lone points add no size
    weights[graph.edges] = 1
    weights[graph.edges[graph.distances == 0, 1]] = 0
    min_size = macroscopic_size(int(weights.sum()))
    pilot_sweeps = replace(
        sweeps,
        n_sweeps=min(sweeps.n_sweeps, PILOT_SWEEPS),
        burn_in=min(sweeps.n_sweeps, PILOT_SWEEPS),
        n_replicas=1,
        init="ordered",
    )
    # A few long edges can drag the estimate down to nothing.
    grid = max(scanner.graph.melting_temperature(sweeps.q), 0.02) * _PILOT_RANGE
    for _ in range(_MAX_PILOTS):
        pilot = scanner.scan(grid, pilot_sweeps)
        if _largest_core(pilot, -1, weights) < max(min_size, 2):
            break
        grid = grid * 4
    melted = _first_melted(pilot, weights, max(min_size, 2))
    hottest = 1.05 * pilot.temperatures[melted]
    if hottest < _FAR_TOO_COLD * (estimated := estimate_temperatures(scanner.graph, sweeps.q))[-1]:
        return estimated  # all clusters are below `min_size`, and none has begun to melt

    fine = np.linspace(0.035, 1, 512) * hottest
    curves = (pilot.magnetization, pilot.counts.sum(axis=1) / max(pilot.counts[0].sum(), 1))
    change = sum(np.abs(np.diff(np.interp(fine, pilot.temperatures, c))) for c in curves)
    # Two thirds of the temperatures follow T itself, and one third the change.
    steps = 2 / (len(fine) - 1) + change / max(np.sum(change), 1e-12)
    progress = np.r_[0, np.cumsum(steps)]
    marks = np.linspace(0, progress[-1], N_TEMPERATURES - len(COLD))
    return np.r_[COLD * hottest, np.interp(marks, progress, fine)]


def _first_melted(pilot: Scan, weights: NDArray, min_size: int) -> int:
    rows = range(len(pilot.temperatures) - 1)
    return bisect_left(rows, True, key=lambda row: _largest_core(pilot, row, weights) < min_size)


def _largest_core(scan: Scan, row: int, weights: NDArray) -> float:
    linked = scan.counts[row] > scan.n_sweeps * scan.n_replicas // 2
    core = join_pairs(scan.graph.n_points, scan.graph.edges.compress(linked, axis=0))[1]
    return np.bincount(core, weights).max()
