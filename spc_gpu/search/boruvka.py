"""The minimum spanning tree, grown from neighbour lists (Borůvka)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.arrays import module_of, place_like
from spc_gpu.runtime.native import core
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.device_forest import DeviceBoruvka
from spc_gpu.search.interface import Neighbors

# (rows, component of each point, reach of each component) -> each row's nearest point in another
# component, in lists of one. It may give -1 where that is farther than the component's best.
ForeignSearch = Callable[[NDArray, NDArray, NDArray], Neighbors]


def grow_forest(
    neighbors: Neighbors,
    rounding: NDArray,
    search: ForeignSearch | None,
    resources: Resources,
    component: NDArray | None = None,
    names: NDArray | None = None,
) -> tuple[NDArray, NDArray]:
    """Return the pair keys of the minimum spanning forest, and each point's final component.

    Without `search`, only the listed pairs exist. `component` names groups that start out joined.
    On the host, ties may go by the points' `names` in place of their numbers.
    """
    n, xp, team = len(neighbors.indices), module_of(neighbors.indices), resources.team()
    component = xp.arange(n, dtype=np.int32) if component is None else component.astype(np.int32)
    rounds = core.Boruvka if xp is np else DeviceBoruvka
    component = place_like(neighbors.indices, component)
    forest: Any = rounds(*neighbors, place_like(component, rounding), component)
    if names is not None:
        forest.break_ties_by(names)
    while (before := len(forest)) > 1:
        forest.advance(team)
        if search is not None and len(rows := forest.unproven(team)):
            forest.record(rows, *search(rows, component, forest.shortest()))
        if not forest.join(team):
            break
        resources.progress.tick(np.log(before / len(forest)) / np.log(n))
    return forest.take_keys(), component


def compute_tie_width(distance: NDArray, rounding: NDArray) -> NDArray:
    """Return how far apart two distances may be and count as equal, as kernels/common/nearest.h."""
    return np.minimum(rounding, 1e-4 * distance) + 1e-13 * distance
