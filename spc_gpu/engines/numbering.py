"""A Graph as every engine sees it: renumbered once, with float32 couplings of at most 1."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.record import Graph
from spc_gpu.runtime.native import core
from spc_gpu.runtime.resources import Resources

ENERGY_SCALE = 2**23
SPACING = 16384  # of the sources of kernels/cpu/trees/ripples.hpp
_PATCH = 8192  # points whose labels fit the L2 cache together


@dataclass(frozen=True)
class EngineGraph:
    """The arrays run past `n_edges` to a whole chunk, with loops on the last point."""

    n_points: int
    n_edges: int
    q: int
    lower: NDArray
    upper: NDArray
    couplings: NDArray


def scaled_temperatures(temperatures: NDArray, unit: float) -> NDArray:
    # With the floor on couplings, these bounds keep the bond rule free of subnormal numbers.
    with np.errstate(over="ignore"):
        bounded = np.clip(temperatures / unit, 2.0**-60, 2.0**60)
    return np.where(temperatures > 0, bounded, 0).astype(np.float32)


def renumbered(
    graph: Graph, q: int, resources: Resources, in_ripples: bool = False
) -> tuple[EngineGraph, NDArray, float]:
    """With the way back: where each of the user's edges went, and the unit of the couplings."""
    n, n_edges = graph.n_points, graph.n_edges
    unit, scaled = float(graph.couplings.max(initial=0)) or 1.0, np.empty(n_edges, dtype=np.float32)

    def scale(edges: slice) -> None:
        given = graph.couplings[edges]
        scaled[edges] = np.where(given > 0, np.maximum(given / unit, 2.0**-100), 0)

    resources.in_blocks(scale, n_edges)
    padded = n_edges + -n_edges % core.CHUNK
    lower, upper = np.full((2, padded), n - 1, dtype=np.uint32)
    couplings, position = np.zeros(padded, dtype=np.float32), np.empty(n_edges, dtype=np.uint32)
    number, size = (core.renumber_in_ripples, SPACING) if in_ripples else (core.renumber, _PATCH)
    number(resources.team(1 / 6), n, graph.edges, scaled, size, lower, upper, couplings, position)
    return EngineGraph(n, n_edges, q, lower, upper, couplings), position, unit
