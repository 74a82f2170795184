"""Approximate neighbours on a device, from an inverted file whose cells overlap.

k-means parts the points into cells. Each point also visits the cells of its next nearest centres,
and a cell's own points search among all its visitors, by one matrix product. A sample with known
neighbours says how many visits the recall needs.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.arrays import fetched, upload
from spc_gpu.runtime.threads import spans
from spc_gpu.search.approximate import (
    LEAST_STRETCH,
    TARGET_RECALL,
    ApproximateSpace,
    quality_of,
    sample_of,
)
from spc_gpu.search.device_candidates import DeviceCandidateSpace

POINTS_PER_CELL, MOST_VISITS = 1024, 64
_SAMPLE, _TRAINED_PER_CELL, _ROUNDS = 512, 32, 3
_ROWS_PER_CALL = 1 << 17


def searched_by_cells(exact: DeviceCandidateSpace, k: int) -> ApproximateSpace | None:
    """None where the exact search costs little more, or the lists would be poor."""
    n, cupy = exact.n_points, exact.cupy
    most = min(MOST_VISITS, n // POINTS_PER_CELL // 2)
    if most < 1 or 24 * n * most > exact.budget:
        return None
    numbers, centres = cupy.arange(n, dtype=np.int32), _centres(exact, n // POINTS_PER_CELL)
    cells = _nearest_centres(exact, numbers, centres, most)
    rows = sample_of(n, _SAMPLE)
    truth, home = exact.among(rows, np.arange(n), k)[0], cells[:, 0].copy()
    meets = fetched(cells[upload(truth.indices)]) == fetched(home[upload(rows)])[:, None, None]
    n_visits = min(most, 1 + int((np.cumsum(meets.mean(axis=(0, 1))) < TARGET_RECALL).sum()))

    visits, lists = cells[:, :n_visits].copy().ravel(), exact.blank(n, k)
    owners, own_starts = _by_cell(cupy, home, numbers, len(centres))
    visitor = (numbers.reshape(n, 1) + cupy.zeros((1, n_visits), np.int32)).ravel()
    visitors, starts = _by_cell(cupy, visits, visitor, len(centres))
    for cell in np.flatnonzero(np.diff(own_starts)).tolist():
        own = owners[own_starts[cell] : own_starts[cell + 1]]
        base = visitors[starts[cell] : starts[cell + 1]]
        found = exact.lists_among(own, base if len(base) > k else numbers, k)[0]
        lists.indices[own], lists.distances[own] = found
        exact.resources.tick(len(own) / n)
    recall, stretch = quality_of(fetched(lists.distances[upload(rows)]), truth.distances)
    if recall < TARGET_RECALL and stretch > LEAST_STRETCH:
        return None
    route = f"inverted file, {exact.proposer.library} on the GPU"
    return ApproximateSpace(exact, lists, recall, route, exact.part)


def _by_cell(cupy: Any, cells: Any, points: Any, n_cells: int) -> tuple[Any, list[int]]:
    """The points in the order of their cells, and where each cell's begin."""
    order = cupy.argsort(cells)
    starts = cupy.searchsorted(cells[order], cupy.arange(n_cells + 1, dtype=np.int32))
    return points[order], fetched(starts).tolist()


def _nearest_centres(exact: DeviceCandidateSpace, rows: Any, centres: Any, count: int) -> Any:
    found = exact.cupy.empty((len(rows), count), dtype=np.int32)
    for span in spans(len(rows), min(_ROWS_PER_CALL, exact.budget // (8 * exact.dimensions))):
        queries = exact.single_of(rows[span])
        columns, scores = (exact.cupy.empty((len(queries), count), t) for t in ("i4", "f4"))
        exact.proposer.propose(queries, centres, columns, scores, exact.budget)
        found[span] = columns
    return found


def _centres(exact: DeviceCandidateSpace, count: int) -> Any:
    """The host takes the means: sums by atomics would differ from run to run."""
    from scipy.sparse import csr_array

    rows: NDArray = sample_of(exact.n_points, _TRAINED_PER_CELL * count).astype(np.int32)
    sample = fetched(exact.single_of(there := upload(rows)))
    centres = sample[sample_of(len(rows), count)]
    for _ in range(_ROUNDS):
        cell = fetched(_nearest_centres(exact, there, upload(centres), 1))[:, 0]
        ones = np.ones(len(rows), dtype=np.float32)
        sums = csr_array((ones, (cell, np.arange(len(rows)))), (count, len(rows))) @ sample
        sizes = np.bincount(cell, minlength=count)[:, None]
        centres = np.where(sizes > 0, sums / sizes.clip(1), centres).astype(np.float32)
    return upload(centres)
