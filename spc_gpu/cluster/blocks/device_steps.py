"""The steps of steps.py on the current CUDA device. They download one number for each point."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.runtime.arrays import count_values, to_host, upload
from spc_gpu.runtime.cuda import import_cupy
from spc_gpu.runtime.kernels import for_each, roots_of
from spc_gpu.search.pairs import sort_distinct

_LINKS_READ = 11  # as in kernels/common/leaves.h
LARGEST_BLOCK = 1 << 14  # one thread sums a block, and must not outlast a display's watchdog


def _name_links(neighborhood: Neighborhood) -> dict[str, Any]:
    """Return the arguments that every kernel here takes."""
    links, (n_points, k) = neighborhood.links, neighborhood.links.shape
    return {"links": links, "link_weights": neighborhood.link_weights, "n_points": n_points, "k": k}


def _starts(rising: Any, n_groups: int) -> Any:
    """Return where each group begins among sorted numbers, and where the last one ends."""
    cupy = import_cupy()
    return cupy.searchsorted(rising, cupy.arange(n_groups + 1, dtype=rising.dtype))


def _members(group: Any, n_groups: int) -> dict[str, Any]:
    members = import_cupy().argsort(group)
    return {"members": members, "starts": _starts(group[members], n_groups), "n_groups": n_groups}


def coarsen(neighborhood: Neighborhood, full_size: int) -> NDArray:
    """Return each point's block."""
    cupy, n, values = import_cupy(), neighborhood.n_points, _name_links(neighborhood)
    values["at"] = at = cupy.empty((n, 2), dtype=np.int32)
    for_each("start_leaves", n, log_density=upload(neighborhood.log_density), **values)
    kinds = {"groups": np.int32, "met": np.int32, "attractions": np.float32, "sums": np.float32}
    values |= {name: cupy.empty(n * _LINKS_READ, dtype=kind) for name, kind in kinds.items()}
    values["next"] = cupy.empty(n, dtype=np.int32)

    def regroup(group: Any) -> int:
        """Number the groups from 0, and return their count."""
        number = cupy.cumsum(count_values(group, 1) > 0, dtype=np.int32) - 1
        at[:, 0] = group = number[group]
        values.update(_members(group, n_groups := int(number[-1]) + 1))
        values["size_factor"] = cupy.empty(n_groups, dtype=np.float32)
        for_each("rate_groups", n_groups, **values)
        return n_groups

    n_groups, before = regroup(at[:, 0]), 2 * n
    while 4 * n_groups < 3 * before:
        parent = cupy.arange(before := n_groups, dtype=np.uint32)
        for_each("join_groups", before, parent=parent, full_size=full_size, **values)
        regroup(roots_of(parent)[at[:, 0]])
        for_each("vote", n, **values)
        n_groups = regroup(values["next"])
    return at[:, 0].get()


def sum_blocks(
    neighborhood: Neighborhood, block: NDArray, log_density: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """Return the sums of the blocks, the keys of their borders, and the sums of those borders."""
    cupy, n_blocks = import_cupy(), int(block.max()) + 1
    values = _name_links(neighborhood) | {"block": upload(block)}
    per_point = neighborhood.link_sums, log_density, neighborhood.mass
    values |= zip(("link_sums", "log_density", "mass"), map(upload, per_point), strict=True)
    keys = cupy.empty(neighborhood.links.size, dtype=np.int64)
    for_each("list_crossings", len(keys), keys=keys, **values)
    keys = sort_distinct(keys[keys >= 0])
    blocks = cupy.empty((n_blocks, 6), dtype=np.float64)
    borders = cupy.empty((len(keys), 4), dtype=np.float64)
    values |= _members(values["block"], n_blocks) | {"first_key": _starts(keys >> 32, n_blocks)}
    for_each("sum_blocks", n_blocks, keys=keys, blocks=blocks, borders=borders, **values)
    return blocks.get(), to_host(keys), borders.get()


def refine(
    neighborhood: Neighborhood,
    leaf: NDArray,
    rank: NDArray,
    highest: NDArray,
    n_rounds: int,
) -> NDArray:
    """Return each point's new leaf."""
    values = _name_links(neighborhood) | {"n_splits": len(rank)}
    values |= {"height": upload(rank), "highest": upload(highest)}
    own, moved = upload(leaf), import_cupy().empty(len(leaf), dtype=np.int32)
    for _ in range(n_rounds):
        for_each("refine", len(leaf), leaf=own, next=moved, **values)
        own, moved = moved, own
    return own.get()
