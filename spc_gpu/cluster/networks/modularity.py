"""Maximises modularity by the Leiden method (Traag, Waltman and van Eck, 2019).

With a null term, the ground state of the Potts model is the partition of highest modularity
(Reichardt and Bornholdt, 2006).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.native import core, join_pairs
from spc_gpu.runtime.resources import Resources

_MOST_PASSES = 10
_RUNS_FROM, _RUN_LENGTH = 20_000, 16
_LEAST_GAIN = 1e-4  # of modularity, for another pass
_MOST_STARTS, _ENTRIES_FOR_ALL_STARTS = 8, 400_000  # a small graph can afford several starts


def maximise_modularity(
    matrix: Any, region: NDArray, total_volume: float, resources: Resources
) -> NDArray:
    """Return each node's community. No community spans two regions.

    `matrix` is a symmetric CSR array of weights, and may be a part of a network whose weights sum
    to `total_volume`. The result does not depend on any seed.
    """
    rng = np.random.default_rng(0)
    best, best_modularity = np.arange(matrix.shape[0], dtype=np.int32), -np.inf
    for _ in range(int(np.clip(_ENTRIES_FOR_ALL_STARTS // max(matrix.nnz, 1), 1, _MOST_STARTS))):
        community, modularity = np.arange(matrix.shape[0], dtype=np.int32), -np.inf
        for _ in range(_MOST_PASSES):
            community = improve_partition(matrix, region, community, total_volume, rng, resources)
            before, modularity = modularity, measure_modularity(matrix, community, total_volume)
            if modularity < before + _LEAST_GAIN:
                break
        if modularity > best_modularity:
            best, best_modularity = community, modularity
    return best


def measure_modularity(matrix: Any, community: NDArray, total: float) -> float:
    """Return the share of the weight inside the communities, less the share that chance gives."""
    volumes = np.bincount(community, matrix.sum(axis=1))
    is_inner = np.repeat(community, np.diff(matrix.indptr)) == community[matrix.indices]
    return float(matrix.data[is_inner].sum() / total - np.square(volumes / total).sum())


def improve_partition(
    matrix: Any,
    region: NDArray,
    community: NDArray,
    total_volume: float,
    rng: np.random.Generator,
    resources: Resources,
) -> NDArray:
    """Return the partition after one pass of the Leiden method, numbered from 0.

    Nodes move between communities. The nodes of each community then form blocks, and the blocks
    become the nodes of a smaller graph. A lower `total_volume` gives smaller communities.
    """
    volume = matrix.sum(axis=1)
    node_of = np.arange(matrix.shape[0])

    def run(kernel: Any, start: NDArray, within: NDArray) -> NDArray:
        moved, order = start.astype(np.int32), _draw_order(len(start), rng)
        rows = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False)
        kernel(resources.team(0.02), *rows, matrix.data, volume, total_volume, order, within, moved)
        return _number_from_zero(moved)

    while True:
        community = run(core.move_nodes, community, region)
        block = run(core.form_blocks, np.arange(len(community)), community)
        n_blocks = int(block.max()) + 1
        if n_blocks == len(block):
            return community[node_of]
        member = np.empty(n_blocks, dtype=int)
        member[block] = np.arange(len(block))
        matrix, volume = aggregate(matrix, block), np.bincount(block, volume)
        community, region, node_of = community[member], region[member], block[node_of]


def _draw_order(n_nodes: int, rng: np.random.Generator) -> NDArray:
    """Return the nodes in random order. In a large graph, short runs keep the cache warm."""
    run = 1 if n_nodes < _RUNS_FROM else _RUN_LENGTH
    order = (run * rng.permutation(-(-n_nodes // run))[:, None] + np.arange(run)).ravel()
    return order[order < n_nodes].astype(np.int32)


def aggregate(matrix: Any, group: NDArray) -> Any:
    """Return the CSR array of the summed weights between groups, which are numbered from 0."""
    from scipy.sparse import csr_array

    n_nodes, group = len(group), group.astype(matrix.indices.dtype, copy=False)
    members = csr_array((np.ones(n_nodes), group, np.arange(n_nodes + 1, dtype=group.dtype)))
    to_groups = csr_array((matrix.data, group[matrix.indices], matrix.indptr), members.shape)
    return members.T.tocsr() @ to_groups


def divide_into_components(edges: NDArray, group: NDArray) -> NDArray:
    """Return the connected components of the groups, numbered from 0."""
    inner = edges.compress(group[edges[:, 0]] == group[edges[:, 1]], axis=0)
    return _number_from_zero(join_pairs(len(group), inner)[1])


def _number_from_zero(labels: NDArray) -> NDArray:
    return (np.cumsum(np.bincount(labels) > 0, dtype=np.int32) - 1)[labels]
