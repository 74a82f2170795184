"""Numbers the points in the order of a k-d tree's leaves, so that neighbours are close in memory.

Every later pass over the neighbour lists then stays in the cache. Ties are still broken by the
points' original numbers, so the graph is the same one under other numbers.
"""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.arrays import beside
from spc_gpu.runtime.native import core
from spc_gpu.search.boruvka import grow_forest
from spc_gpu.search.choice import TREE_DIMENSIONS
from spc_gpu.search.pairs import pair_keys, pairs_of
from spc_gpu.search.points import TreeSpace
from spc_gpu.search.space import Neighbors, Space

# Fewer points fit in the cache in any order.
SPATIAL_FROM = 100_000


def put_in_spatial_order(space: Space) -> tuple[Space, NDArray | None]:
    """Return the space with its points renumbered, and the original number of each point.

    A space that would gain nothing comes back as it is, with None. In many dimensions the search
    takes most of the time, and no order keeps neighbours close. The order always comes from the
    host's k-d tree, so that every exact search and every backend gives the same labels.
    """
    if not isinstance(space, TreeSpace) or space.n_points < SPATIAL_FROM:
        return space, None
    if space.dimensions > TREE_DIMENSIONS:
        return space, None
    renumbered = RenumberedTree(space) if type(space) is TreeSpace else RenumberedSpace(space)
    return renumbered, renumbered.order


class RenumberedSpace:
    """Any exact search, whose results are translated to the new numbers."""

    def __init__(self, space: TreeSpace) -> None:
        self.space, self.order = space, space.tree.spatial_order(space.resources.team())
        self.n_points, self.recall, self.route = space.n_points, space.recall, space.route
        self.number = np.empty_like(self.order)
        self.number[self.order] = np.arange(self.n_points, dtype=np.int32)

    def nearest(self, k: int) -> Neighbors:
        self._lists = indices, distances = self.space.nearest(k)
        order, number = beside(indices, self.order), beside(indices, self.number)
        return Neighbors(number[indices[order]], distances[order])

    def spanning_tree(self, neighbors: Neighbors) -> NDArray:
        return self._translate_keys(self.space.spanning_tree(Neighbors(*self._lists)))

    def distances(self, pairs: NDArray) -> NDArray:
        return self.space.distances(beside(pairs, self.order.astype(np.int64))[pairs])

    def _translate_keys(self, keys: NDArray) -> NDArray:
        pairs = beside(keys, self.number)[pairs_of(keys)]
        return pair_keys(pairs[:, 0], pairs[:, 1])


class RenumberedTree(RenumberedSpace):
    """The host's k-d tree, which writes its lists in the new order at once."""

    def nearest(self, k: int) -> Neighbors:
        lists = self.space.search_tree(self.order, k)
        core.translate(self.space.resources.team(), self.number, lists.indices)
        return lists

    def spanning_tree(self, neighbors: Neighbors) -> NDArray:
        rounding, resources = self.space.rounding[self.order], self.space.resources
        return grow_forest(neighbors, rounding, self._search_foreign, resources, None, self.order)[
            0
        ]

    def distances(self, pairs: NDArray) -> NDArray:
        return self.space.distances_in_order(self.order, pairs)

    def _search_foreign(self, rows: NDArray, component: NDArray, reach: NDArray) -> Neighbors:
        found = self.space.foreign(self.order[rows], component[self.number], reach)
        core.translate(self.space.resources.team(), self.number, found.indices)
        return found
