"""The plan of a scan: its sweeps and temperatures, and the values that "auto" stands for."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.record import Graph
from spc_gpu.runtime.arrays import largest, module_of, on_device_of, to_host
from spc_gpu.runtime.memory import require_memory
from spc_gpu.runtime.native import core

MAX_Q = 256  # a spin is a byte
MAX_SWEEPS = 2**32 - 1  # sweep numbers and counts have 32 bits
N_TEMPERATURES, SHORT_TEMPERATURES = 32, 16
COLD = np.array([0.002, 0.005, 0.01, 0.02])  # of the melting temperature, for sparse clusters
LONG_SCAN = 2000
_LONG_EDGE_SWEEPS, _SHORTEST_LONG_SCAN = 10**9, 500
_MOST_SWEEPS, _FEWEST_SWEEPS = 128, 8
_POINT_SWEEPS = 200_000


@dataclass(frozen=True)
class SweepSettings:
    """The settings that decide the integers of a scan, besides its temperatures."""

    q: int
    n_sweeps: int
    burn_in: int
    n_replicas: int
    init: str
    seed: int
    n_ranks: int = 1  # how many of the most common spin values are counted

    def with_length(self, n_sweeps: int, burn_in: int | None) -> "SweepSettings":
        """Return these settings with another length. The default burn-in is a quarter of it."""
        burn_in = n_sweeps // 4 if burn_in is None else burn_in
        return replace(self, n_sweeps=n_sweeps, burn_in=burn_in)

    def count_all(self, n_temperatures: int) -> int:
        """Return the sweeps of all chains together, with the burn-in."""
        return n_temperatures * self.n_replicas * (self.burn_in + self.n_sweeps)


@dataclass(frozen=True, eq=False)
class ScanPlan:
    """The settings of a scan that has not run yet."""

    sweeps: SweepSettings
    temperatures: NDArray | None  # None lets a pilot scan choose them
    check_starts: bool  # whether to compare an ordered start with a random one
    resolve: bool = False  # whether to add temperatures around the transitions
    is_adaptive: bool = False  # whether that comparison runs long only where the starts differ

    @property
    def n_temperatures(self) -> int:
        return N_TEMPERATURES if self.temperatures is None else len(self.temperatures)


def plan_short_sweeps(plan: ScanPlan, n_points: int, burn_in: int | None) -> SweepSettings:
    """Return the sweeps of the short scan. Large clusters average over their own many edges."""
    n_sweeps = int(np.clip(_POINT_SWEEPS // n_points, _FEWEST_SWEEPS, _MOST_SWEEPS))
    return plan.sweeps.with_length(n_sweeps, burn_in)


def plan_long_scan(plan: ScanPlan, n_edges: int, burn_in: int | None) -> ScanPlan:
    """Return the plan for a graph of this size. `n_sweeps="auto"` shortens it on large ones."""
    if not plan.is_adaptive:
        return plan
    n_sweeps = int(np.clip(_LONG_EDGE_SWEEPS // max(n_edges, 1), _SHORTEST_LONG_SCAN, LONG_SCAN))
    return replace(plan, sweeps=plan.sweeps.with_length(n_sweeps, burn_in))


def estimate_temperatures(graph: Graph, q: int, count: int = N_TEMPERATURES) -> NDArray:
    """Return temperatures from ordered to melted, estimated from the couplings alone.

    A square lattice whose couplings sum to S at each point melts at S / 4 ln(1 + √q), and denser
    graphs up to 40% higher. A lone pair melts at J / ln(1 + q). A few hubs do not count.
    """
    n, edges, xp = graph.n_points, graph.edges, module_of(graph.edges)
    with on_device_of(edges, "Choosing temperatures"):
        couplings = graph.couplings * (graph.distances != 0)  # the edges of copies never break
        sums = xp.bincount(edges[:, 0], couplings, n) + xp.bincount(edges[:, 1], couplings, n)
        if not len(sums := sums[sums > 0]):
            sums, couplings = np.ones(1), graph.couplings
        sample, strongest = to_host(sums[:: max(1, len(sums) // 100_000)]), largest(couplings)
    lattice = np.quantile(sample, 0.95) / 4 / np.log1p(np.sqrt(q))
    hottest = 1.4 * max(lattice, strongest / np.log1p(q))
    return hottest * np.r_[COLD, np.linspace(0.035, 1, count - len(COLD))]


def choose_short_temperatures(graph: Graph, q: int) -> NDArray:
    """Return the short scan's temperatures, rounded so that a device's order of sums is moot."""
    fractions, exponents = np.frexp(estimate_temperatures(graph, q, SHORT_TEMPERATURES))
    return np.ldexp(fractions.round(4), exponents)


def require_room(
    n_points: int, n_edges: int, n_temperatures: int, sweeps: SweepSettings, n_threads: int
) -> None:
    """Raise a MemoryError if such a scan could not fit."""
    chains, samples = n_temperatures * sweeps.n_replicas, sweeps.n_sweeps * sweeps.n_replicas
    blocks = min(n_threads, -(-n_temperatures // core.LANES) * sweeps.n_replicas)
    require_memory(
        n_edges * (60 + n_temperatures * (2 if samples < 2**16 else 4))
        + chains * (n_points + sweeps.n_sweeps * (32 + 4 * sweeps.n_ranks))
        + blocks * (100 * n_points + n_edges * (8 + 2 * sweeps.n_sweeps.bit_length())),
        f"A scan of {n_edges:,} edges at {n_temperatures:,} temperatures",
        "Lower the number of temperatures, n_replicas, n_sweeps, n_neighbors or n_jobs.",
    )
