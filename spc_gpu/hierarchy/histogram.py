"""The rule for rows on so coarse a grid that most are copies of each other.

Such data is a histogram. Its clusters are the peaks that stand out from counting noise.
"""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.neighborhood import LINKS
from spc_gpu.graph.record import Graph
from spc_gpu.runtime.native import join_pairs

_TIE = 1e-6
_WIDEST_STEP = 3  # times the grid's usual step; anything longer is a gap
_ERRORS = 4.5  # a peak's height above its saddle, in standard errors of a count


def histogram_clusters(graph: Graph, n_clusters: int | None) -> NDArray | None:
    """A label per row, with -1 for stray cells; or None if the data is not of this kind."""
    is_copy = graph.distances == 0
    if 2 * np.count_nonzero(is_copy) < graph.n_points:
        return None
    cell = np.unique(join_pairs(graph.n_points, graph.edges[is_copy])[1], return_inverse=True)[1]
    counts = np.bincount(cell)
    if np.median(counts[cell]) <= LINKS or is_copy.all():
        return None
    order = np.argsort(graph.distances[~is_copy], kind="stable")
    pairs, lengths = cell[graph.edges[~is_copy][order]], graph.distances[~is_copy][order]
    steps = lengths[join_pairs(len(counts), pairs)[0]]
    is_few = len(counts) <= LINKS + 1
    # Rows that were merely repeated lie at all sorts of distances, and their counts say nothing.
    if not is_few and 2 * np.mean(np.diff(steps) > _TIE * steps[1:]) > 1:
        return None
    near = lengths <= _WIDEST_STEP * steps[len(steps) // 4 * (not is_few)]
    touching = _grid_steps(len(counts), pairs[near], lengths[near])
    if is_few and not join_pairs(len(counts), touching)[1].any():
        return cell if n_clusters in (None, len(counts)) else None  # a few values are categories
    heights = _climb(counts, touching, np.zeros(len(counts), dtype=bool))[1]
    peaks = heights > _ERRORS
    if n_clusters is not None:
        if np.count_nonzero(heights > 0) < n_clusters:
            return None
        peaks = np.isin(np.arange(len(counts)), np.argsort(-heights, kind="stable")[:n_clusters])
    top = _climb(counts, touching, peaks)[0]
    return np.where(peaks[top], top, -1)[cell]


def _grid_steps(n_cells: int, pairs: NDArray, lengths: NDArray) -> NDArray:
    """The pairs that no path of shorter ones joins. They come sorted by length."""
    starts = np.flatnonzero(np.diff(lengths, prepend=0) > _TIE * lengths)
    steps, joined = [], np.arange(n_cells)
    for tied in np.split(pairs, starts[1:]):
        steps.append(tied[joined[tied[:, 0]] != joined[tied[:, 1]]])
        if len(steps[-1]):
            joined = join_pairs(n_cells, joined[steps[-1]])[1][joined]
    return np.vstack(steps)


def _climb(counts: NDArray, pairs: NDArray, kept: NDArray) -> tuple[NDArray, NDArray]:
    """Each cell's peak, where `kept` peaks never join another, and each peak's height."""
    top, roots = list(range(len(counts))), 2 * np.sqrt(counts)  # whose error is 1 at any count
    heights = roots.copy()

    def peak_of(cell: int) -> int:
        while top[cell] != cell:
            top[cell] = top[top[cell]]
            cell = top[cell]
        return cell

    ends = np.sort(counts[pairs], axis=1)
    for i, j in pairs[np.lexsort((-ends[:, 1], -ends[:, 0]))].tolist():
        low, high = sorted((peak_of(i), peak_of(j)), key=lambda c: (kept[c], counts[c], c))
        if low != high and not kept[low]:
            top[low] = high
            heights[low] = (roots[low] - min(roots[i], roots[j])) / np.sqrt(2)
    return np.array([peak_of(cell) for cell in range(len(counts))]), heights
