"""Adds temperatures where a transition is not yet resolved."""

import os
from typing import Any

import numpy as np

from spc_gpu.runtime.native import core
from spc_gpu.sampling.scanner import Scanner
from spc_gpu.sampling.settings import SweepSettings
from spc_gpu.scan.record import Scan, joined, orders_of
from spc_gpu.scan.subphases import changes

_RESOLUTION = 0.012  # of the hottest temperature, which is about 0.002
_MOST_ROUNDS = 3


def resolved(scanner: Scanner, scan: Scan, sweeps: SweepSettings, checkpoint: Any = None) -> Scan:
    """Halves each step in which a large cluster splits or melts. `scan` runs from cold to hot."""
    for attempt in range(_MOST_ROUNDS):
        T = scan.temperatures
        open_steps = np.flatnonzero(changes(orders_of(scan)) & (np.diff(T) > _RESOLUTION * T[-1]))
        if not len(open_steps := open_steps[: 2 * core.LANES]):
            break
        path = None if checkpoint is None else f"{os.fspath(checkpoint)}.finer-{attempt}"
        scan = joined(scan, scanner.scan((T[open_steps] + T[open_steps + 1]) / 2, sweeps, path))
    return scan
