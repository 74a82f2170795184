"""Approximate neighbours by neighbour descent, for every metric.

The descent improves its lists until their recall on a sample is good enough. It compares bits, or
16-bit copies of the points. Those sums are exact integers, so its result depends on neither the
threads nor the processor. The lists that it finds are ranked by exact distances.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.native import core, vector_path
from spc_gpu.runtime.resources import Resources
from spc_gpu.runtime.threads import map_threads, one_blas_thread, spans
from spc_gpu.search.approximate import (
    LEAST_STRETCH,
    MOST_STRETCH,
    TARGET_RECALL,
    ApproximateIndex,
    draw_rows,
    measure_quality,
)
from spc_gpu.search.interface import Neighbors
from spc_gpu.search.points import TreeIndex
from spc_gpu.search.products import SmallestScores, as_columns, as_rows
from spc_gpu.search.pruned import open_exact_subset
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
    n_points, team = exact.n_points, exact.resources.team
    rows = draw_rows(n_points, _SAMPLE).astype(np.int32)
    open_subset: Callable[[NDArray], Any]
    if isinstance(exact, SetIndex):
        quantised = core.QuantisedSets(exact.native)
        truth = exact.search(rows, k, n_points).distances
        open_subset = exact.open_subset
    else:
        quantised, truth = _quantise_and_sample(exact, rows, k)
        open_subset = partial(open_exact_subset, exact)
    with np.errstate(all="ignore"):
        dimension = np.log(2) / np.median(np.log(truth[:, -1] / truth[:, k // 2 - 1]))
    most_dimensions = _DIMENSIONS + _DIMENSIONS_PER_DOUBLING * np.log2(n_points / 7000)
    if not (insists or dimension <= most_dimensions):
        return None

    descent = core.Descent(team(0.02), quantised, k + _SPARE, _TREES)
    recall = _descend(descent, rows, truth, insists, exact.resources)
    if recall is None:
        return None
    lists = Neighbors.blank(n_points, k)
    descent.rank(team(0.1), np.empty(0, dtype=np.int32), *lists)  # no rows means all rows
    if (lists.indices[:, -1] < 0).any():
        return None
    return ApproximateIndex(exact, lists, recall, "neighbour descent", open_subset)


def _descend(
    descent: Any, rows: NDArray, truth: NDArray, insists: bool, resources: Resources
) -> float | None:
    """Improve the lists in rounds. Return their recall on `rows`, or None if they stay too poor.

    `truth` holds the exact distances of those rows.
    """
    recall, found = 0.0, Neighbors.blank(*truth.shape)
    for rounds_left in range(_MOST_ROUNDS, -1, -1):
        before = recall
        descent.rank(resources.team(), rows, *found)
        recall, stretch = measure_quality(found.distances, truth)
        if recall >= TARGET_RECALL:
            break
        gain = recall - before
        if recall + min(rounds_left, 3) * gain < TARGET_RECALL:  # the target is out of reach
            is_last = not rounds_left or (before > 0 and gain < _STALLED)
            if not insists or (is_last and stretch > MOST_STRETCH):
                return None
            if is_last or stretch <= LEAST_STRETCH:
                break
        descent.improve(resources.team(0.04))
    return recall


def _quantise_and_sample(exact: TreeIndex, rows: NDArray, k: int) -> tuple[Any, NDArray]:
    """Return the quantised metric, and the exact distances to the k nearest of each of `rows`."""
    sample = exact.points[rows].astype(float)
    centre = np.median(sample, axis=0)
    # Points beyond this radius are clipped, so that a few outliers cannot use up the 16 bits.
    radius = 4 * float(np.quantile(np.linalg.norm(sample - centre, axis=1), 0.99)) or 1.0
    quantised = core.QuantisedPoints(vector_path(), exact.native, centre, radius)
    if exact.metric == "manhattan":
        found = Neighbors.blank(len(rows), k)
        exact.native.search(exact.resources.team(), rows, *found)
        return quantised, found.distances

    def make_columns(part: NDArray | slice) -> NDArray:
        with np.errstate(over="ignore"):
            scaled = (exact.points[part] - centre) / radius
            return as_columns(scaled.clip(-1e9, 1e9).astype(np.float32))

    left, kept = as_rows(make_columns(rows)), SmallestScores(len(rows), 2 * k)

    def search(part: slice) -> None:
        numbers = np.arange(part.start, part.stop, dtype=np.int32)
        kept.keep_smallest(left @ make_columns(part).T, 0, numbers)
        exact.resources.progress.tick(0)

    with one_blas_thread():
        map_threads(search, spans(exact.n_points, 512), exact.resources.n_threads)
    return quantised, exact.rank(rows, kept.index, k).distances
