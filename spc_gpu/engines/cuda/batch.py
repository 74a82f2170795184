"""The device arrays of the chains that run together, and the launches around the labeller."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.engines.numbering import EngineGraph
from spc_gpu.engines.segment import Reduced, Reduction, Segment, Tally
from spc_gpu.runtime.arrays import upload
from spc_gpu.runtime.cuda import import_cupy
from spc_gpu.runtime.kernels import BLOCK, NARROW_BLOCK, Launch, for_each, grid_for


def count_lane_bytes(graph: EngineGraph, segment: Segment) -> int:
    """Return an upper bound on the device memory that one chain needs.

    It includes the random numbers, which the chains of a replica share, and copies for transfers.
    """
    series = segment.n_measured * (8 + 4 * segment.n_ranks)
    return 13 * graph.n_edges + 7 * graph.n_points + 4 * graph.q + series + 16


def zeros(size: int, dtype: type) -> Any:
    return import_cupy().zeros(size, dtype=dtype)


class Batch:
    """The chains that run together. `values` holds the arguments of their kernels.

    `edges` holds the graph's arrays, which stay on the device from batch to batch. With `by_chain`,
    a sweep works in shared memory, so its working arrays are not allocated here.
    """

    def __init__(
        self,
        graph: EngineGraph,
        edges: dict[str, Any],
        segment: Segment,
        spins: NDArray,
        by_chain: bool,
    ) -> None:
        self.graph, self.segment = graph, segment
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
            "by_chain": by_chain,
            "spins": zeros(n * self.n_lanes, np.uint8),
            "counts": zeros(n_edges * self.n_lanes, np.uint32),
            "recent": zeros(1 if by_chain else n_edges * self.n_lanes, np.uint8),
            "populations": zeros(segment.n_measured * self.n_lanes * segment.n_ranks, np.uint32),
            "energies": zeros(segment.n_measured * self.n_lanes, np.uint64),
            "moments": zeros(3 * len(segment.temperatures), np.uint64),
            "count_bytes": np.dtype(segment.count_type).itemsize,
        }
        if not by_chain:
            self.values |= {
                "clock": upload(np.full(2, segment.first_sweep, dtype=np.uint32)),
                "labels": zeros(n * self.n_lanes, np.uint32),
                "variates": zeros(n_edges * n_replicas, np.float32),
                "new_spins": zeros(n * n_replicas, np.uint8),
                "tally": zeros(graph.q * self.n_lanes, np.uint32),
                "energy": zeros(self.n_lanes, np.uint64),
            }
        starts = spins[:, :1] if spins.strides[1] == 0 else spins  # one may serve all temperatures
        if starts.any():
            self.bind_kernel("load_spins", n, rows=upload(starts), n_starts=starts.size // n)()

    def bind_kernel(self, name: str, n_rows: int, **more: Any) -> Launch:
        """Return the launch of a kernel over `n_rows` points or edges, in every lane."""
        block = NARROW_BLOCK if self.n_lanes <= NARROW_BLOCK[0] else BLOCK
        return Launch(name, grid_for(self.n_lanes, n_rows, block), self.values | more, block)

    def list_launches(self, label: Any, measure: bool) -> list[Any]:
        """Return the launches of a sweep. `label` freezes bonds and writes a forest to `labels`."""
        n, n_edges = self.graph.n_points, self.graph.n_edges
        return [
            self.bind_kernel("draw", n),
            label,
            self.bind_kernel("flip", n, measure=measure),
            *([self.bind_kernel("measure_edges", n_edges)] if measure else []),
            self.bind_kernel("record", 1, measure=measure),
        ]

    def download(self) -> Tally:
        """Return the batch's tally on the host."""
        n, shape = self.graph.n_points, (len(self.segment.replicas), len(self.segment.temperatures))
        rows = zeros(n * self.n_lanes, np.uint8)
        self.bind_kernel("store_spins", n, rows=rows)()
        spins = rows.get().reshape(*shape, n)
        if not self.segment.keeps_clusters:
            return self._download_tally(spins, self._sum_counts(None).get())
        # Such a segment measures nothing, so there are no counts to download.
        clusters = self.values["labels"].get().reshape(n, self.n_lanes).T.reshape(spins.shape)
        return replace(Tally.blank(self.graph, self.segment), spins=spins, clusters=clusters)

    def reduce(self, wanted: Reduction) -> Reduced:
        """Return the bond temperatures and the counts, which stay on the device."""
        n_edges, totals = self.graph.n_edges, self._sum_counts(wanted.position)
        bond_temperatures = zeros(n_edges, np.float64)
        for_each(
            "weigh_counts", n_edges, totals=totals.view(np.uint8),
            bond_temperatures=bond_temperatures,
            order=upload(wanted.order.astype(np.uint32)), weights=upload(wanted.weights),
            base=wanted.base, n_temperatures=len(wanted.order), **self.values,
        )  # fmt: skip
        moments = self.values["moments"].get().reshape(-1, 3)
        return Reduced(self._download_tally(np.empty(0), totals), bond_temperatures, moments)

    def _sum_counts(self, position: NDArray | None) -> Any:
        """Return the counts summed over the replicas. `position` puts them in the user's order."""
        n_edges, n_temperatures = self.graph.n_edges, len(self.segment.temperatures)
        totals = zeros(n_edges * n_temperatures, self.segment.count_type)
        places = zeros(1, np.uint32) if position is None else upload(position)
        order = {"position": places, "reorders": position is not None}
        self.bind_kernel("sum_counts", n_edges, totals=totals.view(np.uint8), **order)()
        return totals.reshape(n_temperatures, n_edges)

    def _download_tally(self, spins: NDArray, counts: Any) -> Tally:
        """Return a tally of these spins and counts, with the measured series from the device."""
        segment = self.segment
        series = (segment.n_measured, len(segment.replicas), len(segment.temperatures))
        populations = self.values["populations"].get().reshape(*series, segment.n_ranks)
        energies = self.values["energies"].get().reshape(series).swapaxes(0, 1)
        return Tally(spins, counts, populations.swapaxes(0, 1), np.ascontiguousarray(energies))
