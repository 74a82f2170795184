"""Decides which splits are real, by merging the basins of the tree's leaves.

docs/method.md explains the rule. Its constants were fitted together, on the quality benchmark
and on generated data with and without clusters.
"""

import heapq
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.graph.record import pair_keys, pairs_of

# A split inside a cluster must reach this share of the evidence that set the cluster apart.
_SHARE_OF_ISOLATION = 0.21
_FULL_ISOLATION = 7.0
_THIN = 3.0  # dimensions; the share guards thin shapes, which chance gaps cut, and fades above this


@dataclass(slots=True)
class Region:
    size: int
    inverse_dimension: float  # summed over its points, as is level
    level: float
    peak_closeness: float
    melting: float

    def __add__(self, other: "Region") -> "Region":
        return Region(
            self.size + other.size,
            self.inverse_dimension + other.inverse_dimension,
            self.level + other.level,
            max(self.peak_closeness, other.peak_closeness),
            max(self.melting, other.melting),
        )

    @property
    def dimension(self) -> float:
        return self.size / max(self.inverse_dimension, 1e-3)


@dataclass(slots=True)
class Border:
    size: int  # neighbour links across it
    level: float  # of each link's looser end, summed
    saddle_closeness: float
    parting: float  # the strength of the strongest edge across it

    def __add__(self, other: "Border") -> "Border":
        return Border(
            self.size + other.size,
            self.level + other.level,
            max(self.saddle_closeness, other.saddle_closeness),
            max(self.parting, other.parting),
        )


class Merge(NamedTuple):
    absorbed: int
    keeper: int
    evidence: float
    dimension: float


def evidence(a: Region, b: Region, border: Border, n_points: int) -> float:
    """Positive where two touching regions are more distinct than chance makes them."""
    dimension = (a + b).dimension
    smaller = min(a.size, b.size)
    melting = max(min(a.melting, b.melting), 1e-300)
    inside = max(min(a.level / a.size, b.level / b.size), 1e-300)

    lifetime = -math.log(min(border.parting / melting, 1) + 0.01)
    density_dip = max(min(a.peak_closeness, b.peak_closeness) - border.saddle_closeness, 0)
    loose_border = max(1 - border.level / border.size / inside, 0) * math.sqrt(border.size)
    # In many dimensions one cloud has one core, so a large second basin is telling in itself.
    second_core = max(dimension - 3, 0) * math.log(smaller / 20)
    shared = math.sqrt(border.size / smaller)
    chance = 1.4 / dimension + 0.153 * math.log(n_points / 12_000)
    return (
        0.145 * dimension**2 * lifetime
        + 0.77 * dimension * density_dip
        + 0.086 * loose_border
        + 0.022 * second_core
        - 0.57 * shared
        - chance
    )


def describe_basins(
    basin: NDArray,
    level: NDArray,
    neighborhood: Neighborhood,
    links: NDArray,
    edges: NDArray,
    strengths: NDArray,
) -> tuple[list[Region], dict[tuple[int, int], Border]]:
    """Points of basin -1 are cut off from every basin, and are passed over."""
    closeness = neighborhood.closeness
    slot, count = basin + 1, basin.max() + 2
    columns = (
        np.bincount(slot),
        np.bincount(slot, neighborhood.inverse_dimension),
        np.bincount(slot, level),
        _maxima(slot, closeness, count),
        _maxima(slot, level, count),
    )
    regions = [Region(*row) for row in zip(*(c[1:].tolist() for c in columns), strict=True)]

    links = links[basin[links[:, 0]] != basin[links[:, 1]]]
    crossing = basin[edges[:, 0]] != basin[edges[:, 1]]
    keys, slot = np.unique(
        pair_keys(*basin[np.vstack([links, edges[crossing]])].T), return_inverse=True
    )
    of_link, of_edge, count = slot[: len(links)], slot[len(links) :], len(keys)
    sides = (
        np.bincount(of_link, minlength=count),
        np.bincount(of_link, level[links].min(axis=1), count),
        _maxima(of_link, closeness[links].mean(axis=1), count),
        _maxima(of_edge, strengths[crossing], count).clip(0),
    )
    rows = zip(pairs_of(keys).tolist(), *(side.tolist() for side in sides), strict=True)
    return regions, {(a, b): Border(*row) for (a, b), *row in rows}


def _maxima(slot: NDArray, values: NDArray, count: int) -> NDArray:
    maxima = np.full(count, -np.inf)
    np.maximum.at(maxima, slot, values)
    return maxima


def merge_weakest_first(
    regions: list[Region], borders: dict[tuple[int, int], Border], n_points: int
) -> list[Merge]:
    """Merges until no two regions touch. The evidence never falls along the list."""
    regions = list(regions)
    touching: list[dict[int, Border]] = [{} for _ in regions]
    for (a, b), border in borders.items():
        touching[a][b] = touching[b][a] = border

    def rate(a: int, b: int) -> tuple[float, int, int]:
        border = touching[a][b]
        return evidence(regions[a], regions[b], border, n_points) if border.size else math.inf, a, b

    queue = sorted(rate(a, b) for a, b in borders)
    merges, highest = [], -math.inf
    while queue and queue[0][0] < math.inf:
        score, a, b = heapq.heappop(queue)
        if b not in touching[a]:
            continue
        # Scores are refreshed only as they come up, so a giant region's rim is not re-rated
        # at every merge.
        if (current := rate(a, b))[0] > score:
            heapq.heappush(queue, current)
            continue
        if len(touching[a]) > len(touching[b]):
            a, b = b, a
        highest = max(highest, current[0])
        regions[b] += regions[a]
        merges.append(Merge(a, b, highest, regions[b].dimension))
        for other, border in touching[a].items():
            del touching[other][a]
            if other != b:
                joined = border + touching[b][other] if other in touching[b] else border
                touching[b][other] = touching[other][b] = joined
                heapq.heappush(queue, rate(b, other))
        touching[a] = {}
    return merges


def real_groups(n_regions: int, merges: list[Merge]) -> NDArray:
    """Undoes merges from the last, while their evidence is enough. Returns a group per region."""
    group = np.arange(n_regions)
    # The evidence that set each group apart. Regions that touch nothing are as apart as can be.
    isolation = np.full(n_regions, _FULL_ISOLATION if n_regions - len(merges) > 1 else 0.0)
    closed = np.zeros(n_regions, dtype=bool)
    for absorbed, keeper, score, dimension in reversed(merges):
        share = _SHARE_OF_ISOLATION * min(1, _THIN / dimension) ** 2
        if closed[keeper] or score <= share * isolation[keeper]:
            group[absorbed] = group[keeper]
            closed[absorbed] = closed[keeper] = True
        else:
            isolation[absorbed] = isolation[keeper] = min(score, _FULL_ISOLATION)
    return group
