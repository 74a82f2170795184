"""The one interface to all searches, and the one place that chooses among them."""

from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.cuda import NothingInstalledError, free_device_bytes
from spc_gpu.runtime.resources import Resources, warn_of_fallback
from spc_gpu.search.candidates import CandidateSpace
from spc_gpu.search.data import Data
from spc_gpu.search.descent import descended
from spc_gpu.search.device_candidates import DeviceCandidateSpace
from spc_gpu.search.device_faiss import MAX_K, DeviceFaiss
from spc_gpu.search.device_products import DeviceProducts
from spc_gpu.search.device_tree import DeviceTreeSpace
from spc_gpu.search.inverted import InvertedSpace
from spc_gpu.search.points import TreeSpace, safe_exponent
from spc_gpu.search.proposers import import_faiss, propose_with_faiss
from spc_gpu.search.pruned import PrunedSpace
from spc_gpu.search.sets import SET_METRICS, SetSpace
from spc_gpu.search.space import Neighbors, Space
from spc_gpu.search.sparse import SparseRows, SparseSpace
from spc_gpu.search.sphere import SphereSpace, on_sphere

SEARCHES = ("auto", "exact", "approximate", "kdtree", "blas", "faiss")
TREE_DIMENSIONS, DEVICE_TREE_DIMENSIONS = 12, 8
APPROXIMATE_FROM, DEVICE_APPROXIMATE_FROM = 100_000, 1_000_000
APPROXIMATE_ABOVE_DIMENSIONS = 12
# Scanning lists costs several times as much per pair as a matrix product does, and on a device,
# where only the product is free of the memory's limit, some fifty times.
_WORTHWHILE_PROBED_SHARE, _DEVICE_PROBED_SHARE = 0.125, 0.02
# An inverted file probes by the length of its lists, so that length decides its edges.
_LISTED_IF_INVERTED = 40
_DEVICE_BYTES_PER_POINT = 100  # besides its coordinates and lists


def check_search(search: str, metric: str) -> None:
    possible = ("auto", "exact", "kdtree")[: 2 if metric in SET_METRICS else 3]
    if metric in ("manhattan", *SET_METRICS) and search not in possible:
        raise ValueError(f"search={search!r} cannot serve metric={metric!r}: use 'auto'")


def neighbors_of(
    data: Data,
    k: int,
    metric: str,
    search: str,
    may_descend: bool,
    wants_long_lists: bool,
    resources: Resources,
    source_rows: NDArray | None,
) -> tuple[Space, Neighbors]:
    """At least k neighbours of each point, and the space that gives their tree and distances.

    Where `resources` has a device, call it inside `on_device`. The lists may then lie there.
    """
    if isinstance(data, SparseRows):
        is_sets = metric in SET_METRICS
        data = (
            SetSpace(data.matrix, metric, resources)
            if is_sets
            else SparseSpace(data, metric, resources)
        )
    if not isinstance(data, np.ndarray):
        return data, data.nearest(k)
    if metric == "haversine":
        sphere = SphereSpace(point_space(on_sphere(data), "euclidean", k, search, resources))
        return sphere, sphere.nearest(k)
    n, dimensions = data.shape
    # The exact search costs n products per point, and the descent a few thousand slower ones.
    pays = dimensions > TREE_DIMENSIONS and n >= 7000 * (1 + 30 / dimensions) * max(1, k / 20) ** 2
    is_free = (
        may_descend and search == "auto" and metric != "manhattan" and resources.device is None
    )
    if is_free and pays and (found := descended(TreeSpace(data, metric, resources), k)):
        return found
    rows = np.arange(n) if source_rows is None else source_rows
    space = point_space(data, metric, k, search, resources, rows)
    if wants_long_lists and isinstance(space, InvertedSpace):
        k = min(max(k, _LISTED_IF_INVERTED), n - 1)
    return space, space.nearest(k)


def point_space(
    points: NDArray,
    metric: str,
    k: int,
    search: str,
    resources: Resources,
    source_rows: NDArray | None = None,
) -> TreeSpace | InvertedSpace:
    """`source_rows` are the rows of the user's X that the points are."""
    n, dimensions = points.shape
    needs_tree, is_exact = search == "kdtree" or metric == "manhattan", search in ("auto", "exact")
    may_invert = search == "auto" and dimensions > APPROXIMATE_ABOVE_DIMENSIONS
    few = dimensions <= DEVICE_TREE_DIMENSIONS
    if search != "blas" and (few or not needs_tree) and _suits_device(points, k, resources):
        if few and (needs_tree or is_exact):
            return DeviceTreeSpace(points, metric, resources, source_rows)
        proposer = _device_proposer(k, resources)
        exact: Any = partial(DeviceCandidateSpace, resources=resources, proposer=proposer)
        space = exact(points, metric, source_rows=source_rows)
        if isinstance(proposer, DeviceProducts):
            return space
        share, pays = _DEVICE_PROBED_SHARE, may_invert and n >= DEVICE_APPROXIMATE_FROM
    elif needs_tree or (is_exact and dimensions <= TREE_DIMENSIONS):
        return TreeSpace(points, metric, resources)
    else:
        exact = partial(PrunedSpace, resources=resources)
        if search == "faiss":
            propose = partial(propose_with_faiss, n_threads=resources.n_threads)
            exact = partial(CandidateSpace, resources=resources, propose=propose)
        space, share = exact(points, metric), _WORTHWHILE_PROBED_SHARE
        pays = may_invert and n >= APPROXIMATE_FROM and _has_faiss(resources)
    if search == "approximate":
        return InvertedSpace(space, exact, 1.0)
    return InvertedSpace(space, exact, share) if pays else space


def _suits_device(points: NDArray, k: int, resources: Resources) -> bool:
    if resources.device is None or safe_exponent(max(points.max(), -points.min())):
        return False
    needed = points.nbytes + len(points) * (_DEVICE_BYTES_PER_POINT + 28 * k)
    if needed < 0.8 * free_device_bytes():
        return True
    cause = f"It needs {needed / 2**20:,.0f} MiB on device {resources.device}. Free some of it."
    warn_of_fallback(cause, "Searching on the CPU")
    return False


def _device_proposer(k: int, resources: Resources) -> DeviceFaiss | DeviceProducts:
    assert resources.device is not None
    try:
        return DeviceFaiss(resources.device) if k + 16 <= MAX_K else DeviceProducts()
    except NothingInstalledError as absence:
        warn_of_fallback(absence, "Searching on the GPU with CuPy alone")
        return DeviceProducts()


def _has_faiss(resources: Resources) -> bool:
    try:
        return find_spec("faiss") is not None and import_faiss() is not None
    except ImportError as error:
        if not resources.has_fallen_back:
            warn_of_fallback(error, "Searching exactly")
        return False
