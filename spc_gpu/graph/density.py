"""What the tree needs of each point's neighbour list: weighted links, density and dimension."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.runtime.arrays import fetched, median_in_place, module_of
from spc_gpu.runtime.kernels import for_each
from spc_gpu.runtime.native import core
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.space import Neighbors

LISTED = 20
WHOLE_WEIGHT = 65535  # of all the links of a point, at most
_SAMPLE = 2000


class Surroundings(NamedTuple):
    links: NDArray
    link_weights: NDArray
    link_sums: NDArray
    closeness: NDArray
    inverse_dimension: NDArray


def surroundings(lists: Neighbors, resources: Resources, may_jump: bool = True) -> Surroundings:
    n = len(lists.indices)
    sample = Neighbors(
        *(np.ascontiguousarray(fetched(part[:: max(1, n // _SAMPLE)])) for part in lists)
    )
    unit = _usual_distance(lists.distances)
    own = Neighbors(sample.indices.clip(None, 0), sample.distances)
    growth = float(np.median(_weighed(own, unit, 1, (np.inf, np.inf), resources).inverse_dimension))
    # If most lists leap, the groups are tiny, and a leap needs no other proof. A leap to the last
    # two points only passes to outliers.
    near = sample.distances[:, : min(LISTED, n - 3)]
    leaps = ((near[:, 2:] / CONSTANTS["leap"] > near[:, 1:-1]) & np.isfinite(near[:, 2:])).any(
        axis=1
    )
    ends = (
        np.log(n) + CONSTANTS["jump"],
        np.log(CONSTANTS["leap"]) if leaps.mean() >= CONSTANTS["leaping"] else np.inf,
    )
    return _weighed(
        lists, unit, max(growth, 0.01), ends if may_jump else (np.inf, np.inf), resources
    )


def _usual_distance(distances: NDArray) -> float:
    """The median over all points of that to the eighth neighbour, or to the last that most have."""
    for column in range(min(distances.shape[1], 8) - 1, -1, -1):
        if 0 < (usual := median_in_place(distances[:, column].copy())) < np.inf:
            return usual
    return 1.0


def _weighed(
    lists: Neighbors, unit: float, growth: float, ends: tuple[float, float], resources: Resources
) -> Surroundings:
    (n, n_listed), xp = lists.indices.shape, module_of(lists.indices)
    k, n_near = min(n_listed, LISTED), max(3, n // 5)
    width = CONSTANTS["width"]
    found = Surroundings(
        xp.empty((n, k), dtype=np.int32),
        xp.empty((n, k), dtype=np.uint16),
        *(xp.empty(n, dtype=np.float32) for _ in range(3)),
    )
    if xp is np:
        core.weigh_lists(resources.team(0.5), *lists, unit, growth, *ends, width, n_near, *found)
        return found
    values = found._asdict() | {"index": lists.indices, "distance": lists.distances, "unit": unit}
    values |= {
        "usual_step": growth, "log_density": found.closeness,
        "jump": ends[0],
        "leap": ends[1],
        "n_near": n_near,
        "k": k,
        "width": width,
    }
    values |= {"scales": xp.empty((n, 3), dtype=np.float32), "n_points": n, "n_listed": n_listed}
    for is_measured in (False, True):
        for_each("weigh_lists", n, is_measured=is_measured, **values)
    return found
