"""Whether a scan depends on the spins that it started from."""

import os
from typing import Any

from numpy.typing import NDArray

from spc_gpu.sampling.scanner import Scanner
from spc_gpu.sampling.settings import SweepSettings
from spc_gpu.scan.record import Scan
from spc_gpu.scan.statistics import agree


def other_start(scanner: Scanner, scan: Scan, checkpoint: Any = None) -> Scan:
    measured = max(1, scan.n_sweeps // 2)
    sweeps = SweepSettings(
        scan.q,
        measured,
        scan.burn_in + scan.n_sweeps - measured,
        1,
        "random" if scan.init == "ordered" else "ordered",
        scan.seed ^ 1 << 63,
    )
    path = None if checkpoint is None else f"{os.fspath(checkpoint)}.other-start"
    return scanner.scan(scan.temperatures, sweeps, path)


def starts_agree(scan: Scan, other: Scan) -> NDArray:
    same = agree(scan.magnetization_series, other.magnetization_series, 0.02)
    negligible = 0.005 * scan.graph.couplings.sum()
    return same & agree(scan.energy_series, other.energy_series, negligible)
