"""A Graph as every engine sees it: renumbered once, with float32 couplings of at most 1."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.record import Graph
from spc_gpu.runtime.arrays import largest, module_of, on_device_of, to_host
from spc_gpu.runtime.kernels import for_each
from spc_gpu.runtime.native import core
from spc_gpu.runtime.resources import Resources

ENERGY_SCALE = 2**23
_HOPS_PER_WAIT = 8
_SPACING = 16384  # of the sources of kernels/cpu/trees/breadth_first.hpp
_PATCH = 8192  # points whose labels fit the L2 cache together


@dataclass(frozen=True)
class EngineGraph:
    """The arrays are padded past `n_edges` to a whole chunk, with self-loops of the last point."""

    n_points: int
    n_edges: int
    q: int
    lower: NDArray
    upper: NDArray
    couplings: NDArray

    def on_host(self) -> "EngineGraph":
        """Return this graph with NumPy arrays."""
        if isinstance(self.lower, np.ndarray):
            return self
        lower, upper, couplings = map(to_host, (self.lower, self.upper, self.couplings))
        return replace(self, lower=lower, upper=upper, couplings=couplings)


@dataclass(frozen=True)
class Numbering:
    """How a Graph maps to its EngineGraph."""

    point_number: NDArray  # each point's number in the EngineGraph
    edge_position: NDArray  # each edge's place in the EngineGraph
    unit: float  # the largest coupling, which the couplings and temperatures are divided by


def scale_temperatures(temperatures: NDArray, unit: float) -> NDArray:
    """Return the temperatures in the EngineGraph's units, as float32."""
    # With the floor on couplings, these bounds keep the bond rule free of subnormal numbers.
    with np.errstate(over="ignore"):
        bounded = np.clip(temperatures / unit, 2.0**-60, 2.0**60)
    return np.where(temperatures > 0, bounded, 0).astype(np.float32)


def renumber_graph(
    graph: Graph, q: int, resources: Resources, order: str = "walk"
) -> tuple[EngineGraph, Numbering]:
    """Return the graph in the engines' numbering, and that numbering.

    `order` is "walk" (kernels/cpu/trees/ordering.hpp), "breadth-first" (breadth_first.hpp), or
    "given" for a graph whose neighbours already have close numbers. With the last two, the graph
    may be on a device, and the results then stay there.
    """
    n, n_edges, xp = graph.n_points, graph.n_edges, module_of(graph.edges)
    with on_device_of(graph.edges, "Renumbering"):
        unit, scaled = largest(graph.couplings) or 1.0, xp.empty(n_edges, dtype=np.float32)

        def scale(edges: slice) -> None:
            given = graph.couplings[edges]
            scaled[edges] = xp.where(given > 0, xp.maximum(given / unit, 2.0**-100), 0)

        resources.run_on_rows(scaled, scale)
        padded = n_edges + -n_edges % core.CHUNK
        lower, upper = (xp.full(padded, n - 1, dtype=np.uint32) for _ in range(2))
        couplings, position = xp.zeros(padded, dtype=np.float32), xp.empty(n_edges, dtype=np.uint32)
        number = xp.empty(n, dtype=np.uint32)
        outputs, team = (lower, upper, couplings, position, number), resources.team(1 / 6)
        if order == "given":
            # Edges are sorted by their lower ends, and the engines need them sorted by their upper
            # ends. Counting the points and the edges backwards gives that.
            backwards = graph.edges[::-1]
            lower[:n_edges] -= backwards[:, 1].astype(np.uint32)
            upper[:n_edges] -= backwards[:, 0].astype(np.uint32)
            couplings[:n_edges] = scaled[::-1]
            position[::-1] = xp.arange(n_edges, dtype=np.uint32)
            number[::-1] = xp.arange(n, dtype=np.uint32)
        elif order == "walk":
            core.renumber(team, n, graph.edges, scaled, _PATCH, *outputs)
        elif xp is np:
            core.renumber_breadth_first(team, n, graph.edges, scaled, _SPACING, *outputs)
        else:
            _order_breadth_first_on_device(graph.edges, scaled, *outputs)
    return EngineGraph(n, n_edges, q, lower, upper, couplings), Numbering(number, position, unit)


def _order_breadth_first_on_device(
    edges: Any, scaled: Any, lower: Any, upper: Any, couplings: Any, position: Any, rank: Any
) -> None:
    """Write what breadth_first.hpp does into the last five arrays."""
    cupy, n, n_edges = module_of(edges), len(rank), len(edges)
    reached = cupy.full(n, np.iinfo(np.uint64).max, dtype=np.uint64)
    reached[::_SPACING] = cupy.arange(0, n, _SPACING, dtype=np.uint64)
    values = {"edges": edges, "reached": reached, "n_edges": n_edges}
    has_changed = cupy.ones(1, dtype=np.uint32)
    while has_changed.any():
        for _ in range(_HOPS_PER_WAIT):
            has_changed.fill(0)
            for_each("advance_breadth_first", n_edges, has_changed=has_changed, **values)
    rank[cupy.argsort(reached << 32 | reached >> 32)] = cupy.arange(n, dtype=np.uint32)
    first, second = rank[edges[:, 0]], rank[edges[:, 1]]
    low, high = cupy.minimum(first, second), cupy.maximum(first, second)
    order = cupy.argsort(high.astype(np.int64) << 32 | low)
    lower[:n_edges], upper[:n_edges], couplings[:n_edges] = low[order], high[order], scaled[order]
    position[order] = cupy.arange(n_edges, dtype=np.uint32)
