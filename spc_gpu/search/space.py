"""What building a graph needs to know about the data, whatever form it came in."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray


class Neighbors(NamedTuple):
    """A row per point, nearest first and ties by index, padded with -1 and infinity."""

    indices: NDArray
    distances: NDArray

    @classmethod
    def blank(cls, n_rows: int, k: int) -> "Neighbors":
        return cls(np.full((n_rows, k), -1, dtype=np.int32), np.full((n_rows, k), np.inf))


class Space(Protocol):
    n_points: int
    recall: float
    route: str  # for the summary

    def nearest(self, k: int) -> Neighbors:
        """The k nearest others of every point, for k below `n_points`."""

    def spanning_tree(self, neighbors: Neighbors) -> NDArray:
        """The pair keys of the minimum spanning tree (or forest), ties to the lower pair."""

    def distances(self, pairs: NDArray) -> NDArray:
        """The dissimilarity of each pair."""
