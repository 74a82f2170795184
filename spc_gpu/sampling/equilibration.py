"""Whether a scan depends on the spins that it started from."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.engines.checkpoint import Checkpoint, add_suffix
from spc_gpu.runtime.lazy import replace_fields
from spc_gpu.sampling.plan import SweepSettings
from spc_gpu.sampling.scanner import Scanner
from spc_gpu.scan.record import Scan
from spc_gpu.scan.statistics import agree

# The shares of the scan's sweeps that the opposite start gets in turn, where it has not yet agreed.
WHOLE, ADAPTIVE = (1.0,), (0.08, 0.5)


def compare_starts(
    scanner: Scanner, scan: Scan, shares: tuple[float, ...], checkpoint: Checkpoint | None
) -> tuple[Scan, Scan]:
    """Return the scan with `equilibrated` set, and the last run from the opposite start.

    That run holds every temperature at which the two starts differ.
    """
    rows = np.arange(len(scan.temperatures))
    for turn, share in enumerate(shares):
        total = max(1, int(share * (scan.burn_in + scan.n_sweeps)))
        measured = max(1, int(share * scan.n_sweeps) // 2)
        start = "random" if scan.init == "ordered" else "ordered"
        sweeps = SweepSettings(scan.q, measured, total - measured, 1, start, scan.seed ^ 1 << 63)
        suffix = f"other-start-{turn}" if turn else "other-start"
        other = scanner.scan(scan.temperatures[rows], sweeps, add_suffix(checkpoint, suffix))
        if not len(rows := rows[~_compare_runs(scan, other, rows)]):
            break
    equilibrated = ~np.isin(np.arange(len(scan.temperatures)), rows)
    return replace_fields(scan, equilibrated=equilibrated), other


def _compare_runs(scan: Scan, other: Scan, rows: NDArray) -> NDArray:
    """Return whether m and H agree at each of the scan's `rows`, which `other` has sampled."""
    same = agree(scan.magnetization_series[..., rows], other.magnetization_series, 0.02)
    negligible = 0.005 * scan.graph.couplings.sum()
    return same & agree(scan.energy_series[..., rows], other.energy_series, negligible)
