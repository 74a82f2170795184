"""The Clusters record: the levels that were cut from a tree, and the chosen one."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spc_gpu.cluster.hierarchy import Hierarchy, label_nodes


@dataclass(frozen=True, eq=False)
class Clusters:
    """The clusters of the user's rows. `SPC` describes the attributes of the same names."""

    hierarchy: Hierarchy
    labels: NDArray
    node_labels: NDArray  # for each node of the hierarchy: the one label of its rows, or -1
    levels: NDArray
    level: int
    temperatures: NDArray | None = None
    edited_from: int | None = None  # if the last level is a user's edit: the level it began as
    probabilities: NDArray | None = None  # those that a saved model had

    @classmethod
    def at_level(
        cls,
        hierarchy: Hierarchy,
        levels: NDArray,
        level: int,
        temperatures: NDArray | None = None,
        edited_from: int | None = None,
    ) -> "Clusters":
        """Return the record whose labels are one row of `levels`."""
        labels = levels[level].astype(np.int64)
        node_labels = label_nodes(hierarchy, labels)
        return cls(hierarchy, labels, node_labels, levels, level, temperatures, edited_from)

    @property
    def is_edited(self) -> bool:
        """Whether the labels come from `split`, `merge` or known labels."""
        return self.edited_from is not None and self.level == len(self.levels) - 1

    def choose_level(self, level: int) -> "Clusters":
        """Return the same levels, with another one chosen."""
        if level == self.level:
            return self
        return self.at_level(
            self.hierarchy, self.levels, level, self.temperatures, self.edited_from
        )

    def edit(self, labels: NDArray) -> "Clusters":
        """Return the record with these labels as a last level, in place of any earlier edit."""
        base = self.edited_from if self.is_edited else self.level
        n_kept = len(self.levels) - (self.edited_from is not None)
        levels = np.vstack([self.levels[:n_kept], labels.astype(np.int32)])
        temperatures = self.temperatures
        if temperatures is not None:
            temperatures = np.r_[temperatures[:n_kept], temperatures[base]]
        return self.at_level(self.hierarchy, levels, n_kept, temperatures, base)


def list_labels(labels: NDArray) -> NDArray:
    """Return the labels that are in use, without -1."""
    return np.flatnonzero(np.bincount(labels + 1)[1:])
