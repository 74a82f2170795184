"""The large clusters at each temperature, and the ranges in which they stay the same."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.record import Graph
from spc_gpu.runtime.native import join_pairs

MOST_SUBPHASES = 8
_SMALLEST_SHARE = 1 / 20  # of the largest cluster; a smaller one leaves no trace in χ
# With a smaller share of the points in large cores, χ has fallen and only fragments are left.
_LEAST_ORDER = 1 / 4
_BROKEN = 2 / 3  # a cluster that keeps less of its size from one temperature to the next
_NARROWEST = 0.015  # of the temperature at which the last cluster melts


class LargeCores(NamedTuple):
    """The large cores at one temperature: the groups that C_ij > 1/2 joins."""

    sizes: NDArray  # falling
    # How many stay apart at C_ij > 1/4. Where all C_ij are near 1/2, as on a uniform lattice, noise
    # alone cuts the cores, and this is 1.
    n_clear: int
    share: float  # of all points


class Subphase(NamedTuple):
    """A range of temperature in which no large cluster splits or melts."""

    low: float
    high: float
    temperature: float  # a scanned one inside it
    n_clusters: int

    @property
    def stability(self) -> float:
        """Its width, or 0 if it has only one cluster."""
        return (self.high - self.low) * (self.n_clusters > 1)


def find_large_cores(
    graph: Graph, counts: NDArray, n_samples: int, mass: NDArray | None = None
) -> list[LargeCores]:
    """Return the large cores at each temperature, which is a row of `counts`.

    A core's size is its number of distinct points, or the sum of their `mass`.
    """
    n, pairs = graph.n_points, graph.edges.astype(np.int32)
    originals = np.ones(n)
    originals[pairs[graph.distances == 0, 1]] = 0  # copies add no size
    macroscopic = max(np.sqrt(originals.sum()), min(2, originals.sum() / 2))
    originals = originals if mass is None else mass

    def find_cores(row: NDArray) -> LargeCores:
        sizes = np.bincount(
            join_pairs(n, pairs.compress(row > n_samples // 2, axis=0))[1], originals
        )
        cores = np.flatnonzero(sizes >= max(macroscopic, _SMALLEST_SHARE * sizes.max()))
        apart = cores
        if len(cores) > 1:
            apart = np.unique(join_pairs(n, pairs.compress(row > n_samples // 4, axis=0))[1][cores])
        return LargeCores(
            np.sort(sizes[cores])[::-1], len(apart), sizes[cores].sum() / originals.sum()
        )

    return [find_cores(row) for row in counts]


def find_superparamagnetic_rows(by_temperature: list[LargeCores]) -> range:
    """Return the rows from the first clear split to the last large cluster, from cold to hot."""
    large = np.array([len(cores.sizes) for cores in by_temperature])
    melted = int(np.flatnonzero(large).max(initial=-1)) + 1
    split = next((row for row, cores in enumerate(by_temperature) if cores.n_clear > 1), melted)
    while 0 < split < melted and large[split - 1] > 1:
        split -= 1
    return range(split, melted)


def find_changes(by_temperature: list[LargeCores]) -> NDArray:
    """Return, for each two adjacent temperatures, whether a large cluster splits or melts."""
    return np.array(
        [
            len(cold.sizes) != len(hot.sizes) or (hot.sizes < _BROKEN * cold.sizes).any()
            for cold, hot in pairwise(by_temperature)
        ],
        dtype=bool,
    )


def find_subphases(temperatures: NDArray, by_temperature: list[LargeCores]) -> list[Subphase]:
    """Return the widest sub-phases from cold to hot, or none if none has several clusters."""
    rising = np.argsort(temperatures)
    T, by_temperature = temperatures[rising], [by_temperature[row] for row in rising]
    bounds, rows = (
        np.r_[T[0], (T[1:] + T[:-1]) / 2, T[-1]],
        find_superparamagnetic_rows(by_temperature),
    )
    found = []
    for run in np.split(np.arange(len(T)), 1 + np.flatnonzero(find_changes(by_temperature))):
        low, high, count = bounds[run[0]], bounds[run[-1] + 1], len(by_temperature[run[0]].sizes)
        inside = min(run.tolist(), key=lambda row: abs(T[row] - (low + high) / 2))
        is_wide = high - low >= _NARROWEST * bounds[rows.stop]
        if run[0] in rows and is_wide and by_temperature[inside].share >= _LEAST_ORDER:
            found.append(Subphase(float(low), float(high), float(T[inside]), count))
    found.sort(key=lambda own: (-own.stability, own.low - own.high))
    return sorted(found[:MOST_SUBPHASES]) if found and found[0].n_clusters > 1 else []
