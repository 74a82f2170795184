"""Approximate neighbours by neighbour descent, for every metric. It runs until its lists, measured
on a sample, are good enough.

It compares bits, or 16-bit copies of the points. Those sums are exact integers, so its result
depends on neither the threads nor the processor. The lists that it finds are ranked exactly.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.native import core, vector_path
from spc_gpu.runtime.threads import map_threads, one_blas_thread, spans
from spc_gpu.search.approximate import (
    LEAST_STRETCH,
    MOST_STRETCH,
    TARGET_RECALL,
    ApproximateIndex,
    quality_of,
    sample_of,
)
from spc_gpu.search.interface import Neighbors
from spc_gpu.search.points import TreeIndex
from spc_gpu.search.products import SmallestScores, as_columns, as_rows
from spc_gpu.search.pruned import exact_part
from spc_gpu.search.sets import SetIndex

_SAMPLE, _SPARE, _TREES, _MOST_ROUNDS = 256, 4, 4, 12
_STALLED = 0.003  # the recall that a round must gain
# Above this intrinsic dimension, neighbours of neighbours are too seldom neighbours. A larger
# data set allows more, since the exact search costs it more.
_DIMENSIONS, _DIMENSIONS_PER_DOUBLING = 13, 2


def search_by_descent(
    exact: TreeIndex | SetIndex, k: int, insists: bool
) -> ApproximateIndex | None:
    """Return an approximate index, or None if its lists are too poor.

    Without `insists`, all lists that miss the target recall count as too poor.
    """
    n, team = exact.n_points, exact.resources.team
    rows = sample_of(n, _SAMPLE).astype(np.int32)
    if isinstance(exact, SetIndex):
        quantised, truth = core.QuantisedSets(exact.native), exact.search(rows, k, n).distances
    else:
        quantised, truth = _quantise_and_sample(exact, rows, k)
    with np.errstate(all="ignore"):
        dimension = np.log(2) / np.median(np.log(truth[:, -1] / truth[:, k // 2 - 1]))
    if not (insists or dimension <= _DIMENSIONS + _DIMENSIONS_PER_DOUBLING * np.log2(n / 7000)):
        return None

    descent = core.Descent(team(0.02), quantised, k + _SPARE, _TREES)
    recall, found = 0.0, Neighbors.blank(len(rows), k)
    for rounds_left in range(_MOST_ROUNDS, -1, -1):
        descent.rank(team(), rows, *found)
        before, (recall, stretch) = recall, quality_of(found.distances, truth)
        if recall >= TARGET_RECALL:
            break
        if recall + min(rounds_left, 3) * (recall - before) < TARGET_RECALL:
            is_last = not rounds_left or (before > 0 and recall - before < _STALLED)
            if not insists or (is_last and stretch > MOST_STRETCH):
                return None
            if is_last or stretch <= LEAST_STRETCH:
                break
        descent.improve(team(0.04))
    lists = Neighbors.blank(n, k)
    descent.rank(team(0.1), np.empty(0, dtype=np.int32), *lists)
    if (lists.indices[:, -1] < 0).any():
        return None
    part = exact.part if isinstance(exact, SetIndex) else exact_part(exact)
    return ApproximateIndex(exact, lists, recall, "neighbour descent", part)


def _quantise_and_sample(exact: TreeIndex, rows: NDArray, k: int) -> tuple[Any, NDArray]:
    """Return the quantised metric, and the exact distances to the k nearest of each of `rows`."""
    sample = exact.points[rows].astype(float)
    centre = np.median(sample, axis=0)
    # Points farther out than this are drawn in, so that a few cannot cost the others their digits.
    radius = 4 * float(np.quantile(np.linalg.norm(sample - centre, axis=1), 0.99)) or 1.0
    quantised = core.QuantisedPoints(vector_path(), exact.native, centre, radius)
    if exact.metric == "manhattan":
        found = Neighbors.blank(len(rows), k)
        exact.native.search(exact.resources.team(), rows, *found)
        return quantised, found.distances

    def columns(part: NDArray | slice) -> NDArray:
        with np.errstate(over="ignore"):
            scaled = (exact.points[part] - centre) / radius
            return as_columns(scaled.clip(-1e9, 1e9).astype(np.float32))

    left, kept = as_rows(columns(rows)), SmallestScores(len(rows), 2 * k)

    def search(part: slice) -> None:
        kept.take(left @ columns(part).T, 0, np.arange(part.start, part.stop, dtype=np.int32))
        exact.resources.progress.tick(0)

    with one_blas_thread():
        map_threads(search, spans(exact.n_points, 512), exact.resources.n_threads)
    return quantised, exact.rank(rows, kept.index, k).distances
