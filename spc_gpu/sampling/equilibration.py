"""Whether a scan depends on the spins that it started from."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.sampling.scanner import Scanner
from spc_gpu.sampling.settings import SweepSettings
from spc_gpu.scan.record import Scan, with_equilibrated
from spc_gpu.scan.statistics import agree

# The shares of the scan's sweeps that the other start gets in turn, where it has not yet agreed.
WHOLE, THRIFTY = (1.0,), (0.08, 0.5)


def checked_scan(
    scanner: Scanner, scan: Scan, shares: tuple[float, ...], checkpoint: Any = None
) -> tuple[Scan, Scan]:
    """The scan with its flags, and the last run from the other start. That holds every temperature
    at which the two differ."""
    rows = np.arange(len(scan.temperatures))
    for turn, share in enumerate(shares):
        total = max(1, int(share * (scan.burn_in + scan.n_sweeps)))
        measured = max(1, int(share * scan.n_sweeps) // 2)
        start = "random" if scan.init == "ordered" else "ordered"
        sweeps = SweepSettings(scan.q, measured, total - measured, 1, start, scan.seed ^ 1 << 63)
        path = checkpoint and f"{os.fspath(checkpoint)}.other-start{f'-{turn}' if turn else ''}"
        other = scanner.scan(scan.temperatures[rows], sweeps, path)
        if not len(rows := rows[~_starts_agree(scan, other, rows)]):
            break
    return with_equilibrated(scan, ~np.isin(np.arange(len(scan.temperatures)), rows)), other


def _starts_agree(scan: Scan, other: Scan, rows: NDArray) -> NDArray:
    same = agree(scan.magnetization_series[..., rows], other.magnetization_series, 0.02)
    negligible = 0.005 * scan.graph.couplings.sum()
    return same & agree(scan.energy_series[..., rows], other.energy_series, negligible)
