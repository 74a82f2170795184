"""The warnings of a fit: what in the data or the scan may have misled it."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score

from spc_gpu.cluster.cut import Clusters
from spc_gpu.cluster.rules import SelectionSettings, Simulation, build_tree, cut_tree
from spc_gpu.graph.builder import HUB_RANK, STAGE
from spc_gpu.graph.distinct import select_distinct
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.graph.record import Graph, neighborhood_of, source_of
from spc_gpu.pipeline.backend import BackendRequest
from spc_gpu.pipeline.long_scan import LongScan
from spc_gpu.pipeline.settings import FitInput
from spc_gpu.runtime.arrays import count_values, largest, on_device_of
from spc_gpu.runtime.naming import warn_caller
from spc_gpu.runtime.resources import Resources
from spc_gpu.scan.bonds import read_bonds
from spc_gpu.scan.record import connectedness_at, find_nearest_row, replace_counts
from spc_gpu.search.data import is_mostly_zero
from spc_gpu.search.inputs import ANGULAR, explain_no_direction
from spc_gpu.search.pairs import pair_keys

_SAME_ANSWER = 0.8  # adjusted Rand index
_HUB_SHARE, _WIDE = 0.25, 20  # narrower data has no such hubs, and is spared the count
_SAMPLE = 2000


def warn_of_graph(given: FitInput, graph: Graph, assign_all: bool) -> None:
    """Warn of rows that were set aside, and of hubs."""
    neighborhood, metric = neighborhood_of(select_distinct(graph)), source_of(graph).settings.metric
    is_empty = (neighborhood.distinct_of < 0) & (given.weights is None or given.weights > 0)
    if is_empty.any() and metric in ANGULAR:
        fate = "join the largest cluster" if assign_all else "get the label -1"
        warn_caller(f"{explain_no_direction(is_empty, metric)}. Such rows {fate}.")
    _warn_of_hubs(given.data, neighborhood, metric)


def warn_of_clusters(
    given: FitInput,
    settings: SelectionSettings,
    simulation: Simulation,
    clusters: Clusters,
    resources: Resources,
) -> None:
    """Warn if the labels seem to be an artefact of the data or of the sampling."""
    graph, labels = simulation.long_scan.graph, clusters.labels
    _warn_of_slices(source_of(graph).points, graph, labels, given.feature_names)
    if simulation.other_start is not None and not callable(settings.rule):
        _warn_if_the_start_matters(simulation, settings, labels, resources)
    if settings.rule == "auto" and given.known is None:
        _warn_if_mostly_unassigned(labels, simulation.bonds.neighborhood)


def _warn_if_mostly_unassigned(labels: NDArray, neighborhood: Neighborhood) -> None:
    """Warn if most rows have no cluster. Rows that were set aside have a warning of their own."""
    share = np.mean(labels[neighborhood.distinct_of >= 0] < 0)
    if share > 1 / 2:
        warn_caller(
            f"{share:.0%} of the points are unassigned (label -1), as a thin background, as "
            "outliers, or as groups smaller than min_cluster_size. To attach them to the clusters, "
            "use assign_all=True (--assign-all). To find clusters among them, ask for more with "
            "n_clusters (--n-clusters), take a finer row of levels_, or lower min_cluster_size."
        )


def _warn_of_hubs(data: Any, neighborhood: Neighborhood, metric: str) -> None:
    """Warn if short sparse rows are the neighbours of most points.

    Sparse rows share few entries, so their Euclidean distances mostly measure their norms.
    """
    if (
        metric in ("euclidean", "manhattan")
        and not (isinstance(data, np.ndarray) and data.shape[1] < _WIDE)
        and (share := _measure_hub_share(neighborhood)) > _HUB_SHARE
        and is_mostly_zero(data)
    ):
        warn_caller(
            f"One row is among the nearest of {share:.0%} of all rows. In sparse data the shortest "
            "rows are near to everything, and join the clusters. Use metric='cosine' (--metric "
            "cosine), or scale the rows to one length.",
        )


def _measure_hub_share(neighborhood: Neighborhood) -> float:
    """Return the largest share of the points that list one and the same point, or 0 for few."""
    links = neighborhood.links[:, :HUB_RANK]
    if len(links) < 50 * HUB_RANK:
        return 0.0
    with on_device_of(links, STAGE):
        return largest(count_values(links.ravel() + 1, 1)[1:]) / len(links)


def _warn_of_slices(points: Any, graph: Graph, labels: NDArray, names: Any) -> None:
    """Warn if a column of whole steps, wider than the points' spacing, decides the clusters."""
    if not isinstance(points, np.ndarray) or points.shape[1] < 2 or labels.max() < 1:
        return
    sample = points[:: 1 + len(points) // _SAMPLE]
    # Such a column repeats itself, which spares most data the pass over its edges.
    rising = np.sort(sample[:: 1 + len(sample) // 200], axis=0)
    if not (rising[1:] == rising[:-1]).mean(axis=0).max() > 0.25:
        return
    ends = labels.take(edges := graph.edges)
    is_across = (ends[:, 0] != ends[:, 1]) & (np.minimum(*ends.T) >= 0)
    if not is_across.any():
        return
    # One edge stands for each two clusters that touch.
    across = edges[is_across][np.unique(pair_keys(*ends[is_across].T), return_index=True)[1]]

    def steps(pairs: NDArray) -> NDArray:
        pairs = pairs[:: 1 + len(pairs) * max(points.shape[1], 100) // (100 * _SAMPLE)]
        return np.abs(points[pairs[:, 0]] / 2 - points[pairs[:, 1]] / 2) * 2

    with np.errstate(over="ignore"):
        between = steps(across)
        column = int(np.bincount(between.argmax(axis=1)).argmax())
        values = np.unique(sample[:, column])
        if not 1 < len(values) <= len(sample) / 10:
            return
        is_one_step = np.isclose(between[:, column], np.diff(values).min(), rtol=1e-3, atol=0)
        others = np.delete(sample, column, axis=1)[:, :_WIDE]
        is_alone = 2 * len(np.unique(others, axis=0)) > len(sample)  # unlike a grid's columns
        if is_one_step.mean() > 1 / 3 and is_alone and np.mean(steps(edges)[:, column] > 0) < 0.25:
            name = column if names is None else repr(str(names[column]))
            warn_caller(
                f"The clusters are slices along column {name}, which takes only {len(values)} "
                "values: the steps between them are wider than the spacing of the points. If it is "
                "a count or a code, leave it out, or scale it down.",
            )


def _warn_if_the_start_matters(
    simulation: Simulation, settings: SelectionSettings, labels: NDArray, resources: Resources
) -> None:
    """Cluster again, with the opposite start's counts wherever the two starts differ."""
    scan, other = simulation.long_scan.get(), simulation.other_start
    graph = simulation.long_scan.graph
    assert scan.equilibrated is not None and other is not None
    if not len(stuck := np.flatnonzero(~scan.equilibrated)):
        return
    counts = scan.counts.copy()
    for row in stuck.tolist():
        theirs = connectedness_at(other, find_nearest_row(other, scan.temperatures[row]))
        counts[row] = theirs * (scan.n_sweeps * scan.n_replicas)
    mixed = replace_counts(scan, counts)
    long_scan = LongScan(graph, mixed, BackendRequest())
    temperatures = read_bonds(graph, mixed, resources).temperatures
    simulation = Simulation(replace(simulation.bonds, temperatures=temperatures), long_scan)
    try:
        tree = build_tree(simulation, settings, resources)
        others = cut_tree(tree, simulation, settings, resources).labels
    except ValueError:  # those counts cannot give n_clusters
        others = np.arange(len(labels))
    assigned = (others >= 0) | (labels >= 0)
    if (agreement := adjusted_rand_score(labels[assigned], others[assigned])) < _SAME_ANSWER:
        cold, hot = scan.temperatures[stuck].min(), scan.temperatures[stuck].max()
        warn_caller(
            f"{len(stuck)} temperatures from {cold:.3g} to {hot:.3g} have not equilibrated, "
            "and the clusters depend on it: ordered and random starts agree at ARI "
            f"{agreement:.2f}. More sweeps or a smaller q bring them closer.",
            ConvergenceWarning,
        )
