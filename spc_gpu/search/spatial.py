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
from spc_gpu.search.interface import NeighborIndex, Neighbors
from spc_gpu.search.pairs import pair_keys, pairs_of
from spc_gpu.search.points import TreeIndex


def put_in_spatial_order(index: Any) -> tuple[NeighborIndex, NDArray]:
    """Return the index with its points renumbered, and the original number of each point.

    The order always comes from the host's k-d tree, so that every exact search and every backend
    gives the same labels.
    """
    renumbered = RenumberedTree(index) if type(index) is TreeIndex else RenumberedIndex(index)
    return renumbered, renumbered.order


class RenumberedIndex:
    """Any exact search, whose results are translated to the new numbers."""

    def __init__(self, exact: TreeIndex) -> None:
        self.exact, self.order = exact, exact.tree.spatial_order(exact.resources.team())
        self.n_points, self.recall, self.route = exact.n_points, exact.recall, exact.route
        self.number = np.empty_like(self.order)
        self.number[self.order] = np.arange(self.n_points, dtype=np.int32)

    def find_neighbors(self, k: int) -> Neighbors:
        self._lists = indices, distances = self.exact.find_neighbors(k)
        order, number = place_like(indices, self.order), place_like(indices, self.number)
        return Neighbors(number[indices[order]], distances[order])

    def find_spanning_tree(self, neighbors: Neighbors) -> NDArray:
        return self._translate_keys(self.exact.find_spanning_tree(Neighbors(*self._lists)))

    def measure_distances(self, pairs: NDArray) -> NDArray:
        return self.exact.measure_distances(place_like(pairs, self.order.astype(np.int64))[pairs])

    def _translate_keys(self, keys: NDArray) -> NDArray:
        """Return the pair keys under the new numbers."""
        pairs = place_like(keys, self.number)[pairs_of(keys)]
        return pair_keys(pairs[:, 0], pairs[:, 1])


class RenumberedTree(RenumberedIndex):
    """The host's k-d tree, which writes its lists in the new order at once."""

    def find_neighbors(self, k: int) -> Neighbors:
        lists = self.exact.search_tree(self.order, k)
        core.translate(self.exact.resources.team(), self.number, lists.indices)
        return lists

    def find_spanning_tree(self, neighbors: Neighbors) -> NDArray:
        rounding, resources = self.exact.rounding[self.order], self.exact.resources
        keys, _ = grow_forest(
            neighbors, rounding, self._search_foreign, resources, None, self.order
        )
        return keys

    def measure_distances(self, pairs: NDArray) -> NDArray:
        return self.exact.measure_in_order(self.order, pairs)

    def _search_foreign(self, rows: NDArray, component: NDArray, reach: NDArray) -> Neighbors:
        """Return `TreeIndex.find_foreign`, with all points under their new numbers."""
        found = self.exact.find_foreign(self.order[rows], component[self.number], reach)
        core.translate(self.exact.resources.team(), self.number, found.indices)
        return found
