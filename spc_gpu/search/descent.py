"""Approximate neighbours by neighbour descent, which runs until a measured recall is reached.

It compares 16-bit copies of the points, whose products are exact integers, so its result depends on
neither the threads nor the processor. The lists that it finds are ranked by exact distance.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.native import core, vector_path
from spc_gpu.runtime.threads import map_threads, spans
from spc_gpu.search.bridges import bridged_tree, sample_of
from spc_gpu.search.points import TreeSpace
from spc_gpu.search.proposers import SmallestScores, as_columns, as_rows, one_blas_thread
from spc_gpu.search.pruned import PrunedSpace
from spc_gpu.search.space import Neighbors

_TARGET_RECALL = 0.965  # on the sample, which leaves a margin over 0.95 on the whole
_SAMPLE, _BRIDGE_SAMPLE = 256, 1024
_SPARE, _TREES, _MOST_ROUNDS = 4, 4, 12
# Above this intrinsic dimension, neighbours of neighbours are too seldom neighbours. A larger
# data set allows more, since the exact search costs it more.
_DIMENSIONS, _DIMENSIONS_PER_DOUBLING = 13, 2


class DescentSpace:
    def __init__(self, exact: TreeSpace, lists: Neighbors, recall: float) -> None:
        self.exact, self.lists, self.n_points, self.recall = exact, lists, exact.n_points, recall

    def nearest(self, k: int) -> Neighbors:
        return Neighbors(self.lists.indices[:, :k], self.lists.distances[:, :k])

    def spanning_tree(self, neighbors: Neighbors) -> NDArray:
        exact_space = partial(PrunedSpace, resources=self.exact.resources)
        return bridged_tree(self.exact, neighbors, exact_space, _BRIDGE_SAMPLE)

    def distances(self, pairs: NDArray) -> NDArray:
        return self.exact.distances(pairs)


def descended(exact: TreeSpace, k: int) -> tuple[DescentSpace, Neighbors] | None:
    """None where the descent would not reach its recall, or did not."""
    n, team = exact.n_points, exact.resources.team
    rows = sample_of(n, _SAMPLE)
    centre = np.median(exact.points[rows], axis=0)
    # Points farther out than this are drawn in, so that a few cannot cost the others their digits.
    radius = (
        4 * float(np.quantile(np.linalg.norm(exact.points[rows] - centre, axis=1), 0.99)) or 1.0
    )
    truth = _true_distances(exact, rows, centre, radius, k)
    with np.errstate(all="ignore"):
        dimension = np.log(2) / np.median(np.log(truth[:, -1] / truth[:, k // 2 - 1]))
    if not dimension <= _DIMENSIONS + _DIMENSIONS_PER_DOUBLING * np.log2(n / 7000):
        return None

    descent = core.Descent(
        team(0.02), vector_path(), exact.native, centre, radius, k + _SPARE, _TREES
    )
    recall, rows = 0.0, rows.astype(np.int32)
    for rounds_left in range(_MOST_ROUNDS, -1, -1):
        found = exact.rank(rows, descent.lists(rows).reshape(len(rows), -1), k).distances
        before, recall = recall, float((found <= truth[:, -1:]).mean())
        if recall >= _TARGET_RECALL:
            break
        if recall + min(rounds_left, 3) * (recall - before) < _TARGET_RECALL:
            return None
        descent.improve(team(0.04))
    lists = Neighbors.blank(n, k)
    descent.rank(team(0.1), exact.native, *lists)
    return DescentSpace(exact, lists, recall), lists


def _true_distances(
    exact: TreeSpace, rows: NDArray, centre: NDArray, unit: float, k: int
) -> NDArray:
    """To the k nearest of each of `rows`, among all points."""

    def columns(part: NDArray | slice) -> NDArray:
        with np.errstate(over="ignore"):
            return as_columns(
                ((exact.points[part] - centre) / unit).clip(-1e9, 1e9).astype(np.float32)
            )

    left, kept = as_rows(columns(rows)), SmallestScores(len(rows), 2 * k)

    def search(part: slice) -> None:
        kept.take(left @ columns(part).T, 0, np.arange(part.start, part.stop, dtype=np.int32))
        exact.resources.tick(0)

    with one_blas_thread():
        map_threads(search, spans(exact.n_points, 512), exact.resources.n_threads)
    return exact.rank(rows, kept.index, k).distances
