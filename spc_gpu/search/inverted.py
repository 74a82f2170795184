"""Approximate neighbours from a FAISS inverted file, probed until a measured recall is reached."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.arrays import upload
from spc_gpu.runtime.cuda import is_out_of_memory
from spc_gpu.runtime.threads import spans
from spc_gpu.search.bridges import bridged_tree, sample_of
from spc_gpu.search.candidates import ProvenSpace
from spc_gpu.search.device_candidates import DeviceCandidateSpace
from spc_gpu.search.device_faiss import MAX_K
from spc_gpu.search.proposers import faiss_threads
from spc_gpu.search.space import Neighbors

_TARGET_RECALL = 0.97  # on the sample, which leaves a margin over 0.95 on the whole
_SAMPLE = 1000
_BRIDGE_SAMPLE = 4096
_POINTS_PER_LIST = 40  # the fewest that FAISS trains on without complaint


class InvertedSpace:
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
        self.n_points = exact.n_points
        self.is_exact, self.recall = False, 1.0

    def distances(self, pairs: NDArray) -> NDArray:
        return self.exact.distances(pairs)

    def nearest(self, k: int) -> Neighbors:
        exact, found = self.exact, None
        if not isinstance(exact, DeviceCandidateSpace):
            found = self._through_index(k, None)
        elif 4 * exact.points.size < exact.budget:
            try:
                if found := self._through_index(k, exact):
                    found = Neighbors(*map(upload, found))
            except Exception as error:
                if not is_out_of_memory(error):
                    raise
                found = None
                exact.proposer.discard_resources()
        if found is None:
            self.is_exact, self.recall = True, 1.0
        return found or exact.nearest(k)

    def _through_index(self, k: int, on_gpu: Any) -> Neighbors | None:
        """None if it would not pay."""
        n_lists = max(1, min(int(2 * np.sqrt(self.n_points)), self.n_points // _POINTS_PER_LIST))
        with faiss_threads(self.exact.resources.n_threads) as faiss:
            index = faiss.index_factory(self.exact.dimensions, f"IVF{n_lists},Flat")
            if on_gpu:
                index = faiss.index_cpu_to_gpu(
                    on_gpu.proposer.resources(on_gpu.budget), on_gpu.proposer.device, index
                )
            index.train(self.exact.single[sample_of(self.n_points, _POINTS_PER_LIST * n_lists)])
            index.add(self.exact.single)
            if not self._tune(index, n_lists, k):
                return None
            found = Neighbors.blank(self.n_points, k)
            rows = np.arange(self.n_points)
            if not on_gpu:
                # Neighbouring queries scan the same lists, which then stay in cache.
                rows = np.argsort(
                    index.quantizer.search(self.exact.single, 1)[1][:, 0], kind="stable"
                )
            for span in spans(self.n_points, 4096):
                near = self._probe(index, rows[span], k)
                found.indices[rows[span]], found.distances[rows[span]] = near
                self.exact.resources.tick((span.stop - span.start) / self.n_points)
        return found

    def _probe(self, index: Any, rows: NDArray, k: int) -> Neighbors:
        return self.exact.rank(rows, index.search(self.exact.single[rows], k + 1)[1], k)

    def _tune(self, index: Any, n_lists: int, k: int) -> bool:
        rows = sample_of(self.n_points, _SAMPLE)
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
        if self.is_exact:
            return self.exact.spanning_tree(neighbors)
        return bridged_tree(self.exact, neighbors, self.exact_space, _BRIDGE_SAMPLE)
