"""A Graph as every engine sees it: renumbered once, with float32 couplings of at most 1."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.record import Graph, pair_keys
from spc_gpu.runtime.native import core

ENERGY_SCALE = 2**23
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


def renumbered(graph: Graph, q: int) -> tuple[EngineGraph, NDArray, float]:
    """With the way back: where each of the user's edges went, and the unit of the couplings."""
    n, n_edges = graph.n_points, graph.n_edges
    unit = float(graph.couplings.max(initial=0)) or 1.0
    scaled = np.where(graph.couplings > 0, np.maximum(graph.couplings / unit, 2.0**-100), 0)
    couplings = scaled.astype(np.float32)
    rank = np.empty(n, dtype=np.int32)
    core.adjacency_order(graph.edges.astype(np.int32), couplings, _PATCH, rank)
    ends = rank[graph.edges]
    # Counting down from the last point makes the keys sort by upper end, in reverse.
    order = np.argsort(pair_keys(*(n - 1 - ends).T))[::-1]
    position = np.empty(n_edges, dtype=np.intp)
    position[order] = np.arange(n_edges)
    i, j = ends[order].T
    padding = (0, -n_edges % core.CHUNK)
    lower, upper = (
        np.pad(end, padding, constant_values=n - 1).astype(np.uint32)
        for end in (np.minimum(i, j), np.maximum(i, j))
    )
    padded = np.pad(couplings[order], padding)
    return EngineGraph(n, n_edges, q, lower, upper, padded), position, unit
