"""The neighbour search of format versions 1 to 3, whose checkpoints resume on the same graph.

Those releases used FAISS's inverted file on the CPU where today's uses neighbour descent.
"""

from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.edges import check_search, connect_neighbors, search_edges
from spc_gpu.graph.record import Graph, GraphSettings
from spc_gpu.runtime.cuda import import_library
from spc_gpu.runtime.resources import Resources
from spc_gpu.runtime.threads import spans
from spc_gpu.search.approximate import ApproximateIndex, draw_rows
from spc_gpu.search.data import Data, count_points
from spc_gpu.search.descent import search_by_descent
from spc_gpu.search.interface import NeighborIndex, Neighbors
from spc_gpu.search.points import TreeIndex
from spc_gpu.search.pruned import PrunedIndex, open_exact_subset
from spc_gpu.search.sphere import SphereIndex, to_unit_vectors

_TREE_DIMENSIONS, _INVERTED_FROM = 12, 100_000
_POINTS_PER_LIST, _TARGET_RECALL = 40, 0.97
_LISTED_IN_A_FIT = 40  # by the inverted file


def search_version_3_edges(
    data: Data, settings: GraphSettings, resources: Resources, min_listed: int = 0
) -> Graph:
    """Return what `search_edges` did in those releases. A fit passes `min_listed`."""
    k = min(max(settings.n_neighbors, min_listed), count_points(data) - 1)
    inverted_listed = _LISTED_IN_A_FIT if min_listed else 0
    index = None
    if k > 0 and isinstance(data, np.ndarray) and settings.neighbors != "delaunay":
        check_search(data, settings, k)
        resources.progress.begin("neighbours")
        index = _open_approximate_index(data, settings, k, inverted_listed, resources)
    if index is not None:
        return connect_neighbors(index, k, settings, resources)
    search = "exact" if settings.search == "auto" else settings.search
    return search_edges(data, replace(settings, search=search), resources, min_listed=min_listed)


def _open_approximate_index(
    points: NDArray, settings: GraphSettings, k: int, inverted_listed: int, resources: Resources
) -> NeighborIndex | None:
    """Return the index that those releases chose, or None if it is the same as today's."""
    metric, (n_points, dimensions) = settings.metric, points.shape
    if metric == "manhattan":
        return None
    if metric == "haversine":  # its lists were never longer than k
        euclidean = replace(settings, metric="euclidean")
        chords = _open_approximate_index(to_unit_vectors(points), euclidean, k, 0, resources)
        return None if chords is None else SphereIndex(chords)

    is_asked_for = settings.search == "approximate"
    is_free = (
        settings.search == "auto" and dimensions > _TREE_DIMENSIONS and resources.device is None
    )
    descends_from = 7000 * (1 + 30 / dimensions) * max(1, k / 20) ** 2
    if is_free and settings.may_descend and n_points >= descends_from:
        found = search_by_descent(TreeIndex(points, metric, resources), k, False)
        if found is not None:
            return found
    if not (is_asked_for or (is_free and n_points >= _INVERTED_FROM)):
        return None
    exact = PrunedIndex(points, metric, resources)
    n_listed = min(max(k, inverted_listed), n_points - 1)
    return _search_inverted_file(exact, n_listed, is_asked_for) or exact


def _search_inverted_file(
    exact: PrunedIndex, k: int, is_asked_for: bool
) -> ApproximateIndex | None:
    """Return the inverted file's neighbours, or None where those releases searched exactly."""
    if find_spec("faiss") is None:
        return None
    n_points = exact.n_points
    n_lists = max(1, min(int(2 * n_points**0.5), n_points // _POINTS_PER_LIST))
    faiss = import_library("faiss", "This checkpoint needs FAISS")
    index: Any = faiss.index_factory(exact.dimensions, f"IVF{n_lists},Flat")
    index.train(exact.single[draw_rows(n_points, _POINTS_PER_LIST * n_lists)])
    index.add(exact.single)

    def probe(rows: NDArray) -> Neighbors:
        exact.resources.progress.tick(0)
        return exact.rank(rows, index.search(exact.single[rows], k + 1)[1], k)

    sample = draw_rows(n_points, 1000)
    radius = exact.search_among(sample, np.arange(n_points), k)[0].distances[:, -1:]
    most_probes = min(n_lists if is_asked_for else n_lists / 8, 2048)
    index.nprobe = 1
    while (recall := float((probe(sample).distances <= radius).mean())) < _TARGET_RECALL:
        index.nprobe += max(1, index.nprobe // 4)
        if index.nprobe > most_probes:
            return None

    # FAISS's rounding may depend on the batches, so they are the ones that those releases made.
    order = np.argsort(index.quantizer.search(exact.single, 1)[1][:, 0], kind="stable")
    lists = Neighbors.blank(n_points, k)
    for span in spans(n_points, 4096):
        lists.indices[order[span]], lists.distances[order[span]] = probe(order[span])
    open_subset = partial(open_exact_subset, exact)
    return ApproximateIndex(exact, lists, recall, "inverted file, FAISS", open_subset, 4096)
