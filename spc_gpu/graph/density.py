"""Reads weighted links, a density and a dimension from each point's neighbour list."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.graph.couplings import Crowding
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.runtime.arrays import median_in_place, module_of, place_like, to_host
from spc_gpu.runtime.kernels import for_each
from spc_gpu.runtime.native import core
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.interface import Neighbors

LISTED = 20  # the links of a point
WHOLE_WEIGHT = 65535  # of all the links of a point, at most
_SAMPLE = 2000


class _WeighedLists(NamedTuple):
    """`Neighborhood` describes these arrays."""

    links: NDArray
    link_weights: NDArray
    link_sums: NDArray
    log_density: NDArray
    inverse_dimension: NDArray


def measure_neighborhood(
    lists: Neighbors,
    rows: NDArray,
    distinct_of: NDArray,
    copies: NDArray,
    resources: Resources,
    may_jump: bool = True,
) -> Neighborhood:
    """Return the weighted links of each distinct point, with its density and dimension.

    With `may_jump`, a list is cut off where its distances jump, so that a tiny group has no links
    to the points around it.
    """
    n_points = len(lists.indices)
    step = max(1, n_points // _SAMPLE)
    indices, distances = (np.ascontiguousarray(to_host(part[::step])) for part in lists)
    unit = _measure_usual_distance(lists.distances)
    # Only the dimension is read from this sample, so its links may all lead to point 0.
    sample = Neighbors(indices.clip(None, 0), distances)
    sampled = _run_weighing(sample, unit, 1, np.inf, np.inf, resources)
    usual_step = max(float(np.median(sampled.inverse_dimension)), 0.01)

    jump = leap = np.inf
    if may_jump:
        jump = np.log(n_points) + CONSTANTS["jump"]
        # A leap to the last two points only reaches outliers, so those are not looked at.
        near = distances[:, : min(LISTED, n_points - 3)]
        is_leap = (near[:, 2:] / CONSTANTS["leap"] > near[:, 1:-1]) & np.isfinite(near[:, 2:])
        if is_leap.any(axis=1).mean() >= CONSTANTS["leaping"]:  # the data consists of tiny groups
            leap = np.log(CONSTANTS["leap"])
    weighed = _run_weighing(lists, unit, usual_step, jump, leap, resources)
    return Neighborhood(
        rows=rows,
        distinct_of=distinct_of,
        links=weighed.links,
        link_weights=weighed.link_weights,
        log_density=to_host(weighed.log_density),
        inverse_dimension=to_host(weighed.inverse_dimension),
        copies=copies.astype(np.float32),
        is_histogram=False,
        link_sums=to_host(weighed.link_sums),
    )


def _measure_usual_distance(distances: NDArray) -> float:
    """Return the median distance to the eighth neighbour, or to the last that most points have."""
    for column in range(min(distances.shape[1], 8) - 1, -1, -1):
        if 0 < (usual := median_in_place(distances[:, column].copy())) < np.inf:
            return usual
    return 1.0


def _run_weighing(
    lists: Neighbors, unit: float, usual_step: float, jump: float, leap: float, resources: Resources
) -> _WeighedLists:
    """Return the result of kernels/common/weighing.h, on the host or where the lists are."""
    (n_points, n_listed), xp = lists.indices.shape, module_of(lists.indices)
    k = min(n_listed, LISTED)
    weighed = _WeighedLists(
        xp.empty((n_points, k), dtype=np.int32),
        xp.empty((n_points, k), dtype=np.uint16),
        *(xp.empty(n_points, dtype=np.float32) for _ in range(3)),
    )
    settings: dict[str, Any] = {
        "unit": unit,
        "usual_step": usual_step,
        "jump": jump,
        "leap": leap,
        "width": CONSTANTS["width"],
        "n_near": max(3, n_points // 5),
    }
    if xp is np:
        core.weigh_lists(resources.team(0.5), *lists, *settings.values(), *weighed)
        return weighed
    values = settings | weighed._asdict() | {"index": lists.indices, "distance": lists.distances}
    values |= {"n_points": n_points, "n_listed": n_listed, "k": k}
    values["scales"] = xp.empty((n_points, 3), dtype=np.float32)
    for is_measured in (False, True):
        for_each("weigh_lists", n_points, is_measured=is_measured, **values)
    return weighed


def add_mass(
    neighborhood: Neighborhood, copies: NDArray, lists: Neighbors
) -> tuple[Neighborhood, Crowding]:
    """Return the neighbourhood with its densities raised by the points' mass, and that crowding.

    The mass around a point is a median over its neighbours, so that one heavy point changes
    nothing. It is relative to the median of all `copies`.
    """
    links, log_mass = lists.indices[:, :LISTED], np.zeros(len(copies))
    if np.ptp(copies) > 0 and links.size:
        xp, own = module_of(links), place_like(links, np.log(copies / np.median(copies)).round(9))
        around = xp.where(links < 0, xp.arange(len(links))[:, None], links)
        log_mass = to_host(xp.median(own[around], axis=1)[around].mean(axis=1)).round(9)
    if not log_mass.any():
        return neighborhood, Crowding(log_mass, log_mass)
    log_shrinkage = log_mass * neighborhood.median_inverse_dimension
    if not neighborhood.is_histogram:
        log_density = (neighborhood.log_density + log_shrinkage).astype(np.float32)
        factors = np.exp(log_shrinkage.clip(-20, 20))
        link_sums = (neighborhood.link_sums * factors).astype(np.float32)
        neighborhood = replace(neighborhood, log_density=log_density, link_sums=link_sums)
    return neighborhood, Crowding(log_shrinkage, log_mass)
