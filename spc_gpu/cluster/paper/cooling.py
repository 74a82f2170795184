"""Cools the magnet: joins the clusters in the order in which edges between them freeze."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.scan.bonds import Bonds
from spc_gpu.search.pairs import pair_keys, pairs_of


@dataclass
class _Mean:
    """The mean bond temperature of a set of edges."""

    total: float = 0.0
    count: float = 0.0

    def add(self, other: "_Mean") -> None:
        self.total += other.total
        self.count += other.count

    def get(self, default: float = 0.0) -> float:
        return self.total / self.count if self.count else default


@dataclass(eq=False)
class _Group:
    """A cluster while the magnet cools."""

    size: float
    lasts_until: float  # where it melts, or splits in two parts of similar size
    inside: _Mean
    borders: dict["_Group", _Mean] = field(default_factory=dict)
    joined_to: "_Group | None" = None
    stands_alone: bool = False  # whether it counts as large, whatever its size

    def find_root(self) -> "_Group":
        root = self
        while root.joined_to is not None:
            root = root.joined_to
        if root is not self:
            self.joined_to = root
        return root

    def compare_with(self, border: _Mean) -> float:
        """Return the log of the bond temperature inside over that of the border."""
        inside = self.inside.get(default=self.lasts_until)
        return float(np.log(max(inside, 1e-300) / max(border.get(), 1e-300)))


class Merge(NamedTuple):
    """Two clusters that join. Seen from the cold side, it is a split."""

    first: int  # a leaf of each
    second: int
    temperature: float
    is_large: bool  # whether both clusters are large
    contrast: float  # dimension × ln(mean bond temperature inside them / on their border)
    lifetime: float  # ln(temperature until which both last / the temperature of the split)
    smaller_size: float
    n_border_edges: float


def list_merges(
    bonds: Bonds, leaf: NDArray, sizes: NDArray, melting: NDArray, large_size: float
) -> list[Merge]:
    """Return the merges of the leaves, from the bottom of the tree to its top.

    Small clusters come first. Each joins whatever it touches first on cooling, as periphery, unless
    its border is very cold. The large clusters then join from hot to cold.
    """
    groups, adjacent = _describe_leaves(bonds, leaf, sizes, melting)
    dimension = 1 / bonds.neighborhood.median_inverse_dimension
    merges = []
    for is_large in (False, True):
        for first, second, temperature in adjacent:
            one, other = groups[first].find_root(), groups[second].find_root()
            if one is other:
                continue
            border = one.borders[other]
            if not is_large and not _is_periphery(one, other, border, dimension, large_size):
                continue
            contrast = dimension * (one.compare_with(border) + other.compare_with(border)) / 2
            lasts_until = min(one.lasts_until, other.lasts_until)
            lifetime = float(np.log(max(lasts_until, 1e-300) / max(temperature, 1e-300)))
            smaller_size = min(one.size, other.size)
            merges.append(
                Merge(
                    first,
                    second,
                    temperature,
                    is_large,
                    contrast,
                    lifetime,
                    smaller_size,
                    border.count,
                )
            )
            _join(one, other, temperature)
    return merges


def _describe_leaves(
    bonds: Bonds, leaf: NDArray, sizes: NDArray, melting: NDArray
) -> tuple[list[_Group], list[tuple[int, int, float]]]:
    """Return a group for each leaf, and the adjacent pairs by their hottest edge."""
    ends, temperatures, n_leaves = leaf[bonds.graph.edges], bonds.temperatures, len(melting)
    is_inner = ends[:, 0] == ends[:, 1]
    totals = np.bincount(ends[is_inner, 0], temperatures[is_inner], n_leaves)
    counts = np.bincount(ends[is_inner, 0], minlength=n_leaves)
    leaf_sizes = np.bincount(leaf, sizes, n_leaves)
    groups = [
        _Group(float(leaf_sizes[k]), float(melting[k]), _Mean(float(totals[k]), int(counts[k])))
        for k in range(n_leaves)
    ]

    keys, pair_of_edge = np.unique(pair_keys(*ends[~is_inner].T), return_inverse=True)
    hottest = np.zeros(len(keys))
    np.maximum.at(hottest, pair_of_edge, temperatures[~is_inner])
    totals, counts = np.bincount(pair_of_edge, temperatures[~is_inner]), np.bincount(pair_of_edge)
    pairs, adjacent = pairs_of(keys).tolist(), []
    for k in np.argsort(-hottest, kind="stable").tolist():
        first, second = pairs[k]
        border = _Mean(float(totals[k]), int(counts[k]))
        groups[first].borders[groups[second]] = groups[second].borders[groups[first]] = border
        adjacent.append((first, second, float(hottest[k])))
    return groups, adjacent


def _is_periphery(
    one: _Group, other: _Group, border: _Mean, dimension: float, large_size: float
) -> bool:
    """Return whether either group is small, and not parted from the other by a very cold border."""
    small = [group for group in (one, other) if group.size < large_size and not group.stands_alone]
    if not small:
        return False
    contrast = dimension * min(one.compare_with(border), other.compare_with(border))
    if contrast <= CONSTANTS["small_contrast"]:
        return True
    for group in small:
        group.stands_alone = True
    return False


def _join(one: _Group, other: _Group, temperature: float) -> None:
    """Join two adjacent groups. The one with more neighbours stands for both from then on."""
    if len(one.borders) < len(other.borders):
        one, other = other, one
    larger = max(one, other, key=lambda group: group.size)
    is_lopsided = larger.size > (1 - CONSTANTS["lopsided"]) * (one.size + other.size)
    one.lasts_until = larger.lasts_until if is_lopsided else temperature
    one.size += other.size
    one.stands_alone |= other.stands_alone
    one.inside.add(other.inside)
    one.inside.add(one.borders.pop(other))
    del other.borders[one]
    for neighbor, border in other.borders.items():
        del neighbor.borders[other]
        if neighbor in one.borders:
            one.borders[neighbor].add(border)
        else:
            one.borders[neighbor] = neighbor.borders[one] = border
    other.borders, other.joined_to = {}, one
