"""The levels of the paper's procedure: its sub-phases, the chosen clusters and the pure cores."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.cut import MOST_LEVELS, Clusters
from spc_gpu.cluster.hierarchy import Hierarchy, count_rows, list_nodes
from spc_gpu.cluster.node_temperatures import derive_births
from spc_gpu.cluster.paper.cores import weigh_points
from spc_gpu.cluster.paper.rule import KEPT, LARGE, LASTING
from spc_gpu.cluster.tree import LeafCores, Tree, find_chosen_ancestors
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.scan.bonds import ScanSource
from spc_gpu.scan.partition import number_by_size
from spc_gpu.scan.record import Scan, large_cores_of
from spc_gpu.scan.subphases import find_large_cores, find_subphases


def cut_core_tree(
    tree: Tree,
    cores: LeafCores,
    neighborhood: Neighborhood,
    long_scan: ScanSource,
    assign_all: bool,
) -> Clusters:
    """Return nested levels. All but the last hold the periphery that their clusters capture."""
    is_unassigned = neighborhood.per_row(tree.is_unassigned, True) & (not assign_all)
    nodes = list_nodes(tree, has_top=bool(is_unassigned.any() and not is_unassigned.all()))
    melting = np.zeros(len(nodes.parent))
    melting[nodes.of_leaf] = cores.melting
    melting[nodes.of_split] = (-tree.splits["separation"]).clip(0)
    birth, melting = derive_births(nodes.parent, melting)

    # Each leaf that has a periphery gets one child, which is its pure core.
    is_core = cores.is_core | assign_all
    with_periphery = np.unique(tree.leaf[~is_core])
    outer = nodes.of_leaf[with_periphery]
    core_node = nodes.of_leaf.copy()
    core_node[with_periphery] = len(nodes.parent) + np.arange(len(outer))
    parent = np.r_[nodes.parent, outer]
    birth, melting = np.r_[birth, birth[outer]], np.r_[melting, melting[outer]]
    ends = melting.copy()
    melting[outer] = birth[outer]

    node = np.where(is_core, core_node[tree.leaf], nodes.of_leaf[tree.leaf])
    _release_periphery(node, np.flatnonzero(~is_core), cores.captured_until, parent, birth)
    largest_core = core_node[np.bincount(tree.leaf).argmax()]
    last_node = neighborhood.per_row(node, largest_core).astype(np.int32)
    hierarchy = Hierarchy(
        parent,
        birth,
        melting,
        count_rows(parent, last_node, is_unassigned),
        tree.min_size,
        _last_node=last_node,
        _exit_temperature=neighborhood.per_row(cores.exit_temperature, 0),
        _is_unassigned=is_unassigned,
        _evidence=np.r_[nodes.evidence, nodes.evidence[outer]],
        _height=np.r_[nodes.height, np.zeros(len(outer))],
    )

    temperature_of = _choose_cuts(tree, cores, long_scan.get(), neighborhood)
    chosen_nodes = [nodes.list_cut(count) for count in temperature_of]
    temperatures = list(temperature_of.values())
    if len(outer) or tree.n_leaves not in temperature_of:
        chosen_nodes.append(core_node)
        temperatures.append(None)
    levels = []
    for k, chosen in enumerate(chosen_nodes):
        cluster = find_chosen_ancestors(parent, np.isin(np.arange(len(parent)), chosen))
        levels.append(number_by_size(np.where(is_unassigned, -1, cluster[last_node])))
        if temperatures[k] is None:
            middles = (birth[chosen] + ends[chosen]) / 2
            temperatures[k] = float(np.average(middles, weights=hierarchy.size[chosen] + 1e-9))
    level = list(temperature_of).index(tree.n_kept)
    labels = levels[level].astype(np.int64)
    return Clusters(hierarchy, labels, np.array(levels, np.int32), level, np.array(temperatures))


def _release_periphery(
    node: NDArray, points: NDArray, captured_until: NDArray, parent: NDArray, birth: NDArray
) -> None:
    """Move each of the `points` up from its `node`, to the last one that captures it at birth."""
    while len(points):
        points = points[
            (captured_until[points] <= birth[node[points]]) & (parent[node[points]] >= 0)
        ]
        node[points] = parent[node[points]]


def _choose_cuts(
    tree: Tree, cores: LeafCores, scan: Scan, neighborhood: Neighborhood
) -> dict[int, float | None]:
    """Return the number of clusters in each level, rising, with the temperature of its sub-phase.

    The default cut and the cut that adds the lasting splits are levels even without a sub-phase.
    """
    top_down = tree.by_falling_rank
    kind, temperature = cores.split_kind[top_down], (-tree.splits["separation"][top_down]).clip(0)
    cuts: dict[int, float | None] = {
        1 + int((kind >= least).sum()): None for least in (KEPT, LASTING)
    }
    for subphase in _list_subphases(scan, neighborhood):
        # The ranks do not follow the temperature alone, so take the cut that disagrees least.
        has_split = (temperature <= subphase) & (kind >= LARGE)
        count = 1 + int(np.r_[0, np.cumsum(np.where(has_split, 1, -1))].argmax())
        if count > 1 and cuts.get(count) is None and len({*cuts, count}) < MOST_LEVELS:
            cuts[count] = subphase
    return dict(sorted(cuts.items()))


def _list_subphases(scan: Scan, neighborhood: Neighborhood) -> list[float]:
    """Return a temperature inside each sub-phase, from the widest sub-phase to the narrowest."""
    sizes = weigh_points(neighborhood)
    if np.ptp(sizes) > 0:
        row_sizes = np.zeros(len(neighborhood.distinct_of))
        row_sizes[neighborhood.rows] = sizes
        by_temperature = find_large_cores(
            scan.graph, scan.counts, scan.n_sweeps * scan.n_replicas, row_sizes
        )
    else:
        by_temperature = large_cores_of(scan)
    found = sorted(
        find_subphases(scan.temperatures, by_temperature), key=lambda own: -own.stability
    )
    return [own.temperature for own in found]
