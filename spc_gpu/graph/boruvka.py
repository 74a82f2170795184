"""The minimum spanning tree, grown from neighbour lists (Borůvka)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.record import pair_keys, pairs_of, sorted_distinct
from spc_gpu.graph.space import Neighbors
from spc_gpu.runtime.native import core, join_pairs

# (rows, component of each point, reach of each component) -> each row's nearest point in another
# component, in lists of one. It may give -1 where that is farther than the component's best.
ForeignSearch = Callable[[NDArray, NDArray, NDArray], Neighbors]


def grow_forest(
    neighbors: Neighbors,
    rounding: NDArray,
    search: ForeignSearch | None,
    component: NDArray | None = None,
) -> tuple[NDArray, NDArray]:
    """The pair keys of the forest, and each point's component at the end.

    Without `search`, only listed pairs exist. `component` names groups that start out joined.
    """
    n = len(neighbors.indices)
    component = np.arange(n, dtype=np.int32) if component is None else component
    n_components = int(component.max()) + 1
    exits = _Exits(neighbors)
    tree = [np.empty(0, dtype=np.int64)]
    while n_components > 1:
        exits.advance(component)
        shortest = exits.shortest(component, n_components)
        proposes = exits.target >= 0
        if search is not None:
            best = shortest[component]
            unproven = ~proposes & (exits.floor <= best + tie_width(best, rounding))
            # Any one component may sit a round out, so the costliest search is never made.
            costliest = np.bincount(component[unproven], minlength=1).argmax()
            resting = (component == costliest) & unproven.any()
            rows = np.flatnonzero(unproven & ~resting)
            if len(rows):
                found = search(rows, component, shortest.copy())
                exits.target[rows] = found.indices[:, 0]
                exits.floor[rows] = np.where(found.indices < 0, 0, found.distances)[:, 0]
                shortest = exits.shortest(component, n_components)
                exits.floor[rows] = np.maximum(exits.floor[rows], shortest[component[rows]])
            proposes = (exits.target >= 0) & ~resting
        rows = np.flatnonzero(proposes)
        best = shortest[component[rows]]
        rows = rows[exits.floor[rows] <= best + tie_width(best, rounding[rows])]
        if not len(rows):
            break
        none = np.iinfo(np.int64).max
        chosen = np.full(n_components, none)
        np.minimum.at(chosen, component[rows], pair_keys(rows, exits.target[rows]))
        chosen = sorted_distinct(chosen[chosen != none])
        joined, lowest = join_pairs(n_components, component[pairs_of(chosen)])
        tree.append(chosen[joined])
        number = np.cumsum(lowest == np.arange(n_components), dtype=np.int32) - 1
        component, n_components = number[lowest][component], int(number[-1]) + 1
    return np.concatenate(tree), component


def tie_width(distance: NDArray, rounding: NDArray) -> NDArray:
    """As in kernels/cpu/search/neighbors.hpp."""
    return np.minimum(rounding, 1e-4 * distance) + 1e-13 * distance


class _Exits:
    """Each point's nearest neighbour in another component, as far as it is known.

    `floor` is the distance to `target`; where that is -1, no such neighbour is nearer than it.
    """

    def __init__(self, neighbors: Neighbors) -> None:
        self.neighbors = neighbors
        self.column = np.zeros(len(neighbors.indices), dtype=np.int32)
        self.target = neighbors.indices[:, 0].copy()
        self.floor = np.where(self.target >= 0, neighbors.distances[:, 0], 0)

    def advance(self, component: NDArray) -> None:
        core.advance_exits(*self.neighbors, component, self.column, self.target, self.floor)

    def shortest(self, component: NDArray, n_components: int) -> NDArray:
        shortest = np.full(n_components, np.inf)
        np.minimum.at(shortest, component, np.where(self.target >= 0, self.floor, np.inf))
        return shortest
