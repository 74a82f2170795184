"""The interface of a neighbour index, which every metric and form of data provides."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray


class Neighbors(NamedTuple):
    """A row per point, nearest first and ties by index, padded with -1 and infinity."""

    indices: NDArray
    distances: NDArray

    @classmethod
    def blank(cls, n_rows: int, k: int) -> "Neighbors":
        """Return lists that hold only padding."""
        return cls(np.full((n_rows, k), -1, dtype=np.int32), np.full((n_rows, k), np.inf))


class DeviceRows(NamedTuple):
    """The rows of the user's CuPy array that a search covers. They need not be uploaded again."""

    array: Any
    rows: NDArray


class NeighborIndex(Protocol):
    """Answers the three questions that building a graph asks of the data."""

    n_points: int
    recall: float
    route: str  # for the summary

    def find_neighbors(self, k: int) -> Neighbors:
        """Return the k nearest others of every point, for k below `n_points`."""

    def find_spanning_tree(self, neighbors: Neighbors) -> NDArray:
        """Return the pair keys of the minimum spanning forest. Ties go to the lower pair."""

    def measure_distances(self, pairs: NDArray) -> NDArray:
        """Return the dissimilarity of each pair."""
