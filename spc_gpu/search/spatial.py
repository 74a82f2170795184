"""Numbers the points in the order of a k-d tree's leaves, so that neighbours are close in memory.

Every later pass over the neighbour lists then stays in the cache. Ties are still broken by the
points' original numbers, so the graph is the same one under other numbers.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.arrays import place_like
from spc_gpu.runtime.native import core
from spc_gpu.search.boruvka import grow_forest
from spc_gpu.search.choice import TREE_DIMENSIONS
from spc_gpu.search.pairs import pair_keys, pairs_of
from spc_gpu.search.points import TreeIndex
from spc_gpu.search.space import NeighborIndex, Neighbors

# Fewer points fit in the cache in any order.
SPATIAL_FROM = 100_000


def gains_from_spatial_order(index: NeighborIndex) -> bool:
    """Return whether a fit on this index would be faster in spatial order.

    In many dimensions the search takes most of the time, and no order keeps neighbours close.
    """
    is_exact = isinstance(index, TreeIndex) and index.dimensions <= TREE_DIMENSIONS
    return is_exact and index.n_points >= SPATIAL_FROM


def put_in_spatial_order(index: Any) -> tuple[NeighborIndex, NDArray]:
    """Return the index with its points renumbered, and the original number of each point.

    The order always comes from the host's k-d tree, so that every exact search and every backend
    gives the same labels.
    """
    renumbered = RenumberedTree(index) if type(index) is TreeIndex else RenumberedIndex(index)
    return renumbered, renumbered.order


class RenumberedIndex:
    """Any exact search, whose results are translated to the new numbers."""

    def __init__(self, space: TreeIndex) -> None:
        self.space, self.order = space, space.tree.spatial_order(space.resources.team())
        self.n_points, self.recall, self.route = space.n_points, space.recall, space.route
        self.number = np.empty_like(self.order)
        self.number[self.order] = np.arange(self.n_points, dtype=np.int32)

    def nearest(self, k: int) -> Neighbors:
        self._lists = indices, distances = self.space.nearest(k)
        order, number = place_like(indices, self.order), place_like(indices, self.number)
        return Neighbors(number[indices[order]], distances[order])

    def spanning_tree(self, neighbors: Neighbors) -> NDArray:
        return self._translate_keys(self.space.spanning_tree(Neighbors(*self._lists)))

    def distances(self, pairs: NDArray) -> NDArray:
        return self.space.distances(place_like(pairs, self.order.astype(np.int64))[pairs])

    def _translate_keys(self, keys: NDArray) -> NDArray:
        pairs = place_like(keys, self.number)[pairs_of(keys)]
        return pair_keys(pairs[:, 0], pairs[:, 1])


class RenumberedTree(RenumberedIndex):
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
