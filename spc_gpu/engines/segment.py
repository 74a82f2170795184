"""The unit of work that an engine is given, and what it gives back."""

from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from spc_gpu.engines.numbering import EngineGraph
from spc_gpu.runtime.progress import Tick


@dataclass(frozen=True)
class Segment:
    """Consecutive sweeps of every chain in `replicas` × `temperatures`."""

    temperatures: NDArray  # float32, in the EngineGraph's units
    replicas: range
    seed: int
    first_sweep: int
    n_discarded: int
    n_measured: int
    n_ranks: int = 1  # how many of the most common spin values are counted
    keeps_clusters: bool = False  # for the Tally's `clusters`, which needs n_measured=0

    @property
    def n_sweeps(self) -> int:
        """The sweeps of one chain, with the burn-in."""
        return self.n_discarded + self.n_measured

    @property
    def n_chains(self) -> int:
        return len(self.replicas) * len(self.temperatures)

    @property
    def count_type(self) -> type:
        """The smallest integer type that holds every count."""
        return np.uint16 if self.n_measured * len(self.replicas) < 2**16 else np.uint32

    def chains(self, replicas: slice, temperatures: slice | NDArray) -> "Segment":
        """Return the same sweeps of some of the chains."""
        return replace(
            self, replicas=self.replicas[replicas], temperatures=self.temperatures[temperatures]
        )

    def sweeps(self, start: int, stop: int) -> "Segment":
        """Return the part from this segment's sweep `start` up to `stop`."""
        discarded = max(0, min(stop, self.n_discarded) - start)
        return replace(
            self,
            first_sweep=self.first_sweep + start,
            n_discarded=discarded,
            n_measured=stop - start - discarded,
        )

    def measured_rows(self, start: int, stop: int) -> slice:
        """Return where the measurements of `sweeps(start, stop)` lie in this segment's series."""
        return slice(max(0, start - self.n_discarded), max(0, stop - self.n_discarded))


@dataclass(frozen=True)
class Tally:
    """The integers that an engine returns, in the EngineGraph's numbering."""

    spins: NDArray  # (replica, T, point): the state after the last sweep
    counts: NDArray  # (T, edge): measured sweeps with both ends in one cluster
    populations: NDArray  # (replica, sweep, T, rank): rank 0 is N_max
    energies: NDArray  # (replica, sweep, T), in fixed point
    clusters: NDArray | None = None  # (replica, T, point): the lowest point of its cluster

    @classmethod
    def blank(cls, graph: EngineGraph, segment: Segment) -> "Tally":
        """Return a tally of zeros that has room for the segment."""
        n_replicas, n_temperatures = len(segment.replicas), len(segment.temperatures)
        series = (n_replicas, segment.n_measured, n_temperatures)
        state = (n_replicas, n_temperatures, graph.n_points)
        return cls(
            np.zeros(state, dtype=np.uint8),
            np.zeros((n_temperatures, graph.n_edges), dtype=segment.count_type),
            np.zeros((*series, segment.n_ranks), dtype=np.uint32),
            np.zeros(series, dtype=np.uint64),
            np.zeros(state, dtype=np.uint32) if segment.keeps_clusters else None,
        )

    def absorb(
        self,
        part: "Tally",
        replicas: slice = slice(None),
        temperatures: slice | NDArray = slice(None),
        sweeps: slice = slice(None),
    ) -> None:
        """Add the tally of some of the chains, or of some of the measured sweeps."""
        self.spins[replicas, temperatures] = part.spins
        self.counts[temperatures] += part.counts
        self.populations[replicas, sweeps, temperatures] = part.populations
        self.energies[replicas, sweeps, temperatures] = part.energies
        if self.clusters is not None:
            self.clusters[replicas, temperatures] = part.clusters


@dataclass(frozen=True)
class Reduction:
    """Asks an engine for the counts in the user's order, and for the bond temperatures."""

    position: NDArray  # per user's edge: its place in the EngineGraph
    order: NDArray  # this and the next two are what `compute_integration_weights` returns
    weights: NDArray
    base: float


@dataclass(frozen=True)
class Reduced:
    """The answer to a Reduction. The counts and bond temperatures stay on the device."""

    tally: Tally  # with no spins
    bond_temperatures: NDArray
    moments: NDArray  # (T, 3): sums of N_max, and of the halves of its square


@runtime_checkable
class ReducingEngine(Protocol):
    """An engine that can compute the averages where the counts are."""

    def run_and_reduce(
        self, graph: EngineGraph, segment: Segment, spins: NDArray, tick: Tick, wanted: Reduction
    ) -> Reduced | None:
        """Run and reduce a segment. Return None, with no work done, if it does not fit at once."""


class Engine(Protocol):
    """Runs Swendsen-Wang sweeps. All engines return the same integers."""

    @property
    def name(self) -> str:
        """What ran the last segment, for `Scan.backend`."""

    def run(self, graph: EngineGraph, segment: Segment, spins: NDArray, tick: Tick) -> Tally:
        """Run a segment from `spins`, which stay unchanged. `tick` counts single chains' sweeps."""
