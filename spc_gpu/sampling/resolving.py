"""Adds temperatures where a transition is not yet resolved."""

import numpy as np

from spc_gpu.engines.checkpoint import Checkpoint, add_suffix
from spc_gpu.runtime.native import core
from spc_gpu.sampling.plan import SweepSettings
from spc_gpu.sampling.scanner import Scanner
from spc_gpu.scan.record import Scan, join_scans, large_cores_of
from spc_gpu.scan.subphases import find_changes

_RESOLUTION = 0.012  # of the hottest temperature, which is about 0.002
_MOST_ROUNDS = 3


def resolve_transitions(
    scanner: Scanner, scan: Scan, sweeps: SweepSettings, checkpoint: Checkpoint | None
) -> Scan:
    """Return the scan with each step halved in which a large cluster splits or melts."""
    for attempt in range(_MOST_ROUNDS):
        T = scan.temperatures
        open_steps = np.flatnonzero(
            find_changes(large_cores_of(scan)) & (np.diff(T) > _RESOLUTION * T[-1])
        )
        if not len(open_steps := open_steps[: 2 * core.LANES]):
            break
        between = (T[open_steps] + T[open_steps + 1]) / 2
        finer = scanner.scan(between, sweeps, add_suffix(checkpoint, f"finer-{attempt}"))
        scan = join_scans(scan, finer)
    return scan
