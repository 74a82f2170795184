"""Approximate neighbours from a FAISS inverted file, probed until a measured recall is reached."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.boruvka import grow_forest
from spc_gpu.graph.candidates import ProvenSpace
from spc_gpu.graph.device import DeviceCandidateSpace, searching
from spc_gpu.graph.device_faiss import MAX_K
from spc_gpu.graph.proposers import faiss_threads
from spc_gpu.graph.record import pair_keys, pairs_of
from spc_gpu.graph.space import Neighbors
from spc_gpu.runtime.cuda import is_out_of_memory
from spc_gpu.runtime.threads import spans

_TARGET_RECALL = 0.97  # on the sample, which leaves a margin over 0.95 on the whole
_SAMPLE = 1000
_BRIDGE_SAMPLE = 4096
_POINTS_PER_LIST = 40  # the fewest that FAISS trains on without complaint


class ApproximateSpace:
    def __init__(
        self,
        exact: ProvenSpace,
        exact_space: Callable[..., ProvenSpace],
        max_probed_share: float,
    ) -> None:
        """Beyond `max_probed_share` of the lists, the `exact` search is used instead.

        `exact_space(points, metric)` makes another like it.
        """
        self.exact, self.exact_space, self.max_probed_share = exact, exact_space, max_probed_share
        self.n_points, self.single = exact.n_points, exact.single
        self.is_exact, self.recall = False, 1.0

    def distances(self, pairs: NDArray) -> NDArray:
        return self.exact.distances(pairs)

    def nearest(self, k: int) -> Neighbors:
        exact = self.exact
        if (
            isinstance(exact, DeviceCandidateSpace)
            and exact.faiss
            and self.single.nbytes < exact.budget
        ):
            with searching(exact.device):
                try:
                    return self._through_index(k, exact)
                except Exception as error:
                    if not is_out_of_memory(error):
                        raise
                exact.faiss.discard_resources()  # the index then lives on the host
        return self._through_index(k, None)

    def _through_index(self, k: int, on_gpu: Any) -> Neighbors:
        n_lists = max(1, min(int(2 * np.sqrt(self.n_points)), self.n_points // _POINTS_PER_LIST))
        with faiss_threads(self.exact.resources.n_threads) as faiss:
            index = faiss.index_factory(self.exact.dimensions, f"IVF{n_lists},Flat")
            if on_gpu:
                index = faiss.index_cpu_to_gpu(
                    on_gpu.faiss.resources(on_gpu.budget), on_gpu.device, index
                )
            index.train(self.single[self._sample(_POINTS_PER_LIST * n_lists)])
            index.add(self.single)
            if not self._tune(index, n_lists, k):
                self.is_exact, self.recall = True, 1.0
                return self.exact.nearest(k)
            found = Neighbors.blank(self.n_points, k)
            rows = np.arange(self.n_points)
            if not on_gpu:
                # Neighbouring queries scan the same lists, which then stay in cache.
                rows = np.argsort(index.quantizer.search(self.single, 1)[1][:, 0], kind="stable")
            for span in spans(self.n_points, 4096):
                near = self._probe(index, rows[span], k)
                found.indices[rows[span]], found.distances[rows[span]] = near
                self.exact.resources.tick((span.stop - span.start) / self.n_points)
        return found

    def _sample(self, size: int) -> NDArray:
        return np.sort(np.random.default_rng(size).permutation(self.n_points)[:size])

    def _probe(self, index: Any, rows: NDArray, k: int) -> Neighbors:
        return self.exact.rank(rows, index.search(self.single[rows], k + 1)[1], k)

    def _tune(self, index: Any, n_lists: int, k: int) -> bool:
        rows = self._sample(_SAMPLE)
        radius = self.exact.among(rows, np.arange(self.n_points), k)[0].distances[:, -1:]
        probes = 1
        while probes <= min(self.max_probed_share * n_lists, MAX_K):
            index.nprobe = probes
            self.recall = float((self._probe(index, rows, k).distances <= radius).mean())
            if self.recall >= _TARGET_RECALL:
                return True
            probes += max(1, probes // 4)
        return False

    def spanning_tree(self, neighbors: Neighbors) -> NDArray:
        """The tree of the listed pairs, with its pieces joined exactly on a sample of points."""
        if self.is_exact:
            return self.exact.spanning_tree(neighbors)
        forest, component = grow_forest(neighbors, self.exact.rounding, None, self.exact.resources)
        firsts = np.unique(component, return_index=True)[1]
        if len(firsts) == 1:
            return forest
        is_coarse = len(firsts) > _BRIDGE_SAMPLE
        rows = firsts if is_coarse else np.union1d(firsts, self._sample(_BRIDGE_SAMPLE))
        # The points are unit vectors already, where that matters.
        sample = self.exact_space(self.exact.points[rows], "euclidean")
        if is_coarse:
            coarse = ApproximateSpace(sample, self.exact_space, 1.0)
            bridges = coarse.spanning_tree(coarse.nearest(16))
        else:
            searches = sample.nearest(1), sample.rounding, sample.foreign
            bridges = grow_forest(*searches, sample.resources, component[rows])[0]
        return np.r_[forest, pair_keys(*rows[pairs_of(bridges)].T)]
