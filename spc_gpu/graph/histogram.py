"""Recognises points that are the cells of a coarse grid, or categories. Their copies are counts."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.graph.density import LISTED, measure_neighborhood
from spc_gpu.graph.edges import search_edges
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.graph.record import Graph, GraphSettings, lists_of
from spc_gpu.runtime.arrays import to_host
from spc_gpu.runtime.native import join_pairs
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.data import Data, take_rows
from spc_gpu.search.interface import Neighbors
from spc_gpu.search.matrices import list_smallest_entries

_TIE = 1e-6


class Histogram(NamedTuple):
    """Distinct points that are the cells of a coarse grid, or categories."""

    counts: NDArray
    adjacent: Neighbors  # the cells that each cell touches


def find_histogram(
    data: Data,
    graph: Graph,
    rows: NDArray,
    copies: NDArray,
    settings: GraphSettings,
    resources: Resources,
) -> Histogram | None:
    """Return the counts and the adjacent cells, or None if the distinct points are no histogram."""
    if _may_be_categories(lists_of(graph), copies):
        # The lists of a cube's corners are tied too, but those of a few random corners are not.
        chosen = np.sort(np.random.default_rng(0).permutation(rows)[: LISTED + 1])
        among = search_edges(take_rows(data, chosen), settings, resources, min_listed=LISTED)
        if _are_tied(lists_of(among).distances):
            return Histogram(copies.round(), Neighbors.blank(len(rows), 1))
    counts = _convert_to_counts(copies) if np.ptp(copies) or len(copies) <= LISTED else None
    cells = None if counts is None else _list_adjacent_cells(graph, counts, LISTED)
    return None if counts is None or cells is None else Histogram(counts, cells)


def link_cells(
    histogram: Histogram, rows: NDArray, distinct_of: NDArray, resources: Resources
) -> Neighborhood:
    """Return the neighbourhood in which cells link to those they touch, and counts are density."""
    counts, adjacent = histogram
    return replace(
        measure_neighborhood(adjacent, rows, distinct_of, counts, resources, may_jump=False),
        log_density=(np.log(counts) / 2).astype(np.float32),
        inverse_dimension=np.full(len(counts), 1 / 2, dtype=np.float32),
        is_histogram=True,
        link_sums=np.ones(len(counts), dtype=np.float32),
    )


def _may_be_categories(lists: Neighbors, copies: NDArray) -> bool:
    """Return whether the points are repeated, and equally far from all of their neighbours.

    Points that are all equally far apart, such as one-hot rows, have no geometry. Each is then a
    cluster of its own, however many they are.
    """
    if len(copies) <= CONSTANTS["few"] or not (copies.min() >= 3 or _is_crowded(copies)):
        return False
    return np.allclose(copies, copies.round(), rtol=1e-9, atol=0) and _are_tied(lists.distances)


def _is_crowded(copies: NDArray) -> bool:
    """Return whether most rows have many copies."""
    return bool(2 * copies[copies > CONSTANTS["crowded"]].sum() > copies.sum())


def _are_tied(distances: NDArray) -> bool:
    """Return whether all distances are the same, up to rounding."""
    return bool(distances.min() >= (1 - _TIE) * distances.max())


def _convert_to_counts(copies: NDArray) -> NDArray | None:
    """Return the copies as whole numbers, or None if they are not whole.

    They are divided by their minimum, so that scaling the weights changes nothing. Only the copies
    of a few categories count as they are.
    """
    is_few = len(copies) <= CONSTANTS["few"]
    for counts in (copies, copies / copies.min())[:: 1 if is_few else -1]:
        if np.allclose(counts, counts.round(), rtol=1e-9, atol=0) and counts.max() < 1e7:
            return counts.round()
    return None


def _list_adjacent_cells(graph: Graph, copies: NDArray, width: int) -> Neighbors | None:
    """Return the cells that each cell touches, or None if the points are not a histogram."""
    n, is_few = graph.n_points, graph.n_points <= CONSTANTS["few"]
    if not (_is_crowded(copies) or (is_few and copies.min() >= 3)) or not len(graph.edges):
        return None
    order = np.argsort(lengths := to_host(graph.distances), kind="stable")
    pairs, lengths = to_host(graph.edges)[order], lengths[order]
    steps = lengths[join_pairs(n, pairs)[0]]
    # Rows that were merely repeated lie at all sorts of distances, and their counts say nothing.
    if not is_few and 2 * np.mean(np.diff(steps) > _TIE * steps[1:]) > 1:
        return None
    near = lengths <= CONSTANTS["widest_step"] * steps[len(steps) // 4 * (not is_few)]
    is_step = _find_direct_steps(n, pairs[near], lengths[near])
    (i, j), lengths = pairs[near][is_step].T, lengths[near][is_step]
    if is_few and not join_pairs(n, pairs[near])[1].any():
        return Neighbors.blank(n, 1)
    return list_smallest_entries(n, np.r_[i, j], np.r_[j, i], np.tile(lengths, 2), width)


def _find_direct_steps(n_cells: int, pairs: NDArray, lengths: NDArray) -> NDArray:
    """Return a mask of the pairs that no path of shorter pairs joins. They are sorted by length."""
    starts = np.flatnonzero(np.diff(lengths, prepend=0) > _TIE * lengths)
    marks, joined = [], np.arange(n_cells)
    for tied in np.split(pairs, starts[1:]):
        marks.append(joined[tied[:, 0]] != joined[tied[:, 1]])
        if marks[-1].any():
            joined = join_pairs(n_cells, joined[tied])[1][joined]
    return np.concatenate(marks)
