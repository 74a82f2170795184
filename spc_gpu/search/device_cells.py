"""Approximate neighbours on a device, from an inverted file whose cells overlap.

k-means parts the points into cells. Each point also visits the cells of its next nearest centres,
and a cell's own points search among all its visitors, by one matrix product. A sample with known
neighbours says how many visits the recall needs.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.arrays import to_host, upload
from spc_gpu.runtime.threads import spans
from spc_gpu.search.approximate import (
    LEAST_STRETCH,
    TARGET_RECALL,
    ApproximateIndex,
    draw_rows,
    measure_quality,
)
from spc_gpu.search.candidates import SPARE
from spc_gpu.search.device_candidates import DeviceCandidateIndex
from spc_gpu.search.interface import Neighbors

POINTS_PER_CELL, MOST_VISITS = 1024, 64
_SAMPLE, _TRAINED_PER_CELL, _ROUNDS = 512, 32, 3
_ROWS_PER_CALL = _MOST_RANKED = 1 << 17


class _Members(NamedTuple):
    """Points on the device, sorted by their cells, and the place where each cell starts."""

    points: Any
    starts: list[int]

    def of(self, cell: int) -> Any:
        return self.points[self.starts[cell] : self.starts[cell + 1]]


def search_by_cells(exact: DeviceCandidateIndex, k: int) -> ApproximateIndex | None:
    """Return an approximate index, or None if it would save little or give poor lists."""
    n, cupy = exact.n_points, exact.cupy
    most = min(MOST_VISITS, n // POINTS_PER_CELL // 2)
    if most < 1 or 24 * n * most > exact.budget:
        return None
    numbers, centres = cupy.arange(n, dtype=np.int32), _find_centres(exact, n // POINTS_PER_CELL)
    cells = _find_nearest_centres(exact, numbers, centres, most)
    rows = draw_rows(n, _SAMPLE)
    truth, own_cell = exact.search_among(rows, np.arange(n), k)[0], cells[:, 0].copy()
    # A point finds a true neighbour if that neighbour visits the point's own cell.
    visited = to_host(cells[upload(truth.indices)])
    is_found = visited == to_host(own_cell[upload(rows)])[:, None, None]
    recall_by_visits = np.cumsum(is_found.mean(axis=(0, 1)))
    n_visits = min(most, 1 + int((recall_by_visits < TARGET_RECALL).sum()))

    visits, lists = cells[:, :n_visits].copy().ravel(), exact.blank(n, k)
    visitor = (numbers.reshape(n, 1) + cupy.zeros((1, n_visits), np.int32)).ravel()
    owners = _group_by_cell(cupy, own_cell, numbers, len(centres))
    visitors = _group_by_cell(cupy, visits, visitor, len(centres))
    _search_cells(exact, owners, visitors, lists)
    recall, stretch = measure_quality(to_host(lists.distances[upload(rows)]), truth.distances)
    if recall < TARGET_RECALL and stretch > LEAST_STRETCH:
        return None
    route = f"inverted file, {exact.candidate_search.library} on the GPU"
    return ApproximateIndex(exact, lists, recall, route, exact.open_subset)


def _group_by_cell(cupy: Any, cells: Any, points: Any, n_cells: int) -> _Members:
    """Return the points in the order of their cells."""
    order = cupy.argsort(cells)
    starts = cupy.searchsorted(cells[order], cupy.arange(n_cells + 1, dtype=np.int32))
    return _Members(points[order], to_host(starts).tolist())


def _search_cells(
    exact: DeviceCandidateIndex, owners: _Members, visitors: _Members, lists: Neighbors
) -> None:
    """Fill the lists of each cell's owners with their nearest among its visitors."""
    n, k = lists.indices.shape
    width, waiting, n_waiting = k + 1 + SPARE, list[int](), 0
    tile, most = exact.choose_tile_size(width), min(exact.count_rankable_rows(width), _MOST_RANKED)
    for cell in np.flatnonzero(np.diff(owners.starts)).tolist():
        own, base = owners.of(cell), visitors.of(cell)
        if width <= len(base) <= tile:
            waiting.append(cell)
            n_waiting += len(own)
        else:  # a cell with too few visitors searches all points, and a huge one goes in tiles
            base = base if len(base) > k else exact.cupy.arange(n, dtype=np.int32)
            lists.indices[own], lists.distances[own] = exact.search_among_on_device(own, base, k)[0]
        if n_waiting >= min(most, tile):
            _search_together(exact, waiting, owners, visitors, lists)
            waiting, n_waiting = [], 0
    if waiting:
        _search_together(exact, waiting, owners, visitors, lists)


def _search_together(
    exact: DeviceCandidateIndex,
    cells: list[int],
    owners: _Members,
    visitors: _Members,
    lists: Neighbors,
) -> None:
    """Propose candidates cell by cell, and rank them all in one launch, which fills the device."""
    cupy, k = exact.cupy, lists.indices.shape[1]
    rows = cupy.concatenate([owners.of(cell) for cell in cells])
    proposals = [_propose(exact, owners.of(cell), visitors.of(cell), k) for cell in cells]
    columns, scores = (cupy.concatenate(parts) for parts in zip(*proposals, strict=True))
    sizes = [len(owners.of(cell)) for cell in cells]
    # A candidate is a place among its own cell's visitors, and becomes one among all cells'.
    first, end = visitors.starts[cells[0]], visitors.starts[cells[-1] + 1]
    offsets = np.repeat([visitors.starts[cell] - first for cell in cells], sizes).astype(np.int32)
    columns = cupy.where(columns < 0, columns, columns + upload(offsets[:, None]))
    found, last = exact.blank(len(rows), k), cupy.empty(len(rows), dtype=np.float32)
    exact.rank_candidates(found, last, rows, visitors.points[first:end], columns, scores)
    lists.indices[rows], lists.distances[rows] = found
    cupy.cuda.Stream.null.synchronize()
    exact.resources.progress.tick(len(rows) / exact.n_points)


def _propose(exact: DeviceCandidateIndex, rows: Any, base: Any, k: int) -> tuple[Any, Any]:
    """Return each row's candidates, as places in `base`, and their scores."""
    columns, scores = (exact.cupy.empty((len(rows), k + 1 + SPARE), kind) for kind in ("i4", "f4"))
    exact.candidate_search.propose(
        exact.take_float32(rows), exact.take_float32(base), columns, scores, exact.budget
    )
    return columns, scores


def _find_nearest_centres(exact: DeviceCandidateIndex, rows: Any, centres: Any, count: int) -> Any:
    """Return the `count` nearest centres of each row, on the device."""
    found = exact.cupy.empty((len(rows), count), dtype=np.int32)
    for span in spans(len(rows), min(_ROWS_PER_CALL, exact.budget // (8 * exact.dimensions))):
        queries = exact.take_float32(rows[span])
        columns, scores = (exact.cupy.empty((len(queries), count), t) for t in ("i4", "f4"))
        exact.candidate_search.propose(queries, centres, columns, scores, exact.budget)
        found[span] = columns
    return found


def _find_centres(exact: DeviceCandidateIndex, count: int) -> Any:
    """Return the centres of k-means. The host takes the means, because atomic sums vary."""
    from scipy.sparse import csr_array

    rows: NDArray = draw_rows(exact.n_points, _TRAINED_PER_CELL * count).astype(np.int32)
    sample = to_host(exact.take_float32(on_device := upload(rows)))
    centres = sample[draw_rows(len(rows), count)]
    for _ in range(_ROUNDS):
        cell = to_host(_find_nearest_centres(exact, on_device, upload(centres), 1))[:, 0]
        ones = np.ones(len(rows), dtype=np.float32)
        sums = csr_array((ones, (cell, np.arange(len(rows)))), (count, len(rows))) @ sample
        sizes = np.bincount(cell, minlength=count)[:, None]
        centres = np.where(sizes > 0, sums / sizes.clip(1), centres).astype(np.float32)
    return upload(centres)
