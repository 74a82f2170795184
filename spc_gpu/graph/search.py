"""Chooses how neighbours are searched."""

import warnings
from functools import partial
from importlib.util import find_spec
from typing import Any

from numpy.typing import NDArray

from spc_gpu.graph.approximate import ApproximateSpace
from spc_gpu.graph.candidates import CandidateSpace
from spc_gpu.graph.faiss_gpu import MAX_K, DeviceSearch, faiss_has_device
from spc_gpu.graph.points import TreeSpace
from spc_gpu.graph.proposers import propose_with_faiss
from spc_gpu.graph.pruned import PrunedSpace
from spc_gpu.runtime.resources import Resources

SEARCHES = ("auto", "exact", "approximate", "kdtree", "blas", "faiss")
TREE_DIMENSIONS = 20
APPROXIMATE_FROM = 100_000
APPROXIMATE_ABOVE_DIMENSIONS = 12
# Brute force is quadratic on a GPU too, so large sets in very few dimensions keep the tree.
_DEVICE_TREE_DIMENSIONS = 4
# Scanning lists costs several times as much per pair as a matrix product does.
_WORTHWHILE_PROBED_SHARE = 0.125


def point_space(
    points: NDArray, metric: str, k: int, search: str, resources: Resources
) -> TreeSpace | ApproximateSpace:
    (n, dimensions), device = points.shape, resources.device
    if metric == "manhattan" and search not in ("auto", "exact", "kdtree"):
        raise ValueError(f"search={search!r} cannot serve metric='manhattan': use 'auto'")
    if search == "kdtree" or metric == "manhattan":
        return TreeSpace(points, metric, resources)
    on_device = device is not None and search != "blas" and k + 16 <= MAX_K
    if device is not None and on_device and not faiss_has_device(device):
        warnings.warn("FAISS has no GPU support here: searching on the CPU", stacklevel=2)
        on_device = False
    large = n >= APPROXIMATE_FROM and dimensions > APPROXIMATE_ABOVE_DIMENSIONS
    approximate = search == "auto" and large and find_spec("faiss") is not None
    if search in ("auto", "exact") and not approximate:
        few = dimensions <= (_DEVICE_TREE_DIMENSIONS if on_device else TREE_DIMENSIONS)
        if few and (n >= APPROXIMATE_FROM or not on_device):
            return TreeSpace(points, metric, resources)
    exact: Any = partial(PrunedSpace, resources=resources)
    if device is not None and on_device:
        exact = partial(CandidateSpace, resources=resources, propose=DeviceSearch(device))
    elif search == "faiss":
        propose = partial(propose_with_faiss, n_threads=resources.n_threads)
        exact = partial(CandidateSpace, resources=resources, propose=propose)
    if approximate or search == "approximate":
        share = _WORTHWHILE_PROBED_SHARE if approximate else 1.0
        return ApproximateSpace(exact(points, metric), exact, share)
    return exact(points, metric)
