"""Whether a scan depends on the spins that it started from."""

import os
from functools import partial
from typing import Any

from numpy.typing import NDArray

from spc_gpu.engines.cpu import CpuEngine
from spc_gpu.runtime.resources import Resources
from spc_gpu.sampling.scanner import Scanner
from spc_gpu.sampling.settings import SweepSettings
from spc_gpu.scan.record import Scan, energy_series, magnetization_series, with_equilibrated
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
    same = agree(magnetization_series(scan), magnetization_series(other), 0.02)
    negligible = 0.005 * scan.graph.couplings.sum()
    return same & agree(energy_series(scan), energy_series(other), negligible)


def checked_on_first_use(scan: Scan, n_threads: int) -> Scan:
    """Every engine gives the same answer, so it needs none to be kept alive."""
    return with_equilibrated(scan, partial(_check, scan, n_threads))


def _check(scan: Scan, n_threads: int) -> NDArray:
    scanner = Scanner(scan.graph, scan.q, CpuEngine(n_threads), Resources(n_threads))
    return starts_agree(scan, other_start(scanner, scan))
