"""Unordered pairs of points as single integers."""

import numpy as np
from numpy.typing import NDArray

MAX_POINTS = 2**31 - 1024


def pair_keys(i: NDArray, j: NDArray) -> NDArray:
    """One integer per unordered pair, which sorts as `Graph.edges` does."""
    return np.minimum(i, j).astype(np.int64) << 32 | np.maximum(i, j)


def pairs_of(keys: NDArray) -> NDArray:
    pairs = np.empty((len(keys), 2), dtype=np.int64)
    np.right_shift(keys, 32, out=pairs[:, 0])
    np.bitwise_and(keys, 0xFFFFFFFF, out=pairs[:, 1])
    return pairs


def sorted_distinct(keys: NDArray) -> NDArray:
    """As np.unique, whose hash table is many times slower on millions of keys. It sorts `keys`."""
    keys.sort()
    return keys[np.r_[True, keys[1:] != keys[:-1]][: len(keys)]]
