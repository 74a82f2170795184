"""The spanning tree after an approximate search."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.arrays import beside, fetched, module_of
from spc_gpu.search.boruvka import grow_forest
from spc_gpu.search.pairs import pair_keys, pairs_of
from spc_gpu.search.points import TreeSpace
from spc_gpu.search.space import Neighbors


def sample_of(n_points: int, size: int) -> NDArray:
    return np.sort(np.random.default_rng(size).permutation(n_points)[:size])


def bridged_tree(
    space: TreeSpace, lists: Neighbors, exact_space: Callable[..., TreeSpace], n_sampled: int
) -> NDArray:
    """The tree of the listed pairs, with its pieces joined exactly on a sample of their points."""
    forest, component = grow_forest(lists, space.rounding, None, space.resources)
    component = fetched(component)
    if len(firsts := np.unique(component, return_index=True)[1]) == 1:
        return forest
    rows = np.union1d(firsts, sample_of(space.n_points, n_sampled))
    # The points are unit vectors already, where that matters.
    sample = exact_space(space.points[rows], "euclidean")
    bridges = fetched(sample.spanning_tree(sample.nearest(1), component[rows]))
    keys = beside(forest, pair_keys(*rows[pairs_of(bridges)].T))
    return module_of(forest).concatenate([forest, keys])
