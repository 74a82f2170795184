"""Spreads blocks of temperatures and replicas over the workers of a Dask cluster."""

import warnings
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.engines.cpu import deal_lanes
from spc_gpu.engines.numbering import EngineGraph
from spc_gpu.engines.segment import Engine, Segment, Tally
from spc_gpu.runtime.native import core
from spc_gpu.runtime.progress import Tick

_GPU_LANES = 32  # a warp


class DaskEngine:
    """`make_engine` runs on the worker, so each one chooses its own backend and device."""

    def __init__(self, client: Any, make_engine: Callable[[], Engine], on_gpus: bool) -> None:
        self.client, self.make_engine = client, make_engine
        self.width = _GPU_LANES if on_gpus else core.LANES
        self.name = "dask"
        self._sent: tuple[EngineGraph, Any] | None = None

    def _send_graph(self, graph: EngineGraph) -> Any:
        """Return a future of the graph. It is sent to the cluster only once."""
        # Scattered data dies with the workers that hold it. A task's result can be made again.
        if self._sent is None or self._sent[0] is not graph:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._sent = graph, self.client.submit(_unpack, _Parcel(graph), pure=False)
        return self._sent[1]

    def run(self, graph: EngineGraph, segment: Segment, spins: NDArray, tick: Tick) -> Tally:
        from distributed import as_completed

        shared, tally = self._send_graph(graph), Tally.blank(graph, segment)
        blocks = deal_lanes(segment.temperatures, self.width)
        waiting = {}
        for r, lanes in product(range(len(segment.replicas)), blocks):
            replica = slice(r, r + 1)
            # A starting state is the same at every temperature, and is sent as one row.
            start = spins[replica, :1] if spins.strides[1] == 0 else spins[replica, lanes]
            job = _Parcel((self.make_engine, segment.chains(replica, lanes), start))
            waiting[self.client.submit(_run_block, shared, job, pure=False)] = replica, lanes
        engines = set()
        try:
            for future in as_completed(list(waiting)):
                name, part = future.result()
                replica, lanes = waiting.pop(future)
                future.release()
                tally.absorb(part, replica, lanes)
                engines.add(name)
                tick(len(lanes) * segment.n_sweeps)
        finally:
            self.client.cancel(list(waiting))
        self.name = f"dask: {', '.join(sorted(engines))}"
        return tally


class _Parcel:
    """Keeps Dask from taking its content apart in search of tasks."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _unpack(parcel: _Parcel) -> Any:
    return parcel.content


def _run_block(graph: EngineGraph, job: _Parcel) -> tuple[str, Tally]:
    """Run one block of chains on a worker, and return the engine's name and the tally."""
    make_engine, segment, start = job.content
    spins = np.broadcast_to(start, (1, len(segment.temperatures), graph.n_points))
    engine = make_engine()
    tally = engine.run(graph, segment, spins, lambda done: None)
    return engine.name, tally
