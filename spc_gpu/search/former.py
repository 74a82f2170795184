"""FAISS's inverted file on the host. Only checkpoints of format versions 1 to 3 use it: they resume
on the very graph that they began with."""

from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.cuda import import_library
from spc_gpu.runtime.threads import spans
from spc_gpu.search.approximate import ApproximateSpace, sample_of
from spc_gpu.search.pruned import PrunedSpace, exact_part
from spc_gpu.search.space import Neighbors

_LISTED, _POINTS_PER_LIST, _TARGET_RECALL = 40, 40, 0.97


def inverted_file(exact: PrunedSpace, k: int, is_asked_for: bool) -> ApproximateSpace | None:
    """None where those versions searched exactly."""
    n = exact.n_points
    if find_spec("faiss") is None or not (is_asked_for or n >= 100_000):
        return None
    k, n_lists = min(max(k, _LISTED), n - 1), max(1, min(int(2 * n**0.5), n // _POINTS_PER_LIST))
    faiss = import_library("faiss", "This checkpoint needs FAISS")
    index: Any = faiss.index_factory(exact.dimensions, f"IVF{n_lists},Flat")
    index.train(exact.single[sample_of(n, _POINTS_PER_LIST * n_lists)])
    index.add(exact.single)

    def probe(rows: NDArray) -> Neighbors:
        exact.resources.tick(0)
        return exact.rank(rows, index.search(exact.single[rows], k + 1)[1], k)

    rows, index.nprobe = sample_of(n, 1000), 1
    radius = exact.among(rows, np.arange(n), k)[0].distances[:, -1:]
    while index.nprobe <= min(n_lists / (1 if is_asked_for else 8), 2048):
        if (recall := float((probe(rows).distances <= radius).mean())) >= _TARGET_RECALL:
            parts = [probe(np.arange(n)[span]) for span in spans(n, 4096)]
            lists = Neighbors(*map(np.concatenate, zip(*parts, strict=True)))
            route = "inverted file, FAISS"
            return ApproximateSpace(exact, lists, recall, route, exact_part(exact), 4096)
        index.nprobe += max(1, index.nprobe // 4)
    return None
