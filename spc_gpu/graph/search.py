"""Chooses how neighbours are searched."""

import warnings
from functools import partial
from importlib.util import find_spec

from numpy.typing import NDArray

from spc_gpu.graph.approximate import ApproximateSpace
from spc_gpu.graph.candidates import CandidateSpace, Proposer
from spc_gpu.graph.faiss_gpu import MAX_K, DeviceSearch, faiss_has_device
from spc_gpu.graph.points import SearchContext, TreeSpace
from spc_gpu.graph.proposers import propose_with_blas, propose_with_faiss

SEARCHES = ("auto", "exact", "approximate", "kdtree", "blas", "faiss")
TREE_DIMENSIONS = 20
APPROXIMATE_FROM = 100_000
APPROXIMATE_ABOVE_DIMENSIONS = 12
# Brute force is quadratic on a GPU too, so large sets in very few dimensions keep the tree.
_DEVICE_TREE_DIMENSIONS = 4
# Scanning lists costs several times as much per pair as a matrix product does.
_WORTHWHILE_PROBED_SHARE = 0.125


def point_space(
    points: NDArray, metric: str, k: int, search: str, device: int | None, context: SearchContext
) -> TreeSpace:
    """`device` is a CUDA device, or None for the CPU."""
    n, dimensions = points.shape
    if metric == "manhattan" and search not in ("auto", "exact", "kdtree"):
        raise ValueError(f"search={search!r} cannot serve metric='manhattan': use 'auto'")
    if search == "kdtree" or metric == "manhattan":
        return TreeSpace(points, metric, context)
    on_device = device is not None and search != "blas" and k + 16 <= MAX_K
    if device is not None and on_device and not faiss_has_device(device):
        warnings.warn("FAISS has no GPU support here: searching on the CPU", stacklevel=2)
        on_device = False
    large = n >= APPROXIMATE_FROM and dimensions > APPROXIMATE_ABOVE_DIMENSIONS
    approximate = search == "auto" and large and find_spec("faiss") is not None
    if search in ("auto", "exact") and not approximate:
        few = dimensions <= (_DEVICE_TREE_DIMENSIONS if on_device else TREE_DIMENSIONS)
        if few and (n >= APPROXIMATE_FROM or not on_device):
            return TreeSpace(points, metric, context)
    propose: Proposer
    if device is not None and on_device:
        propose = DeviceSearch(device)
    else:
        library = propose_with_faiss if search == "faiss" else propose_with_blas
        propose = partial(library, n_threads=context.n_threads)
    if search == "approximate":
        return ApproximateSpace(points, metric, context, propose, 1.0)
    if approximate:
        return ApproximateSpace(points, metric, context, propose, _WORTHWHILE_PROBED_SHARE)
    return CandidateSpace(points, metric, context, propose)
