"""What the approximate searches share: the measures of their lists, and their spanning tree."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.arrays import module_of, place_like, to_host
from spc_gpu.search.boruvka import grow_forest
from spc_gpu.search.interface import Neighbors
from spc_gpu.search.pairs import pair_keys, pairs_of

TARGET_RECALL = 0.965  # on a sample, which leaves a margin over 0.95 on the whole
# The stretch is the share by which the listed distances exceed the true ones. Where all neighbours
# are about equally far, recall says little. Lists with the least stretch then serve as well as the
# true ones, and lists with more than the most are refused.
LEAST_STRETCH, MOST_STRETCH = 0.02, 0.1


def draw_rows(n_points: int, size: int) -> NDArray:
    """Return a sorted sample of rows, which depends only on the two sizes."""
    return np.sort(np.random.default_rng(size).permutation(n_points)[:size])


def measure_quality(found: NDArray, truth: NDArray) -> tuple[float, float]:
    """Return the recall of the lists of distances, and the share by which they are too long."""
    least = truth.sum(axis=1)
    stretch = (found.sum(axis=1)[least > 0] / least[least > 0]).clip(1, 2) - 1
    return float((found <= truth[:, -1:]).mean()), float(stretch.sum() / max(len(stretch), 1))


@dataclass
class ApproximateIndex:
    """A `NeighborIndex` of lists that have already been found. `exact` measures the distances."""

    exact: Any
    lists: Neighbors
    recall: float
    route: str
    open_subset: Callable[[NDArray], Any]  # returns an exact index of some of the rows
    n_bridged: int = 1024  # the sampled rows among which the components are joined

    def __post_init__(self) -> None:
        self.n_points: int = self.exact.n_points

    def find_neighbors(self, k: int) -> Neighbors:
        return self.lists

    def measure_distances(self, pairs: NDArray) -> NDArray:
        return self.exact.measure_distances(pairs)

    def find_spanning_tree(self, neighbors: Neighbors) -> NDArray:
        """Return the spanning forest of the listed pairs, joined by an exact search of a sample."""
        forest, component = grow_forest(neighbors, self.exact.rounding, None, self.exact.resources)
        component = to_host(component)
        if len(firsts := np.unique(component, return_index=True)[1]) == 1:
            return forest
        rows = np.union1d(firsts, draw_rows(self.n_points, self.n_bridged))
        sample = self.open_subset(rows)
        bridges = to_host(sample.find_spanning_tree(sample.find_neighbors(1), component[rows]))
        keys = place_like(forest, pair_keys(*rows[pairs_of(bridges)].T))
        return module_of(forest).concatenate([forest, keys])
