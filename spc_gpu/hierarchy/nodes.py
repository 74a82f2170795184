"""Makes the Hierarchy that users see, from splits or from the cores of a magnet."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.hierarchy.melting import Cores
from spc_gpu.hierarchy.splits import Splits
from spc_gpu.hierarchy.tree import Hierarchy


def tree_of_splits(splits: Splits, leaf: NDArray, is_loose: NDArray, min_size: int) -> Hierarchy:
    """`leaf` and `is_loose` are per row. The j-th split from the top makes the j-th pair of nodes.

    The root holds every row. Where some are loose, its one child holds all the others.
    """
    top = int(is_loose.any() and not is_loose.all())
    own, order, (first, end) = splits.splits, splits.from_the_top, splits.stretches
    left_child = np.empty(len(own), dtype=int)
    left_child[order] = top + 1 + 2 * np.arange(len(own))

    def node_of(start: NDArray, stop: NDArray) -> NDArray:
        """A stretch is a child of the lower, and so later, of the splits beside it."""
        return np.maximum(np.r_[top, left_child + 1][start], np.r_[left_child, top][stop - 1])

    split, leaves = node_of(first, end)[order], np.arange(splits.n_leaves)
    parent = np.r_[np.arange(-1, top), np.repeat(split, 2)]
    evidence = np.r_[[np.nan] * (top + 1), np.repeat(own["evidence"][order], 2)]
    rising = own["separation"][order[::-1]]
    rising = np.maximum.accumulate(np.where(np.isinf(rising), 0, rising))
    height = np.zeros(len(parent))
    height[split[::-1]] = 1 + rising - rising[:1] + np.arange(len(own)) / max(len(own), 1)
    home = node_of(leaves, leaves + 1).astype(np.int32)[leaf]
    size = _sizes(parent, np.where(is_loose, 0, home))
    return Hierarchy(parent, None, None, size, min_size, home, None, is_loose, evidence, height)  # type: ignore[arg-type]


def tree_of_cores(cores: Cores, home: NDArray, level: NDArray, min_size: int) -> Hierarchy:
    """`home` and `level` are those of the cores, for each row."""
    times, height = (cores.birth, cores.melting), cores.melting.max() - cores.melting
    rows = home.astype(np.int32), level, np.zeros(len(home), dtype=bool)
    size = _sizes(cores.parent, home)
    return Hierarchy(cores.parent, *times, size, min_size, *rows, None, height * ~cores.is_leaf)


def _sizes(parent: NDArray, home: NDArray) -> NDArray:
    size = np.bincount(home, minlength=len(parent)).tolist()
    for node, above in reversed(list(enumerate(parent.tolist()))[1:]):
        size[above] += size[node]
    return np.array(size)
