"""The CUDA engine: it cuts a segment into batches that fit the device, and picks the labeller.

A labeller finds the Swendsen-Wang clusters of a sweep. A lane is one chain of a batch.
"""

import time
from contextlib import ExitStack
from dataclasses import astuple, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.engines.cuda.batch import Batch, count_lane_bytes
from spc_gpu.engines.cuda.chains import Chains, fits_thread_block
from spc_gpu.engines.cuda.cugraph import CuGraph
from spc_gpu.engines.cuda.union_find import UnionFind
from spc_gpu.engines.numbering import EngineGraph
from spc_gpu.engines.segment import Reduced, Reduction, Segment, Tally
from spc_gpu.runtime.arrays import upload
from spc_gpu.runtime.cuda import (
    DeviceMemoryError,
    NothingInstalledError,
    free_device_bytes,
    import_cupy,
    is_out_of_memory,
    on_device,
    per_process,
)
from spc_gpu.runtime.progress import Tick
from spc_gpu.runtime.resources import warn_of_fallback
from spc_gpu.runtime.threads import spans

Labeler = UnionFind | CuGraph

_USABLE_SHARE = 0.8  # of free device memory
_WORK_PER_WAIT = 1 << 30  # edges × lanes × sweeps: the most in one launch, or between two waits
_TRIAL_SWEEPS = 3
# A trial imports cuGraph, which takes seconds, so only a long scan gets one.
_SWEEPS_TO_REPAY, _WORK_TO_REPAY = 500, 1 << 36


@per_process
def _get_fastest_labelers(device: int) -> dict[int, Labeler]:
    """Return the faster labeller for each size that was timed, keyed by log2 of the work."""
    return {}


class CudaEngine:
    """An `Engine` and a `ReducingEngine`. It keeps the last graph's edges on the device."""

    def __init__(self, device: int, labeler: str, by_chain: bool = True) -> None:
        """Create the engine. With `by_chain`, each chain of a small graph gets a thread block."""
        self.device, self.name, self._by_chain = device, "cuda", by_chain
        self._is_free_to_choose = labeler == "auto"
        self._labeler: Labeler = CuGraph() if labeler == "cugraph" else UnionFind()
        self._resident: tuple[EngineGraph, dict[str, Any]] | None = None

    def run(self, graph: EngineGraph, segment: Segment, spins: NDArray, tick: Tick) -> Tally:
        with on_device(self.device, "Sweeping"):
            labeler = self._choose_labeler(graph, segment, spins)
            return self._run_in_batches(labeler, graph, segment, spins, tick)

    def run_and_reduce(
        self, graph: EngineGraph, segment: Segment, spins: NDArray, tick: Tick, wanted: Reduction
    ) -> Reduced | None:
        with on_device(self.device, "Sweeping"):
            labeler = self._choose_labeler(graph, segment, spins)
            try:
                if segment.n_chains <= _measure_room(labeler, graph, segment)[0]:
                    return self._run_batch(labeler, graph, segment, spins, tick, wanted)
            except Exception as error:
                if not is_out_of_memory(error):
                    raise
        return None

    def _choose_labeler(self, graph: EngineGraph, segment: Segment, spins: NDArray) -> Labeler:
        """Return the labeller for this segment, and name it in `self.name`."""
        labeler, work = self._labeler, graph.n_edges * segment.n_chains
        is_small = self._by_chain and fits_thread_block(graph.n_points, graph.n_edges)
        # The clusters of a small graph never leave shared memory.
        if is_small and isinstance(labeler, UnionFind) and not segment.keeps_clusters:
            labeler = Chains()
        elif self._is_free_to_choose:
            known, size = _get_fastest_labelers(self.device), work.bit_length()
            repays = (
                segment.n_sweeps >= _SWEEPS_TO_REPAY and work * segment.n_sweeps >= _WORK_TO_REPAY
            )
            if size not in known and repays:
                known[size] = self._choose_faster(graph, segment, spins)
            labeler = known.get(size, labeler)
        self.name = f"cuda ({labeler.name})"
        return labeler

    def _choose_faster(self, graph: EngineGraph, segment: Segment, spins: NDArray) -> Labeler:
        """Return the labeller that wins a few timed sweeps. cuGraph must also agree with ours."""
        trial = replace(
            segment, n_discarded=0, n_measured=_TRIAL_SWEEPS, replicas=segment.replicas[:1]
        )

        def time_trial(labeler: Labeler) -> tuple[float, tuple]:
            self._run_in_batches(labeler, graph, trial.sweeps(0, 1), spins[:1], _ignore_progress)
            start = time.perf_counter()
            tally = self._run_in_batches(labeler, graph, trial, spins[:1], _ignore_progress)
            return time.perf_counter() - start, astuple(tally)

        our_seconds, ours = time_trial(self._labeler)
        try:
            seconds, theirs = time_trial(rival := CuGraph())
            if not all(map(np.array_equal, ours, theirs)):
                raise RuntimeError("its clusters differ from the union-find's")
        except Exception as error:
            if not isinstance(error, NothingInstalledError):
                cause = f"{error}. Reinstall pylibcugraph, or use labeler='union-find'."
                warn_of_fallback(cause, "Not labelling with cugraph")
            return self._labeler
        return rival if seconds < our_seconds else self._labeler

    def _upload_edges(self, graph: EngineGraph) -> dict[str, Any]:
        """Return the graph's arrays on the device. They are uploaded once for each graph."""
        if self._resident is None or self._resident[0] is not graph:
            names = ("lower", "upper", "couplings")
            self._resident = graph, {name: upload(getattr(graph, name)) for name in names}
        return self._resident[1]

    def _run_in_batches(
        self, labeler: Labeler, graph: EngineGraph, segment: Segment, spins: NDArray, tick: Tick
    ) -> Tally:
        """Return the segment's tally. If memory runs out, the batches are halved."""
        lanes, each = _measure_room(labeler, graph, segment)
        tally = Tally.blank(graph, segment)
        waiting = [(slice(0, len(segment.replicas)), slice(0, len(segment.temperatures)))]
        while waiting:
            chains = waiting.pop()
            part = segment.chains(*chains)
            if part.n_chains > lanes:
                waiting += _list_batches(*chains, lanes)
                continue
            try:
                tally.absorb(self._run_batch(labeler, graph, part, spins[chains], tick), *chains)
                continue
            except Exception as error:
                if not is_out_of_memory(error):
                    raise
                if part.n_chains == 1:
                    raise DeviceMemoryError(
                        f"One chain needs about {each / 2**20:,.1f} MiB, which CUDA device "
                        f"{self.device} does not have free. Lower n_neighbors or use backend='cpu'."
                    ) from error
            # Outside the handler, the traceback no longer holds the failed batch's arrays.
            free_device_bytes()
            lanes = part.n_chains // 2
            waiting.append(chains)
        return tally

    def _run_batch(
        self,
        labeler: Labeler,
        graph: EngineGraph,
        segment: Segment,
        spins: NDArray,
        tick: Tick,
        wanted: Reduction | None = None,
    ) -> Any:
        """Run chains that fit the device together. Return their Tally, or what is `wanted`."""
        step = _WORK_PER_WAIT // ((graph.n_edges + graph.n_points + 4096) * segment.n_chains)
        edges = self._upload_edges(graph)
        import_cupy().cuda.Stream.null.synchronize()  # the graph's arrays were made on that stream
        with labeler.open_stream() as stream, ExitStack() as leaving:
            # The graph's arrays outlive this batch, so wait for the stream after a failure too.
            leaving.callback(stream.synchronize)
            batch = Batch(graph, edges, segment, spins, isinstance(labeler, Chains))
            for measure, n_sweeps in ((False, segment.n_discarded), (True, segment.n_measured)):
                sweep = labeler.prepare_sweeps(batch, stream, measure)
                for span in spans(n_sweeps, step):
                    sweep(span.stop - span.start)
                    stream.synchronize()
                    tick((span.stop - span.start) * segment.n_chains)
                del sweep  # frees cuGraph's edge lists before the next are made
            return batch.download() if wanted is None else batch.reduce(wanted)


def _measure_room(labeler: Labeler, graph: EngineGraph, segment: Segment) -> tuple[int, int]:
    """Return how many chains fit in the device's memory, and the bytes that each needs."""
    each = count_lane_bytes(graph, segment) + labeler.count_lane_bytes(graph)
    room = int(_USABLE_SHARE * free_device_bytes()) - 24 * graph.n_edges
    within_watchdog = _WORK_PER_WAIT // (graph.n_edges + graph.n_points)
    return max(1, min(room // each, labeler.count_most_lanes(graph), within_watchdog)), each


def _ignore_progress(done: float) -> None:
    pass


def _list_batches(replicas: slice, temperatures: slice, lanes: int) -> list[tuple[slice, slice]]:
    """Return batches of at most `lanes` chains. They hold whole replicas and warps if they can."""
    width = temperatures.stop - temperatures.start
    if lanes < width:
        width = lanes - lanes % 32 or lanes

    def cut(whole: slice, step: int) -> list[slice]:
        return [slice(s, min(s + step, whole.stop)) for s in range(whole.start, whole.stop, step)]

    return [(r, t) for r in cut(replicas, lanes // width) for t in cut(temperatures, width)]
