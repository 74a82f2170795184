"""Calls a rule that the user has given as `selection`, and checks what it returns."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.checks import finite_array
from spc_gpu.scan.partition import keep_large_clusters, number_by_size
from spc_gpu.scan.record import Scan

_NAME = "the result of the selection function"


def call_users_rule(
    rule: Callable[[Scan], Any], scan: Scan, originals: NDArray, min_size: int | None
) -> NDArray:
    """Return the rule's labels, numbered from 0, and with -1 for clusters below `min_size`."""
    returned = rule(scan)
    if returned is None or np.shape(returned) != (scan.graph.n_points,):
        found = "None" if returned is None else f"the shape {np.shape(returned)}"
        raise ValueError(
            f"the selection function must return a label for each of the {scan.graph.n_points} "
            f"points, but it returned {found}"
        )
    values = finite_array(_NAME, returned)
    if len(wrong := np.flatnonzero((values < -1) | (values % 1 != 0))):
        raise ValueError(
            f"{_NAME} must hold whole numbers from 0, or -1 for an unassigned point, but point "
            f"{wrong[0]} has {values[wrong[0]]:g}"
        )
    cluster = np.unique(values, return_inverse=True)[1]
    large = keep_large_clusters(cluster, originals, min_size or 1)
    return number_by_size(np.where(values < 0, -1, large))
