"""The one interface to all searches, and the one place that chooses among them."""

from dataclasses import dataclass
from math import inf

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.cuda import NothingInstalledError, free_device_bytes, is_out_of_memory
from spc_gpu.runtime.resources import Resources, warn_of_fallback
from spc_gpu.search.approximate import ApproximateIndex
from spc_gpu.search.data import Data
from spc_gpu.search.descent import search_by_descent
from spc_gpu.search.device_candidates import DeviceCandidateIndex
from spc_gpu.search.device_cells import search_by_cells
from spc_gpu.search.device_faiss import MAX_K, DeviceFaiss
from spc_gpu.search.device_products import DeviceProducts
from spc_gpu.search.device_tree import DeviceTreeIndex
from spc_gpu.search.points import TreeIndex, safe_exponent
from spc_gpu.search.pruned import PrunedIndex
from spc_gpu.search.sets import SET_METRICS, SetIndex
from spc_gpu.search.space import DeviceRows, NeighborIndex
from spc_gpu.search.sparse import SparseIndex, SparseRows
from spc_gpu.search.sphere import SphereIndex, on_sphere

SEARCHES = ("auto", "exact", "approximate", "kdtree", "blas", "faiss")
TREE_DIMENSIONS, DEVICE_TREE_DIMENSIONS = 12, 8
# On a device, and for a magnet whose `n_sweeps` is given, fewer points are searched exactly.
APPROXIMATE_FROM = 100_000
# For each kind of data and up to so many dimensions: the points from which the descent is tried,
# and those from which it may settle for less than its recall. See benchmarks.routes.
DESCENT_FROM = (
    ("products", 8, inf, inf),
    ("products", 10, 250_000, 250_000),
    ("products", TREE_DIMENSIONS, 80_000, 80_000),
    ("products", inf, 7000, 30_000),
    ("manhattan", 6, inf, inf),
    ("manhattan", TREE_DIMENSIONS, 50_000, 50_000),
    ("manhattan", inf, 8000, 8000),
    ("sets", inf, 6000, 6000),
)
_DEVICE_BYTES_PER_POINT = 100  # besides its coordinates and lists


@dataclass(frozen=True)
class Query:
    k: int
    metric: str = "euclidean"
    search: str = "auto"
    may_descend: bool = False  # below APPROXIMATE_FROM


def check_search(search: str, metric: str) -> None:
    possible = ("auto", "exact", "approximate", "kdtree")[: 3 if metric in SET_METRICS else 4]
    if metric in ("manhattan", *SET_METRICS) and search not in possible:
        raise ValueError(f"search={search!r} cannot serve metric={metric!r}: use 'auto'")


def open_index(
    data: Data, query: Query, resources: Resources, device_rows: DeviceRows | None = None
) -> NeighborIndex:
    """Return the neighbour index that suits the data.

    If `resources` has a device, call this inside `on_device`. The lists may then be on the device.
    """
    if isinstance(data, SparseRows):
        if query.metric not in SET_METRICS:
            return SparseIndex(data, query.metric, resources)
        sets = SetIndex(data.matrix, query.metric, resources)
        is_tried, insists = descent_rule(data.n_points, data.matrix.shape[1], query)
        return (is_tried and search_by_descent(sets, query.k, insists)) or sets
    if not isinstance(data, np.ndarray):
        return data
    if query.metric == "haversine":
        chords = Query(query.k, "euclidean", query.search)
        return SphereIndex(_open_point_index(on_sphere(data), chords, resources, None))
    return _open_point_index(data, query, resources, device_rows)


def descent_rule(n: int, dimensions: int, query: Query) -> tuple[bool, bool]:
    """Return whether the CPU tries neighbour descent, and whether it accepts a low recall."""
    metric = query.metric
    kind = "sets" if metric in SET_METRICS else metric if metric == "manhattan" else "products"
    if query.search != "auto":
        is_asked_for = query.search == "approximate" and n > 4 * query.k
        return is_asked_for, is_asked_for
    tried, insisted = next(r[2:] for r in DESCENT_FROM if r[0] == kind and dimensions <= r[1])
    is_wide = kind == "products" and dimensions > TREE_DIMENSIONS
    # Narrow products are cheap, and the descent's cost grows with the square of its lists.
    size = n / max(1, query.k / 20) ** 2
    is_tried = size >= tried * (1 + 30 / dimensions * is_wide)
    return is_tried and (query.may_descend or n >= APPROXIMATE_FROM), size >= insisted


def _open_point_index(
    points: NDArray, query: Query, resources: Resources, device_rows: DeviceRows | None
) -> NeighborIndex:
    (n, dimensions), metric, search = points.shape, query.metric, query.search
    needs_tree = search == "kdtree" or metric == "manhattan"
    is_few = dimensions <= DEVICE_TREE_DIMENSIONS
    if (
        search != "blas"
        and (is_few or not needs_tree)
        and _suits_device(points, query.k, resources)
    ):
        if is_few and search != "faiss":
            return DeviceTreeIndex(points, metric, resources, device_rows)
        candidate_search = open_candidate_search(query.k, resources)
        there = DeviceCandidateIndex(points, metric, resources, candidate_search, device_rows)
        is_wanted = search == "approximate" or (search == "auto" and n >= APPROXIMATE_FROM)
        return (is_wanted and _by_cells(there, query.k)) or there
    is_tried, insists = descent_rule(n, dimensions, query)
    if is_tried:
        rough = TreeIndex(points, metric, resources, may_stay_single=True)
        if found := search_by_descent(rough, query.k, insists):
            return found
    if needs_tree or (search in ("auto", "exact") and dimensions <= TREE_DIMENSIONS):
        return TreeIndex(points, metric, resources)
    return PrunedIndex(points, metric, resources)


def _by_cells(exact: DeviceCandidateIndex, k: int) -> ApproximateIndex | None:
    """Return the inverted file's index, or None if memory runs out. Exact search needs less."""
    try:
        return search_by_cells(exact, k)
    except Exception as error:
        if not is_out_of_memory(error):
            raise
    exact.candidate_search.discard_resources()
    return None


def _suits_device(points: NDArray, k: int, resources: Resources) -> bool:
    if resources.device is None or safe_exponent(float(max(points.max(), -points.min()))):
        return False
    needed = 8 * points.size + len(points) * (_DEVICE_BYTES_PER_POINT + 28 * k)
    if needed < 0.8 * free_device_bytes():
        return True
    cause = f"It needs {needed / 2**20:,.0f} MiB on device {resources.device}. Free some of it."
    warn_of_fallback(cause, "Searching on the CPU")
    return False


def open_candidate_search(k: int, resources: Resources) -> DeviceFaiss | DeviceProducts:
    assert resources.device is not None
    try:
        return DeviceFaiss(resources.device) if k + 16 <= MAX_K else DeviceProducts()
    except NothingInstalledError as absence:
        warn_of_fallback(absence, "Searching on the GPU with CuPy alone")
        return DeviceProducts()
