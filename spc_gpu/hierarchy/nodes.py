"""Makes the Hierarchy that users see, from splits or from partitions at rising temperatures."""

import numpy as np
from numpy.typing import NDArray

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


def tree_of_partitions(
    levels: NDArray, bounds: NDArray, chosen: int, min_size: int, is_whole: bool
) -> Hierarchy:
    """Level l lasts from `bounds[l]` to `bounds[l + 1]`. The clusters of the `chosen` level are
    nodes as they stand, and the others are made to nest. `is_whole` says that nothing split."""
    levels = levels.copy()
    for cold in range(chosen - 1, -1, -1):
        hot = levels[cold + 1]
        levels[cold] = np.where(hot < 0, levels[cold], _commonest(hot, levels[cold])[hot])
    parent, birth, melting = [-1], [0.0], [float(bounds[-1] if is_whole else bounds[0])]
    home = np.zeros(levels.shape[1], dtype=np.int32)
    for level, labels in enumerate(() if is_whole else levels):
        above = _commonest(labels, home)
        inside = (labels >= 0) & (home == above[labels])
        used = np.unique(labels[inside])
        home[inside] = len(parent) + np.searchsorted(used, labels[inside])
        births = [melting[node] for node in above[used]]
        parent += above[used].tolist()
        birth, melting = birth + births, melting + [float(bounds[level + 1])] * len(used)
    parents, meltings = np.array(parent), np.array(melting)
    size, height = _sizes(parents, home), bounds[-1] - meltings
    no_loose = np.zeros(len(home), dtype=bool)
    return Hierarchy(
        parents,
        np.array(birth),
        meltings,
        size,
        min_size,
        home,
        meltings[home],
        no_loose,
        None,
        height,
    )


def _commonest(groups: NDArray, values: NDArray) -> NDArray:
    """The commonest value of each group from 0. The last entry, which -1 reads, is -1."""
    base = int(values.max()) + 2
    held = groups >= 0
    keys, counts = np.unique(
        groups[held].astype(np.int64) * base + values[held] + 1, return_counts=True
    )
    found, rising = np.full(groups.max() + 2, -1), keys[np.argsort(counts, kind="stable")]
    found[rising // base] = rising % base - 1
    return found


def _sizes(parent: NDArray, home: NDArray) -> NDArray:
    size = np.bincount(home, minlength=len(parent)).tolist()
    for node, above in reversed(list(enumerate(parent.tolist()))[1:]):
        size[above] += size[node]
    return np.array(size)
