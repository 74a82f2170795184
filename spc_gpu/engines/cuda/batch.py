"""The device arrays of the chains that run together, and the launches around the labeller."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.engines.cuda.kernels import Launch
from spc_gpu.engines.numbering import EngineGraph
from spc_gpu.engines.segment import Segment, Tally
from spc_gpu.runtime.cuda import import_cupy


def bytes_per_lane(graph: EngineGraph, segment: Segment) -> int:
    """With the variates and new spins of a whole replica, which lanes in fact share."""
    series = segment.n_measured * (8 + 4 * segment.n_ranks)
    return 8 * graph.n_edges + 6 * graph.n_points + 4 * graph.q + series + 16


class Batch:
    def __init__(self, device: int, graph: EngineGraph, segment: Segment, spins: NDArray) -> None:
        cupy = import_cupy()
        self.device, self.graph, self.segment = device, graph, segment
        n, n_edges = graph.n_points, graph.n_edges
        self.n_lanes, n_replicas = segment.n_chains, len(segment.replicas)

        def zeros(size: int, dtype: type) -> Any:
            return cupy.zeros(max(size, 1), dtype=dtype)

        def upload(array: NDArray) -> Any:
            return cupy.asarray(array.ravel()) if array.size else zeros(1, array.dtype.type)

        self.values: dict[str, Any] = {
            "seed": segment.seed,
            "first_replica": segment.replicas[0],
            "first_measured": segment.first_sweep + segment.n_discarded,
            "n_replicas": n_replicas,
            "n_lanes": self.n_lanes,
            "n_points": n,
            "n_edges": n_edges,
            "n_ranks": segment.n_ranks,
            "q": graph.q,
            "lower": upload(graph.lower),
            "upper": upload(graph.upper),
            "couplings": upload(graph.couplings),
            "temperatures": upload(segment.temperatures),
            "clock": upload(np.full(2, segment.first_sweep, dtype=np.uint32)),
            "spins": upload(spins.reshape(self.n_lanes, n).T),
            "labels": zeros(n * self.n_lanes, np.uint32),
            "variates": zeros(n_edges * n_replicas, np.float32),
            "new_spins": zeros(n * n_replicas, np.uint8),
            "counts": zeros(n_edges * self.n_lanes, np.uint32),
            "tally": zeros(graph.q * self.n_lanes, np.uint32),
            "energy": zeros(self.n_lanes, np.uint64),
            "populations": zeros(segment.n_measured * self.n_lanes * segment.n_ranks, np.uint32),
            "energies": zeros(segment.n_measured * self.n_lanes, np.uint64),
        }

    def launch(self, name: str, n_rows: int, **more: Any) -> Launch:
        return Launch(self.device, name, self.n_lanes, n_rows, self.values | more)

    def sweep(self, label: Any, measure: bool) -> list[Any]:
        """The steps of one sweep. `label` freezes bonds and leaves a forest in `labels`."""
        n, n_edges = self.graph.n_points, self.graph.n_edges
        return [
            self.launch("draw", n),
            label,
            self.launch("flip", n, measure=measure),
            *([self.launch("measure_edges", n_edges)] if measure else []),
            self.launch("record", 1, measure=measure),
        ]

    def download(self) -> Tally:
        segment, n, n_edges = self.segment, self.graph.n_points, self.graph.n_edges
        chains = (len(segment.replicas), len(segment.temperatures))

        def fetch(name: str, *shape: int) -> NDArray:
            return self.values[name].get()[: np.prod(shape)].reshape(shape)

        counts = fetch("counts", n_edges, *chains).sum(axis=1, dtype=segment.count_type)
        return Tally(
            fetch("spins", n, *chains).transpose(1, 2, 0),
            counts.T,
            fetch("populations", segment.n_measured, *chains, segment.n_ranks).swapaxes(0, 1),
            fetch("energies", segment.n_measured, *chains).swapaxes(0, 1),
        )
