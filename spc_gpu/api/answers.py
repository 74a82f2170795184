"""What follows from a fit and its chosen clusters: shares, new points, tables and edits."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.api.fit import Fit
from spc_gpu.hierarchy.dividing import divide
from spc_gpu.hierarchy.editing import compact, numbers_of, split_labels
from spc_gpu.hierarchy.membership import walked_shares
from spc_gpu.hierarchy.network import Network
from spc_gpu.hierarchy.nodes import tree_of_splits
from spc_gpu.hierarchy.prediction import isolations, reach_of
from spc_gpu.hierarchy.selection import Selection, edited
from spc_gpu.hierarchy.stability import stabilities
from spc_gpu.hierarchy.table import cluster_table
from spc_gpu.runtime.checks import whole_number
from spc_gpu.runtime.resources import Resources


@dataclass(frozen=True, eq=False)
class Answers:
    """It lasts until the clusters change, and keeps what it has worked out."""

    fit: Fit
    selection: Selection
    metric: str
    resources: Resources

    @cached_property
    def network(self) -> Network:
        return self.fit.network(self.resources)

    @cached_property
    def shares(self) -> Any:
        """A sparse row for each fitted row, and a last one for a point that is near to none."""
        from scipy.sparse import csr_array, vstack

        near, labels = self.fit.neighborhood, self.selection.labels
        if (own := labels[near.rows]).max() < 0:
            return csr_array((len(labels) + 1, labels.max() + 1))
        walked = walked_shares(near, self.network.attached(own))
        walked.resize(len(own), labels.max() + 1)
        sizes = np.bincount(labels + 1)[None, 1:]
        return vstack([walked, csr_array(sizes / sizes.sum())], "csr")[np.r_[near.distinct_of, -1]]

    def probabilities(self) -> NDArray:
        labels, found = self.selection.labels, np.zeros(len(self.selection.labels))
        if len(held := np.flatnonzero((labels >= 0) & (self.fit.neighborhood.distinct_of >= 0))):
            found[held] = self.shares[held, labels[held]]
        return found.clip(0, 1)

    @cached_property
    def reach(self) -> NDArray:
        graph, near = self.fit.long_scan.graph, self.fit.neighborhood
        return reach_of(graph, near, self.selection.labels, self.metric)

    @cached_property
    def _isolations(self) -> NDArray:
        if not self.fit.neighborhood.has_distances:
            raise ValueError("novelty needs distances, and this model was fitted on a graph")
        return isolations(self.fit.long_scan.graph, self.fit.neighborhood)

    def novelty(self, distances: NDArray) -> NDArray:
        return np.searchsorted(self._isolations, distances) / len(self._isolations)

    def table(self, scan: bool) -> Any:
        selection, numbers = self.selection, numbers_of(self.selection.labels)
        tree = None if selection.is_edited else selection.hierarchy
        timer = self.fit.timer if scan else None
        table = cluster_table(tree, compact(selection.labels), self.network, timer)
        return table.assign(cluster=numbers, rival=np.r_[numbers, -1][table["rival"]])

    def stability(self, n_refits: int, min_size: int | None) -> NDArray:
        points, labels = self.fit.points, self.selection.labels
        return stabilities(labels, self.network, points, self.metric, min_size, n_refits)

    def split(self, cluster: Any, count: int | None) -> Selection:
        labels, network, near = self.selection.labels, self.network, self.fit.neighborhood
        cluster = self._checked("cluster", cluster)
        found = split_labels(labels, cluster, count, self.selection.hierarchy, network)
        if found is None:  # it is a leaf, or has too few: single points are the finest leaves
            fine = divide(network, None, self.metric, 2, finest=True).splits
            tree = tree_of_splits(fine, near.per_row(fine.leaf, 0), labels < -1, 2)
            found = split_labels(labels, cluster, count, tree, network)
        if found is None:
            size = np.count_nonzero(labels == cluster)
            raise ValueError(
                f"cluster {cluster}, of {size} points, cannot be split in {count or 2}"
            )
        return edited(self.selection, found)

    def merge(self, clusters: Any) -> Selection:
        if isinstance(clusters, str) or not np.iterable(clusters):
            raise ValueError(f"clusters must be a list of cluster numbers, got {clusters!r}")
        numbers = sorted({self._checked("each of clusters", cluster) for cluster in clusters})
        if len(numbers) < 2:
            raise ValueError(f"merging needs at least two different clusters, got {numbers}")
        labels = self.selection.labels
        return edited(self.selection, np.where(np.isin(labels, numbers), numbers[0], labels))

    def _checked(self, name: str, cluster: Any) -> int:
        numbers = numbers_of(self.selection.labels).tolist()
        if whole_number(name, cluster, 0) not in numbers:
            shown = ", ".join(map(str, numbers if len(numbers) < 20 else [*numbers[:9], "..."]))
            raise ValueError(f"there is no cluster {cluster}: the model has {shown or 'none'}")
        return int(cluster)
