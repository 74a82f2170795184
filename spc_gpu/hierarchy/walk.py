"""Attaches loose points to clusters by a random walk over nearest neighbours."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.native import core

_ROUNDS = 30
_GRAPH_WEIGHT = 0.01  # the graph's own edges matter only where no neighbour link leads on


class Walk:
    def __init__(self, links: NDArray, edges: NDArray) -> None:
        listed = links >= 0
        self.links = np.stack([np.nonzero(listed)[0], links[listed]], axis=1, dtype=np.int32)
        self._pairs = np.vstack([self.links, edges], dtype=np.int32)
        self._weights = np.full(len(self._pairs), _GRAPH_WEIGHT, dtype=np.float32)
        self._weights[: len(self.links)] = 1

    def spread(self, seeds: NDArray) -> tuple[NDArray, NDArray]:
        """The seed label that a walk from each point most likely meets first, and its chance."""
        labels, shares = seeds.astype(np.int32), np.empty(len(seeds), dtype=np.float32)
        rounds = _ROUNDS if seeds.max() > 0 else 1
        core.spread_labels(self._pairs, self._weights, rounds, labels, shares)
        return labels, shares
