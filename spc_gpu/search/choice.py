"""The one interface to all searches, and the one place that chooses among them."""

from dataclasses import dataclass
from math import inf

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.cuda import NothingInstalledError, free_device_bytes, is_out_of_memory
from spc_gpu.runtime.resources import Resources, warn_of_fallback
from spc_gpu.search.approximate import ApproximateSpace
from spc_gpu.search.data import Data
from spc_gpu.search.descent import descended
from spc_gpu.search.device_candidates import DeviceCandidateSpace
from spc_gpu.search.device_cells import searched_by_cells
from spc_gpu.search.device_faiss import MAX_K, DeviceFaiss
from spc_gpu.search.device_products import DeviceProducts
from spc_gpu.search.device_tree import DeviceTreeSpace
from spc_gpu.search.former import inverted_file
from spc_gpu.search.points import TreeSpace, safe_exponent
from spc_gpu.search.pruned import PrunedSpace
from spc_gpu.search.sets import SET_METRICS, SetSpace
from spc_gpu.search.space import Space
from spc_gpu.search.sparse import SparseRows, SparseSpace
from spc_gpu.search.sphere import SphereSpace, on_sphere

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
    is_former: bool = False  # as format versions 1 to 3 searched, for their checkpoints


def check_search(search: str, metric: str) -> None:
    possible = ("auto", "exact", "approximate", "kdtree")[: 3 if metric in SET_METRICS else 4]
    if metric in ("manhattan", *SET_METRICS) and search not in possible:
        raise ValueError(f"search={search!r} cannot serve metric={metric!r}: use 'auto'")


def space_for(
    data: Data, query: Query, resources: Resources, source_rows: NDArray | None = None
) -> Space:
    """The space that gives each point's neighbours, their tree and their distances.

    Where `resources` has a device, call it inside `on_device`. The lists may then lie there.
    `source_rows` are the rows of the user's X that the data holds, if not all.
    """
    if isinstance(data, SparseRows):
        if query.metric not in SET_METRICS:
            return SparseSpace(data, query.metric, resources)
        sets = SetSpace(data.matrix, query.metric, resources)
        is_tried, insists = descent_rule(data.n_points, data.matrix.shape[1], query)
        return (is_tried and descended(sets, query.k, insists)) or sets
    if not isinstance(data, np.ndarray):
        return data
    if query.metric == "haversine":
        chords = Query(query.k, "euclidean", query.search)
        return SphereSpace(_of_points(on_sphere(data), chords, resources, None))
    rows = np.arange(len(data)) if source_rows is None else source_rows
    return _of_points(data, query, resources, rows)


def descent_rule(n: int, dimensions: int, query: Query) -> tuple[bool, bool]:
    """Whether the host tries the descent, and whether it insists."""
    metric = query.metric
    kind = "sets" if metric in SET_METRICS else metric if metric == "manhattan" else "products"
    if query.search != "auto":
        is_asked_for = query.search == "approximate" and n > 4 * query.k and not query.is_former
        return is_asked_for, is_asked_for
    tried, insisted = next(r[2:] for r in DESCENT_FROM if r[0] == kind and dimensions <= r[1])
    is_wide = kind == "products" and dimensions > TREE_DIMENSIONS
    # Narrow products are cheap, and the descent's cost grows with the square of its lists.
    size = n / max(1, query.k / 20) ** 2
    is_tried = size >= tried * (1 + 30 / dimensions * is_wide)
    if query.is_former:
        return is_tried and is_wide and query.may_descend, False
    return is_tried and (query.may_descend or n >= APPROXIMATE_FROM), size >= insisted


def _of_points(
    points: NDArray, query: Query, resources: Resources, source_rows: NDArray | None
) -> Space:
    (n, dimensions), metric, search = points.shape, query.metric, query.search
    needs_tree = search == "kdtree" or metric == "manhattan"
    is_few = dimensions <= DEVICE_TREE_DIMENSIONS
    if (
        search != "blas"
        and (is_few or not needs_tree)
        and _suits_device(points, query.k, resources)
    ):
        if is_few and search != "faiss":
            return DeviceTreeSpace(points, metric, resources, source_rows)
        proposer = device_proposer(query.k, resources)
        there = DeviceCandidateSpace(points, metric, resources, proposer, source_rows)
        is_wanted = search == "approximate" or (search == "auto" and n >= APPROXIMATE_FROM)
        return (is_wanted and _by_cells(there, query.k)) or there
    is_tried, insists = descent_rule(n, dimensions, query)
    if is_tried:
        rough = TreeSpace(points, metric, resources, may_stay_single=not query.is_former)
        if found := descended(rough, query.k, insists):
            return found
    if needs_tree or (search in ("auto", "exact") and dimensions <= TREE_DIMENSIONS):
        return TreeSpace(points, metric, resources)
    exact = PrunedSpace(points, metric, resources)
    if query.is_former and search in ("auto", "approximate"):
        return inverted_file(exact, query.k, search == "approximate") or exact
    return exact


def _by_cells(exact: DeviceCandidateSpace, k: int) -> ApproximateSpace | None:
    """The exact search needs less memory, and takes over if that runs out."""
    try:
        return searched_by_cells(exact, k)
    except Exception as error:
        if not is_out_of_memory(error):
            raise
    exact.proposer.discard_resources()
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


def device_proposer(k: int, resources: Resources) -> DeviceFaiss | DeviceProducts:
    assert resources.device is not None
    try:
        return DeviceFaiss(resources.device) if k + 16 <= MAX_K else DeviceProducts()
    except NothingInstalledError as absence:
        warn_of_fallback(absence, "Searching on the GPU with CuPy alone")
        return DeviceProducts()
