"""The paper's couplings, and the length scale that they use."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.runtime.arrays import largest, median_in_place, module_of, place_like
from spc_gpu.runtime.resources import Resources


def compute_couplings(
    n_points: int, distances: NDArray, length_scale: float, resources: Resources
) -> NDArray:
    """Return J = exp(-d² / 2a²) / K̂ for each edge, where K̂ is the mean number of neighbours.

    No coupling is 0, so that T = 0 orders the whole of a connected graph.
    """
    xp = module_of(distances)
    mean_neighbors = 2 * max(len(distances), 1) / n_points
    couplings = xp.empty(len(distances), dtype=np.float64)

    def couple(edges: slice) -> None:
        exact = xp.exp(-square_ratios(distances[edges], length_scale) / 2) / mean_neighbors
        couplings[edges] = xp.maximum(exact, np.finfo(np.float64).tiny)

    resources.over(distances, couple)
    return couplings


def square_ratios(distances: NDArray, length_scale: float) -> NDArray:
    """Return (d / a)² for each edge."""
    with np.errstate(over="ignore"):
        return module_of(distances).square(distances / (length_scale or 1.0))


def measure_length_scale(distances: NDArray) -> float:
    """Return the paper's a, the mean length of the edges."""
    return float((distances / max(len(distances), 1)).sum())  # the plain sum could overflow


def adjust_lengths(
    edges: NDArray, distances: NDArray, crowding: NDArray, log_mass: NDArray, resources: Resources
) -> tuple[NDArray, float] | None:
    """Return edge lengths and a length scale that allow for mass and for far outliers.

    An edge is shortened by exp(-crowding), averaged over its ends. The length scale is the mean of
    the lengths, weighted by exp(log_mass), without the far outliers' edges. The result is None if
    nothing needs adjusting.
    """
    xp, lengths = module_of(distances), distances
    if crowding.any():
        lengths = lengths * xp.exp(-place_like(lengths, crowding)[edges].mean(axis=1))
    else:
        n_short = xp.count_nonzero(lengths < largest(lengths) / CONSTANTS["outlying"])
        if 2 * n_short < len(lengths) - 1:  # the longest edge is no outlier against the median
            return None
    median = _find_median_of_positive(lengths)
    is_usual = resources.map_rows(
        lengths, lambda part: lengths[part] / CONSTANTS["outlying"] <= median
    )
    usual = lengths[is_usual]
    if len(usual) == len(lengths) and not crowding.any():
        return None
    if log_mass.any():
        mass = place_like(lengths, np.exp(log_mass - log_mass.max()))
        edge_mass = mass[edges].mean(axis=1)[is_usual]
        usual *= edge_mass / edge_mass.sum()
    else:
        usual /= len(usual)  # the plain sum could overflow
    return lengths, float(usual.sum())


def _find_median_of_positive(lengths: NDArray) -> float:
    """Return the median of the lengths above 0, or infinity if there are none."""
    positive = lengths[lengths > 0]
    return median_in_place(positive) if len(positive) else np.inf
