"""Chooses the search for dense points: exact or approximate, and on the CPU or a device."""

from dataclasses import dataclass
from math import inf

from numpy.typing import NDArray

from spc_gpu.runtime.cuda import NothingInstalledError, free_device_bytes, is_out_of_memory
from spc_gpu.runtime.resources import Resources, warn_of_fallback
from spc_gpu.search.approximate import ApproximateIndex
from spc_gpu.search.descent import search_by_descent
from spc_gpu.search.device_candidates import DeviceCandidateIndex
from spc_gpu.search.device_cells import search_by_cells
from spc_gpu.search.device_faiss import MAX_K, DeviceFaiss
from spc_gpu.search.device_products import DeviceProducts
from spc_gpu.search.device_tree import DeviceTreeIndex
from spc_gpu.search.interface import DeviceRows, NeighborIndex
from spc_gpu.search.points import TreeIndex, choose_safe_exponent
from spc_gpu.search.pruned import PrunedIndex
from spc_gpu.search.sets import SET_METRICS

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
SPATIAL_FROM = 100_000  # fewer points fit in the cache in any order
_DEVICE_BYTES_PER_POINT = 100  # besides its coordinates and lists


@dataclass(frozen=True)
class Query:
    """What a graph asks of a search."""

    k: int  # neighbours for each point
    search: str = "auto"
    may_descend: bool = False  # below APPROXIMATE_FROM
    device_rows: DeviceRows | None = None  # the same points, if the user has them on a device


def open_point_index(
    points: NDArray, metric: str, query: Query, resources: Resources
) -> NeighborIndex:
    """Return the index that suits the number of points and their dimensions."""
    n_points, dimensions = points.shape
    needs_tree = query.search == "kdtree" or metric == "manhattan"
    has_device_route = query.search != "blas" and (
        dimensions <= DEVICE_TREE_DIMENSIONS or not needs_tree
    )
    if resources.device is not None and has_device_route and _fits_device(points, query, resources):
        return _open_device_index(points, metric, query, resources)

    is_tried, insists = choose_descent(n_points, dimensions, metric, query)
    if is_tried:
        exact = TreeIndex(points, metric, resources, may_stay_single=True)
        if approximate := search_by_descent(exact, query.k, insists):
            return approximate
    if needs_tree or (query.search in ("auto", "exact") and dimensions <= TREE_DIMENSIONS):
        return TreeIndex(points, metric, resources)
    return PrunedIndex(points, metric, resources)


def choose_descent(n_points: int, dimensions: int, metric: str, query: Query) -> tuple[bool, bool]:
    """Return whether the CPU tries neighbour descent, and whether it accepts a low recall."""
    if query.search != "auto":
        is_asked_for = query.search == "approximate" and n_points > 4 * query.k
        return is_asked_for, is_asked_for
    kind = "sets" if metric in SET_METRICS else metric if metric == "manhattan" else "products"
    tried, insisted = next(r[2:] for r in DESCENT_FROM if r[0] == kind and dimensions <= r[1])
    is_wide = kind == "products" and dimensions > TREE_DIMENSIONS
    # Narrow products are cheap, and the descent's cost grows with the square of its lists.
    size = n_points / max(1, query.k / 20) ** 2
    is_tried = size >= tried * (1 + 30 / dimensions * is_wide)
    return is_tried and (query.may_descend or n_points >= APPROXIMATE_FROM), size >= insisted


def gains_from_spatial_order(index: NeighborIndex) -> bool:
    """Return whether a fit on this index would be faster in spatial order.

    In many dimensions the search takes most of the time, and no order keeps neighbours close.
    """
    is_exact = isinstance(index, TreeIndex) and index.dimensions <= TREE_DIMENSIONS
    return is_exact and index.n_points >= SPATIAL_FROM


def _open_device_index(
    points: NDArray, metric: str, query: Query, resources: Resources
) -> NeighborIndex:
    """Return a k-d tree for few dimensions, and otherwise a search by matrix products."""
    n_points, dimensions = points.shape
    if dimensions <= DEVICE_TREE_DIMENSIONS and query.search != "faiss":
        return DeviceTreeIndex(points, metric, resources, query.device_rows)
    candidate_search = open_candidate_search(query.k, resources)
    exact = DeviceCandidateIndex(points, metric, resources, candidate_search, query.device_rows)
    if query.search == "approximate" or (query.search == "auto" and n_points >= APPROXIMATE_FROM):
        return _try_inverted_file(exact, query.k) or exact
    return exact


def _try_inverted_file(exact: DeviceCandidateIndex, k: int) -> ApproximateIndex | None:
    """Return the inverted file's index, or None if memory runs out. Exact search needs less."""
    try:
        return search_by_cells(exact, k)
    except Exception as error:
        if not is_out_of_memory(error):
            raise
    exact.candidate_search.discard_resources()
    return None


def _fits_device(points: NDArray, query: Query, resources: Resources) -> bool:
    """Return whether the points need no rescaling, and the device has room. Warn if it has not."""
    if choose_safe_exponent(float(max(points.max(), -points.min()))):
        return False
    needed = 8 * points.size + len(points) * (_DEVICE_BYTES_PER_POINT + 28 * query.k)
    if needed < 0.8 * free_device_bytes():
        return True
    cause = f"It needs {needed / 2**20:,.0f} MiB on device {resources.device}. Free some of it."
    warn_of_fallback(cause, "Searching on the CPU")
    return False


def open_candidate_search(k: int, resources: Resources) -> DeviceFaiss | DeviceProducts:
    """Return FAISS's search on the device, or our own if FAISS is absent or k is too large."""
    assert resources.device is not None
    try:
        return DeviceFaiss(resources.device) if k + 16 <= MAX_K else DeviceProducts()
    except NothingInstalledError as absence:
        warn_of_fallback(absence, "Searching on the GPU with CuPy alone")
        return DeviceProducts()
