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
from spc_gpu.search.device import DeviceCandidateSpace, DeviceTreeSpace, searching
from spc_gpu.search.device_faiss import MAX_K, DeviceFaiss
from spc_gpu.search.inverted import InvertedSpace
from spc_gpu.search.points import TreeSpace
from spc_gpu.search.proposers import import_faiss, propose_with_faiss
from spc_gpu.search.pruned import PrunedSpace
from spc_gpu.search.space import Neighbors, Space
from spc_gpu.search.sparse import SparseRows, SparseSpace

SEARCHES = ("auto", "exact", "approximate", "kdtree", "blas", "faiss")
TREE_DIMENSIONS, DEVICE_TREE_DIMENSIONS = 12, 8
APPROXIMATE_FROM = 100_000
APPROXIMATE_ABOVE_DIMENSIONS = 12
# Scanning lists costs several times as much per pair as a matrix product does.
_WORTHWHILE_PROBED_SHARE = 0.125
# An inverted file probes by the length of its lists, so that length decides its edges.
_LISTED_IF_INVERTED = 40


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
    """At least k neighbours of each point, and the space that gives their tree and distances."""
    if isinstance(data, SparseRows):
        data = SparseSpace(data, metric, resources)
    if not isinstance(data, np.ndarray):
        return data, data.nearest(k)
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
    (n, dimensions), device = points.shape, resources.device
    if metric == "manhattan" and search not in ("auto", "exact", "kdtree"):
        raise ValueError(f"search={search!r} cannot serve metric='manhattan': use 'auto'")
    if search == "blas" or k + 16 > MAX_K or (device is not None and not _fits(device, points, k)):
        device = None
    few = dimensions <= (TREE_DIMENSIONS if device is None else DEVICE_TREE_DIMENSIONS)
    if search == "kdtree" or metric == "manhattan" or (few and search in ("auto", "exact")):
        if device is not None and few:
            return DeviceTreeSpace(points, metric, resources, device, source_rows)
        return TreeSpace(points, metric, resources)

    exact: Any = partial(PrunedSpace, resources=resources)
    own: dict[str, Any] = {}
    if device is not None:
        exact = partial(
            DeviceCandidateSpace, resources=resources, device=device, faiss=_faiss_on(device)
        )
        own = {"source_rows": source_rows}
    elif search == "faiss":
        propose = partial(propose_with_faiss, n_threads=resources.n_threads)
        exact = partial(CandidateSpace, resources=resources, propose=propose)
    space = exact(points, metric, **own)
    if search == "approximate":
        return InvertedSpace(space, exact, 1.0)
    is_large = n >= APPROXIMATE_FROM and dimensions > APPROXIMATE_ABOVE_DIMENSIONS
    if search == "auto" and is_large and _has_faiss(resources):
        return InvertedSpace(space, exact, _WORTHWHILE_PROBED_SHARE)
    return space


def _fits(device: int, points: NDArray, k: int) -> bool:
    needed = points.nbytes + len(points) * (
        16 + 12 * k * (points.shape[1] <= DEVICE_TREE_DIMENSIONS)
    )
    with searching(device):
        if needed < 0.8 * free_device_bytes():
            return True
    cause = f"The search needs {needed / 2**20:,.0f} MiB on device {device}. Free some of it."
    warn_of_fallback(cause, "Searching on the CPU")
    return False


def _faiss_on(device: int) -> DeviceFaiss | None:
    with searching(device):
        try:
            return DeviceFaiss(device)
        except NothingInstalledError as absence:
            warn_of_fallback(absence, "Searching on the GPU with our own kernel")
            return None


def _has_faiss(resources: Resources) -> bool:
    try:
        return find_spec("faiss") is not None and import_faiss() is not None
    except ImportError as error:
        if not resources.has_fallen_back:
            warn_of_fallback(error, "Searching exactly")
        return False
