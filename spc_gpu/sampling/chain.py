"""Follows the Markov chains of a graph, and hands out their states."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from spc_gpu.sampling.plan import SweepSettings
from spc_gpu.sampling.scanner import Scanner


@dataclass(frozen=True, eq=False)
class Sample:
    """The state of the magnet after a sweep. Both arrays have the shape (temperatures, points)."""

    spins: NDArray
    clusters: NDArray


def follow_chains(
    scanner: Scanner,
    temperatures: NDArray,
    sweeps: SweepSettings,
    every: int,
    start: NDArray | None,
) -> Iterator[Sample]:
    """Yield the state after every `every` measured sweeps of a scan with one replica.

    `start` holds spins in the user's numbering, and replaces the start that `sweeps` names.
    """
    graph, segment, spins, tick = scanner.prepare_run(temperatures, sweeps)
    number = scanner.numbering.point_number.astype(np.intp)
    point_of = np.empty(graph.n_points, dtype=np.int32)
    point_of[number] = np.arange(graph.n_points)
    if start is not None:
        spins = np.broadcast_to(start[..., point_of], spins.shape)

    done = 0
    for stop in range(sweeps.burn_in + every, segment.n_sweeps + 1, every):
        part = replace(
            segment, first_sweep=done, n_discarded=stop - done, n_measured=0, keeps_clusters=True
        )
        tally = scanner.engine.run(graph, part, spins, tick)
        spins, done = tally.spins, stop
        assert tally.clusters is not None
        yield Sample(
            spins[0].take(number, axis=1).astype(np.int32),
            point_of.take(tally.clusters[0].take(number, axis=1)),
        )
