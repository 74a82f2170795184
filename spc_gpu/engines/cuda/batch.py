"""The device arrays of the chains that run together, and the launches around the labeller."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.engines.numbering import EngineGraph
from spc_gpu.engines.segment import Reduced, Reduction, Segment, Tally
from spc_gpu.runtime.cuda import import_cupy
from spc_gpu.runtime.kernels import Launch, for_each


def bytes_per_lane(graph: EngineGraph, segment: Segment) -> int:
    """With the variates and new spins of a whole replica, which lanes in fact share, and the
    copies that are made for the bus."""
    series = segment.n_measured * (8 + 4 * segment.n_ranks)
    return 12 * graph.n_edges + 7 * graph.n_points + 4 * graph.q + series + 16


def zeros(size: int, dtype: type) -> Any:
    return import_cupy().zeros(max(size, 1), dtype=dtype)


def upload(array: NDArray) -> Any:
    return import_cupy().asarray(array.ravel()) if array.size else zeros(1, array.dtype.type)


def _fetch(array: Any, *shape: int, dtype: type | None = None) -> NDArray:
    flat = array.get()
    dtype = dtype or flat.dtype.type
    return np.ndarray(shape, dtype, flat)


class Batch:
    """`edges` holds the graph's arrays, which stay on the device from batch to batch."""

    def __init__(
        self,
        device: int,
        graph: EngineGraph,
        edges: dict[str, Any],
        segment: Segment,
        spins: NDArray,
    ) -> None:
        self.device, self.graph, self.segment = device, graph, segment
        n, n_edges = graph.n_points, graph.n_edges
        self.n_lanes, n_replicas = segment.n_chains, len(segment.replicas)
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
            **edges,
            "temperatures": upload(segment.temperatures),
            "clock": upload(np.full(2, segment.first_sweep, dtype=np.uint32)),
            "spins": zeros(n * self.n_lanes, np.uint8),
            "labels": zeros(n * self.n_lanes, np.uint32),
            "variates": zeros(n_edges * n_replicas, np.float32),
            "new_spins": zeros(n * n_replicas, np.uint8),
            "counts": zeros(n_edges * self.n_lanes, np.uint32),
            "tally": zeros(graph.q * self.n_lanes, np.uint32),
            "energy": zeros(self.n_lanes, np.uint64),
            "populations": zeros(segment.n_measured * self.n_lanes * segment.n_ranks, np.uint32),
            "energies": zeros(segment.n_measured * self.n_lanes, np.uint64),
            "moments": zeros(3 * len(segment.temperatures), np.uint64),
            "count_bytes": np.dtype(segment.count_type).itemsize,
        }
        starts = spins[:, :1] if spins.strides[1] == 0 else spins  # one may serve all temperatures
        self.launch("load_spins", n, rows=upload(starts), n_starts=starts.size // n)()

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
        n = self.graph.n_points
        rows = zeros(n * self.n_lanes, np.uint8)
        self.launch("store_spins", n, rows=rows)()
        return self._tally(
            _fetch(rows, len(self.segment.replicas), len(self.segment.temperatures), n),
            self._totals(None),
        )

    def reduce(self, wanted: Reduction) -> Reduced:
        n_edges, totals = self.graph.n_edges, self._totals(wanted.position)
        strengths = zeros(n_edges, np.float64)
        for_each(
            self.device, "weigh_counts", n_edges, totals=totals, strengths=strengths,
            order=upload(wanted.order.astype(np.uint32)), weights=upload(wanted.weights),
            base=wanted.base, n_temperatures=len(wanted.order), **self.values,
        )  # fmt: skip
        moments = _fetch(self.values["moments"], len(wanted.order), 3)
        return Reduced(self._tally(np.empty(0), totals), _fetch(strengths, n_edges), moments)

    def _totals(self, position: NDArray | None) -> Any:
        size = self.graph.n_edges * len(self.segment.temperatures) * self.values["count_bytes"]
        totals, places = (
            zeros(size, np.uint8),
            zeros(1, np.uint32) if position is None else upload(position),
        )
        self.launch(
            "sum_counts",
            self.graph.n_edges,
            totals=totals,
            position=places,
            reorders=position is not None,
        )()
        return totals

    def _tally(self, spins: NDArray, totals: Any) -> Tally:
        segment = self.segment
        series = (segment.n_measured, len(segment.replicas), len(segment.temperatures))
        return Tally(
            spins,
            _fetch(totals, len(segment.temperatures), self.graph.n_edges, dtype=segment.count_type),
            _fetch(self.values["populations"], *series, segment.n_ranks).swapaxes(0, 1),
            np.ascontiguousarray(_fetch(self.values["energies"], *series).swapaxes(0, 1)),
        )
