"""Unordered pairs of points as single integers, on the host or a device."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.arrays import module_of
from spc_gpu.runtime.kernels import for_each
from spc_gpu.runtime.native import core
from spc_gpu.runtime.resources import Resources

MAX_POINTS = 2**31 - 1024


def pair_keys(i: NDArray, j: NDArray) -> NDArray:
    """Return one integer for each unordered pair. The keys sort as `Graph.edges` does."""
    xp = module_of(i)
    return xp.minimum(i, j).astype(np.int64) << 32 | xp.maximum(i, j)


def pairs_of(keys: NDArray) -> NDArray:
    """Return the pairs that `pair_keys` has turned into these keys."""
    xp = module_of(keys)
    pairs = xp.empty((len(keys), 2), dtype=np.int64)
    xp.right_shift(keys, 32, out=pairs[:, 0])
    xp.bitwise_and(keys, 0xFFFFFFFF, out=pairs[:, 1])
    return pairs


def renumber_edges(edges: NDArray, number: NDArray) -> tuple[NDArray, NDArray]:
    """Return the edges sorted under the points' new numbers, and the old place of each edge."""
    keys = pair_keys(number.take(edges[:, 0]), number.take(edges[:, 1]))
    order = np.argsort(keys)
    return pairs_of(keys[order]), order


def sort_distinct(keys: NDArray) -> NDArray:
    """Return the distinct keys, sorting `keys` in place. It is far faster than np.unique."""
    keys.sort()
    is_first = module_of(keys).ones(len(keys), dtype=bool)
    is_first[1:] = keys[1:] != keys[:-1]
    return keys[is_first]


def sort_into_edges(keys: NDArray, resources: Resources) -> NDArray:
    """Return the sorted, distinct pairs that the keys stand for. It sorts `keys`."""
    if not isinstance(keys, np.ndarray):
        return pairs_of(sort_distinct(keys))
    keys.sort()
    return core.distinct_pairs(resources.team(), keys).reshape(-1, 2)


def list_neighbor_pairs(index: NDArray, k: int, mutual: bool, resources: Resources) -> NDArray:
    """Return the keys of the pairs in which both points list each other, or else either does."""
    if isinstance(index, np.ndarray):
        return core.listed_pairs(resources.team(0.2), index, k, mutual)
    (n, n_listed), keys = index.shape, module_of(index).empty(len(index) * k, dtype=np.int64)
    sizes = {"n_points": n, "n_listed": n_listed, "k": k}
    for_each("list_pairs", n * k, index=index, keys=keys, mutual=mutual, **sizes)
    return keys[keys >= 0]
