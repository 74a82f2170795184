"""Chooses how neighbours are searched."""

from functools import partial
from importlib.util import find_spec
from typing import Any

from numpy.typing import NDArray

from spc_gpu.graph.approximate import ApproximateSpace
from spc_gpu.graph.candidates import CandidateSpace
from spc_gpu.graph.device import DeviceCandidateSpace, DeviceTreeSpace, searching
from spc_gpu.graph.device_faiss import MAX_K, DeviceFaiss
from spc_gpu.graph.points import TreeSpace
from spc_gpu.graph.proposers import import_faiss, propose_with_faiss
from spc_gpu.graph.pruned import PrunedSpace
from spc_gpu.runtime.cuda import NothingInstalledError, free_device_bytes
from spc_gpu.runtime.resources import Resources, warn_of_fallback

SEARCHES = ("auto", "exact", "approximate", "kdtree", "blas", "faiss")
TREE_DIMENSIONS, DEVICE_TREE_DIMENSIONS = 12, 8
APPROXIMATE_FROM = 100_000
APPROXIMATE_ABOVE_DIMENSIONS = 12
# Scanning lists costs several times as much per pair as a matrix product does.
_WORTHWHILE_PROBED_SHARE = 0.125


def point_space(
    points: NDArray,
    metric: str,
    k: int,
    search: str,
    resources: Resources,
    source_rows: NDArray | None = None,
) -> TreeSpace | ApproximateSpace:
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
        return ApproximateSpace(space, exact, 1.0)
    is_large = n >= APPROXIMATE_FROM and dimensions > APPROXIMATE_ABOVE_DIMENSIONS
    if search == "auto" and is_large and _has_faiss(resources):
        return ApproximateSpace(space, exact, _WORTHWHILE_PROBED_SHARE)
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
