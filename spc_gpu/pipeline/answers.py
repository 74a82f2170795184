"""Answers the questions that follow a fit, and caches what several of them need."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.answers.editing import split_cluster
from spc_gpu.cluster.answers.membership import MOST_SHARES, compute_shares
from spc_gpu.cluster.answers.prediction import measure_reach, measure_spacing
from spc_gpu.cluster.answers.stability import measure_stability
from spc_gpu.cluster.answers.table import tabulate_clusters
from spc_gpu.cluster.borders import attach_unassigned
from spc_gpu.cluster.cut import Clusters, list_labels
from spc_gpu.cluster.hierarchy import build_hierarchy
from spc_gpu.cluster.rules import SelectionSettings, Simulation, build_tree
from spc_gpu.pipeline.result import Result
from spc_gpu.runtime.checks import whole_number
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.queries import Nearest


@dataclass(frozen=True, eq=False)
class Answers:
    """Valid until the model's clusters change."""

    result: Result
    settings: SelectionSettings
    resources: Resources

    @cached_property
    def simulation(self) -> Simulation:
        return self.result.read_simulation(self.settings.rule, self.resources)

    @cached_property
    def shares(self) -> Any:
        """A sparse row for each fitted row, and a last one for a point that is near to none."""
        from scipy.sparse import csr_array, diags_array, vstack

        neighborhood, labels = self.result.neighborhood, self.result.clusters.labels
        own = labels[neighborhood.rows]
        if own.max() < 0:
            return csr_array((len(labels) + 1, labels.max() + 1))
        attached = attach_unassigned(self.simulation.bonds, own, self.resources)
        shares = compute_shares(neighborhood, attached, self.resources)
        if not neighborhood.has_distances:  # a node with no edge belongs nowhere
            has_shares = (neighborhood.links >= 0).any(axis=1) | (own >= 0)
            shares = (diags_array(1.0 * has_shares) @ shares).tocsr()
            shares.eliminate_zeros()
        shares.resize(len(own), labels.max() + 1)
        sizes = np.bincount(labels + 1)[1:]
        sizes[np.argsort(-sizes, kind="stable")[MOST_SHARES:]] = 0
        by_size = csr_array(sizes[None] / sizes.sum())
        return vstack([shares, by_size], "csr")[np.r_[neighborhood.distinct_of, -1]]

    def compute_probabilities(self) -> NDArray:
        """Return each row's share in its own cluster, or 0."""
        labels = self.result.clusters.labels
        probabilities = np.zeros(len(labels))
        rows = np.flatnonzero((labels >= 0) & (self.result.neighborhood.distinct_of >= 0))
        if len(rows):
            probabilities[rows] = self.shares[rows, labels[rows]]
        return probabilities.clip(0, 1)

    @cached_property
    def reach(self) -> NDArray:
        """How far from each fitted row a new point may lie, and still take its label."""
        result = self.result
        return measure_reach(self.simulation.bonds.graph, result.clusters.labels, result.metric)

    @cached_property
    def _spacing(self) -> NDArray:
        if self.result.metric == "affinity":
            raise ValueError("novelty needs distances, and this model was fitted on a network")
        return np.sort(measure_spacing(self.simulation.bonds.graph, self.resources))

    def compute_novelty(self, distances: NDArray) -> NDArray:
        """Return the share of fitted points whose nearest neighbour is closer than this."""
        return np.searchsorted(self._spacing, distances) / len(self._spacing)

    def label_new_points(
        self, labels: NDArray, found: Nearest, novelty: float | None, assign_all: bool
    ) -> NDArray:
        """Return the label of each new point's nearest fitted row, or -1 for a rejected point."""
        nearest, distances = found
        new_labels = np.where(nearest < 0, -1, labels[nearest])
        if novelty is not None:
            return np.where(self.compute_novelty(distances) <= novelty, new_labels, -1)
        if assign_all:
            return new_labels if new_labels.min() >= 0 else new_labels.clip(labels.min())
        if self.result.metric == "affinity":
            return new_labels
        return np.where(distances <= self.reach[nearest], new_labels, -1)

    def tabulate(self, with_temperatures: bool) -> Any:
        """Return the frame of `SPC.cluster_table`."""
        clusters = self.result.clusters
        return tabulate_clusters(clusters, self.simulation, with_temperatures, self.resources)

    def measure_stability(self, n_refits: int) -> NDArray:
        clusters = self.result.clusters
        return measure_stability(clusters, self.simulation, self.settings, n_refits, self.resources)

    def split(self, cluster: Any, n_pieces: int | None) -> Clusters:
        """Return the clusters with one of them divided."""
        clusters, bonds, resources = self.result.clusters, self.simulation.bonds, self.resources
        labels, cluster = clusters.labels, self._check_cluster("cluster", cluster)
        found = split_cluster(labels, cluster, n_pieces, clusters.hierarchy, bonds, resources)
        if found is None:  # the cluster has too few leaves, so take a tree of single points
            # Without the points, the rule skips the density dips.
            without_points = replace(bonds, graph=replace(bonds.graph, _source=None))
            simulation = replace(self.simulation, bonds=without_points)
            tree = build_tree(simulation, SelectionSettings(min_size=2), resources, finest=True)
            row_leaf, none = bonds.neighborhood.per_row(tree.leaf, 0), np.zeros(len(labels), bool)
            finest = build_hierarchy(tree, row_leaf, none, self.result.long_scan)
            found = split_cluster(labels, cluster, n_pieces, finest, bonds, resources)
        if found is None:
            size = np.count_nonzero(labels == cluster)
            raise ValueError(
                f"cluster {cluster}, of {size} points, cannot be split in {n_pieces or 2}"
            )
        return clusters.edit(found)

    def merge(self, chosen: Any) -> Clusters:
        """Return the clusters with the chosen ones joined."""
        if isinstance(chosen, str) or not np.iterable(chosen):
            raise ValueError(f"clusters must be a list of cluster numbers, got {chosen!r}")
        numbers = sorted({self._check_cluster("each of clusters", own) for own in chosen})
        if len(numbers) < 2:
            raise ValueError(f"merging needs at least two different clusters, got {numbers}")
        labels = self.result.clusters.labels
        return self.result.clusters.edit(np.where(np.isin(labels, numbers), numbers[0], labels))

    def _check_cluster(self, name: str, cluster: Any) -> int:
        numbers = list_labels(self.result.clusters.labels).tolist()
        if whole_number(name, cluster, 0) not in numbers:
            shown = ", ".join(map(str, numbers if len(numbers) < 20 else [*numbers[:9], "..."]))
            raise ValueError(f"there is no cluster {cluster}: the model has {shown or 'none'}")
        return int(cluster)
