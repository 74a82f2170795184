"""Basins: each point goes to the seed that a random walk over its neighbours most likely meets."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.graph.record import Graph
from spc_gpu.runtime.native import core, join_pairs
from spc_gpu.runtime.resources import Resources

_MOST_ROUNDS, _FEWEST_ROUNDS = 12, 2


@dataclass(frozen=True, eq=False)
class Terrain:
    """The distinct points, and what the graph and the scan say of the edges between them."""

    neighborhood: Neighborhood
    level: NDArray  # the temperature at which each point lets go
    edges: NDArray
    strengths: NDArray

    @classmethod
    def of(
        cls, graph: Graph, strengths: NDArray, neighborhood: Neighborhood, level: NDArray
    ) -> "Terrain":
        if len(neighborhood.rows) == graph.n_points:
            return cls(neighborhood, level, graph.edges, strengths)
        edges = neighborhood.distinct_of[graph.edges]
        apart = edges[:, 0] != edges[:, 1]
        level = level[neighborhood.rows]
        return cls(neighborhood, level, edges[apart], strengths[apart])

    def describe(self, basin: NDArray, resources: Resources) -> Any:
        near = self.neighborhood
        points = basin, near.links, near.closeness, near.inverse_dimension, self.level
        return core.Basins(resources.team(0.02), *points, self.edges, self.strengths)


class Merges(NamedTuple):
    """`group` has a row per basin, and the rest one per merge."""

    group: NDArray  # after undoing the merges that clear their bars
    pairs: NDArray  # each region is named by its lowest basin
    nearest: NDArray  # a basin on each side of the border
    own_margin: NDArray  # the evidence of that border, less its bar
    margin: NDArray  # the same, or more if a split below it has more evidence

    def cut(self, n_groups: int) -> NDArray:
        """Each basin's group, when merging stops at `n_groups`."""
        return join_pairs(len(self.group), self.pairs[: len(self.group) - n_groups])[1]


def merge(
    basins: Any, weights: Any, team: Any, side: NDArray | None = None, usual_size: float = 0
) -> Merges:
    """Merges across `side`s come last, and those of regions far below `usual_size` early."""
    side = np.empty(0, dtype=np.int32) if side is None else side
    group, pairs, scores = basins.merge(team, weights, side, usual_size)
    pairs, (own, evidence, bar) = pairs.reshape(-1, 4), scores.reshape(-1, 3).T
    return Merges(group, pairs[:, :2], pairs[:, 2:], own - bar, evidence - bar)


class Walk:
    """`seeds` has a number for some points, and -1 for the others."""

    def __init__(self, links: NDArray, seeds: NDArray, resources: Resources) -> None:
        self.seeds, self._resources = seeds, resources
        # Further rounds move only points on borders, a share that falls as the data grows.
        rounds = int(np.clip(1200 / np.sqrt(len(seeds)), _FEWEST_ROUNDS, _MOST_ROUNDS))
        self._native = core.Walk(resources.team(0.004 / rounds), links, seeds, rounds)

    @cached_property
    def basins(self) -> NDArray:
        """Each point's likeliest seed, or -1 if it meets none."""
        return self.choose()[0]

    def choose(self, group: NDArray | None = None) -> tuple[NDArray, NDArray]:
        """Each point's likeliest seed and its chance. With a `group` for each seed, its likeliest
        group instead, once the borders between the groups are redrawn."""
        n, redraw = len(self.seeds), group is not None
        group = np.arange(self.seeds.max() + 1) if group is None else group
        chosen, share = np.empty(n, dtype=np.int32), np.empty(n, dtype=np.float32)
        self._native.choose(self._resources.team(), group.astype(np.int32), chosen, share, redraw)
        return chosen, share


def islands(links: NDArray, among: NDArray) -> NDArray:
    """For the points `among`, the lowest that the links of those join each to."""
    listed = links[among]
    pairs = np.stack([np.repeat(among, links.shape[1]), listed.ravel()], axis=1)
    return join_pairs(len(links), pairs[pairs[:, 1] >= 0])[1][among]


def walk_from_leaves(
    links: NDArray, leaf: NDArray, min_size: int, resources: Resources
) -> tuple[Walk, NDArray | None]:
    """A group of `min_size` that no link leaves is a seed too, however much smaller than a leaf.

    Where the lists were cut short at such groups, each seed's island comes with the walk.
    """
    n = len(leaf)
    if links.size and (links[:, -1] < 0).mean() > 0.5:
        island = islands(links, np.arange(n))
        size = np.bincount(island)[island]
        leaf = np.where(size <= 2 * links.shape[1] + 1, 0, leaf)
        keys = np.where((leaf >= 0) & (size >= min_size), island.astype(np.int64) * n + leaf, -1)
        if (keys >= 0).any():
            names = np.unique(keys[keys >= 0])
            return Walk(
                links, np.where(keys < 0, -1, np.searchsorted(names, keys)), resources
            ), names // n
    walk = Walk(links, leaf, resources)
    if len(stranded := np.flatnonzero(walk.basins < 0)):
        island = islands(links, stranded)
        large = np.bincount(island)[island] >= min_size
        if large.any():
            leaf = leaf.copy()
            leaf[stranded[large]] = (
                leaf.max() + 1 + np.unique(island[large], return_inverse=True)[1]
            )
            walk = Walk(links, leaf, resources)
    return walk, None


def attach_along_edges(labels: NDArray, terrain: Terrain) -> None:
    """Gives points at -1 the label at the end of the strongest path, where there is one."""
    n, loose = len(labels), np.flatnonzero((labels < 0)[terrain.edges].any(axis=1))
    pairs = terrain.edges[loose[np.argsort(-terrain.strengths[loose], kind="stable")]]
    # With all labelled points as one, Kruskal's forest gives each loose group one way to them.
    pairs = pairs[join_pairs(n + 1, np.where(labels[pairs] < 0, pairs, n))[0]]
    inner = (labels[pairs] < 0).all(axis=1)
    group, ways = join_pairs(n, pairs[inner])[1], pairs[~inner]
    found = np.full(n, -1)
    found[group[ways[labels[ways] < 0]]] = labels[ways].max(axis=1)
    labels[labels < 0] = found[group[labels < 0]]
