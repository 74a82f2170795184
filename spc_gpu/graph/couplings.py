"""Gives edges the paper's couplings."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.graph.record import Graph, square_ratios
from spc_gpu.runtime.arrays import largest, median_in_place, module_of, place_like
from spc_gpu.runtime.resources import Resources


class Crowding(NamedTuple):
    """The mass around each point, which comes from repeated rows and sample weights."""

    log_shrinkage: NDArray  # more mass is more density, as if the points lay this much closer
    log_mass: NDArray


def couple_edges(graph: Graph, resources: Resources, crowding: Crowding | None = None) -> Graph:
    """Return the graph with couplings. Its length scale, the paper's a, is its mean edge length.

    With `crowding`, the lengths and their mean allow for mass and for far outliers.
    """
    lengths = graph.distances
    adjusted = None if crowding is None else _adjust_lengths(graph, crowding, resources)
    if adjusted is None:
        length_scale = float((lengths / max(len(lengths), 1)).sum())  # a plain sum could overflow
    else:
        lengths, length_scale = adjusted
    couplings = compute_couplings(graph.n_points, lengths, length_scale, resources)
    return replace(graph, couplings=couplings, length_scale=length_scale)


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

    resources.run_on_rows(distances, couple)
    return couplings


def has_paper_couplings(graph: Graph) -> bool:
    """Return whether the couplings follow from the distances, and are not a user's own."""
    expected = compute_couplings(graph.n_points, graph.distances, graph.length_scale, Resources())
    return np.array_equal(graph.couplings, expected)


def _adjust_lengths(
    graph: Graph, crowding: Crowding, resources: Resources
) -> tuple[NDArray, float] | None:
    """Return edge lengths and a length scale that allow for mass and for far outliers.

    An edge is shortened by exp(-log_shrinkage), averaged over its ends. The length scale is the
    mean of the lengths, weighted by exp(log_mass), without the far outliers' edges. The result is
    None if nothing needs adjusting.
    """
    lengths, (log_shrinkage, log_mass) = graph.distances, crowding
    xp = module_of(lengths)
    if log_shrinkage.any():
        lengths = lengths * xp.exp(-place_like(lengths, log_shrinkage)[graph.edges].mean(axis=1))
    else:
        n_short = xp.count_nonzero(lengths < largest(lengths) / CONSTANTS["outlying"])
        if 2 * n_short < len(lengths) - 1:  # the longest edge is no outlier against the median
            return None
    median = _find_median_of_positive(lengths)
    is_usual = resources.map_rows(
        lengths, lambda part: lengths[part] / CONSTANTS["outlying"] <= median
    )
    usual = lengths[is_usual]
    if len(usual) == len(lengths) and not log_shrinkage.any():
        return None
    if log_mass.any():
        mass = place_like(lengths, np.exp(log_mass - log_mass.max()))
        edge_mass = mass[graph.edges].mean(axis=1)[is_usual]
        usual *= edge_mass / edge_mass.sum()
    else:
        usual /= len(usual)  # the plain sum could overflow
    return lengths, float(usual.sum())


def _find_median_of_positive(lengths: NDArray) -> float:
    """Return the median of the lengths above 0, or infinity if there are none."""
    positive = lengths[lengths > 0]
    return median_in_place(positive) if len(positive) else np.inf
