"""The neighbour search of format versions 1 to 3, whose checkpoints resume on the same graph.

Those releases used FAISS's inverted file on the CPU where today's uses neighbour descent.
"""

from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.cuda import import_library
from spc_gpu.runtime.resources import Resources
from spc_gpu.runtime.threads import spans
from spc_gpu.search.approximate import ApproximateIndex, sample_of
from spc_gpu.search.choice import Query
from spc_gpu.search.data import Data
from spc_gpu.search.descent import search_by_descent
from spc_gpu.search.interface import DeviceRows, NeighborIndex, Neighbors
from spc_gpu.search.metrics import METRICS
from spc_gpu.search.points import TreeIndex
from spc_gpu.search.pruned import PrunedIndex, exact_part
from spc_gpu.search.sphere import SphereIndex, on_sphere

_TREE_DIMENSIONS, _INVERTED_FROM = 12, 100_000
_POINTS_PER_LIST, _TARGET_RECALL = 40, 0.97


def open_version_3_index(
    metric: str,
    data: Data,
    query: Query,
    resources: Resources,
    device_rows: DeviceRows | None = None,
    *,
    inverted_listed: int = 0,
) -> NeighborIndex:
    """Return the index that those releases chose. An inverted file lists `inverted_listed`."""
    is_asked_for = query.search == "approximate"
    exact_query = replace(query, search="exact") if query.search == "auto" else query
    if not isinstance(data, np.ndarray) or metric == "manhattan":
        return METRICS[metric].open_index(data, exact_query, resources, device_rows)
    if metric == "haversine":  # its lists were never longer than the query asked for
        chords = Query(query.k, query.search)
        return SphereIndex(open_version_3_index("euclidean", on_sphere(data), chords, resources))
    n_points, dimensions = data.shape
    is_free = query.search == "auto" and dimensions > _TREE_DIMENSIONS and resources.device is None
    descends_from = 7000 * (1 + 30 / dimensions) * max(1, query.k / 20) ** 2
    if is_free and query.may_descend and n_points >= descends_from:
        found = search_by_descent(TreeIndex(data, metric, resources), query.k, False)
        if found is not None:
            return found
    if not (is_asked_for or (is_free and n_points >= _INVERTED_FROM)):
        return METRICS[metric].open_index(data, exact_query, resources, device_rows)
    exact = PrunedIndex(data, metric, resources)
    k = min(max(query.k, inverted_listed), n_points - 1)
    return _search_inverted_file(exact, k, is_asked_for) or exact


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
    index.train(exact.single[sample_of(n_points, _POINTS_PER_LIST * n_lists)])
    index.add(exact.single)

    def probe(rows: NDArray) -> Neighbors:
        exact.resources.progress.tick(0)
        return exact.rank(rows, index.search(exact.single[rows], k + 1)[1], k)

    sample = sample_of(n_points, 1000)
    radius = exact.among(sample, np.arange(n_points), k)[0].distances[:, -1:]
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
    return ApproximateIndex(exact, lists, recall, "inverted file, FAISS", exact_part(exact), 4096)
