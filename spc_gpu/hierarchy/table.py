"""A row of facts for each chosen cluster, whichever rule chose it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.hierarchy.basins import attach_along_edges, merge
from spc_gpu.hierarchy.constants import CONSTANTS
from spc_gpu.hierarchy.histogram import histogram_clusters
from spc_gpu.hierarchy.selection import SelectionSettings, Selector
from spc_gpu.runtime.native import core
from spc_gpu.runtime.resources import Resources
from spc_gpu.scan.record import Scan

_CLOSE_CALL = 0.5


def cluster_table(
    scan: Scan, neighborhood: Neighborhood, labels: NDArray, resources: Resources
) -> Any:
    import pandas as pd

    n_clusters = labels.max() + 1
    selector = Selector(scan, neighborhood, SelectionSettings(), resources)
    own, terrain = labels[neighborhood.rows], selector.terrain
    birth, melting = np.zeros((2, n_clusters + 1))  # the last takes the unassigned points
    np.maximum.at(melting, own, terrain.level)
    ends = own[terrain.edges]
    crossing = (ends[:, 0] != ends[:, 1]) & (ends >= 0).all(axis=1)
    np.maximum.at(birth, ends[crossing], terrain.strengths[crossing, None])
    rival, margin = _rivals(selector, own, n_clusters)
    confidence = 1 - np.exp(-margin.clip(0))
    return pd.DataFrame(
        {
            "cluster": np.arange(n_clusters),
            "size": np.bincount(labels + 1)[1:],
            "birth": np.minimum(birth, melting)[:-1],
            "melting": melting[:-1],
            "rival": rival,
            "confidence": confidence,
            "close_call": confidence < _CLOSE_CALL,
        }
    )


def _rivals(selector: Selector, labels: NDArray, n_clusters: int) -> tuple[NDArray, NDArray]:
    """The cluster that each would merge into first, and the margin by which it does not."""
    rival, margin = (
        np.full(n_clusters, -1),
        np.full(n_clusters, np.inf if n_clusters > 1 else np.nan),
    )
    if n_clusters < 2:
        return rival, margin
    # Unassigned points stay in the picture, since clusters may meet in them.
    _, walk, island = selector.seeded()
    basin, labels = walk.basins.astype(np.int64), labels.copy()
    attach_along_edges(labels, selector.terrain)
    keys, piece = np.unique(
        np.where(labels < 0, -1, (basin + 1) * n_clusters + labels), return_inverse=True
    )
    piece, side = piece - (keys[0] < 0), keys[keys >= 0] % n_clusters
    pieces = selector.terrain.describe(piece, selector.resources)
    merges = merge(pieces, core.Weights(CONSTANTS), selector.resources.team(), side)
    is_whole = np.ones(len(side), dtype=bool)  # whether a region is still within one cluster
    between = np.flatnonzero(side[merges.nearest[:, 0]] != side[merges.nearest[:, 1]])
    for m in between.tolist():
        pair = side[merges.nearest[m]].tolist()
        for region in merges.pairs[m].tolist():
            if is_whole[region] and rival[cluster := side[region]] < 0:
                rival[cluster], margin[cluster] = sum(pair) - cluster, merges.own_margin[m]
        is_whole[merges.pairs[m]] = False
    # Groups that a void or a histogram's valley sets apart did not need the evidence.
    apart = histogram_clusters(selector.scan.graph, None)
    if apart is not None:
        apart = apart[selector.neighborhood.rows]
    elif island is not None:
        apart = np.r_[island, -1][basin]
    if apart is not None:
        home = np.full(n_clusters + 1, -1)
        np.maximum.at(home, labels, apart)
        margin[home[:-1] != home[rival]] = np.inf
    return rival, margin
