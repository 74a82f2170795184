"""The paper's procedure: a partition for each sub-phase of the superparamagnetic phase."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.scan.partition import large_only
from spc_gpu.scan.record import Scan, subphases_of


def paper_levels(
    scan: Scan, originals: NDArray, min_size: int
) -> tuple[NDArray, NDArray, NDArray, int]:
    """The partitions, their temperatures, the temperatures between them, and the most stable one.

    With no sub-phase there is one cluster, which lasts as long as the magnet is ordered.
    """
    if not (found := subphases_of(scan)):
        low, high = scan.phases.ferromagnetic or (scan.temperatures.min(),) * 2
        inside = scan.temperatures[[np.abs(scan.temperatures - (low + high) / 2).argmin()]]
        return np.zeros((1, len(originals)), dtype=np.int32), inside, np.array([low, high]), 0
    temperatures = np.array([own.temperature for own in found])
    levels = np.array([large_only(scan.labels(T), originals, min_size) for T in temperatures])
    bounds = np.array([*(own.low for own in found), found[-1].high])
    return (
        levels.astype(np.int32),
        temperatures,
        bounds,
        int(np.argmax([o.stability for o in found])),
    )
