"""Cuts a segment into batches that fit the device, and picks the labeller."""

import time
import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from spc_gpu.engines.cuda.batch import Batch, bytes_per_lane
from spc_gpu.engines.cuda.cugraph import CuGraph
from spc_gpu.engines.cuda.union_find import UnionFind
from spc_gpu.engines.numbering import EngineGraph
from spc_gpu.engines.segment import Segment, Tally
from spc_gpu.runtime.cuda import (
    CudaUnavailableError,
    free_device_bytes,
    import_cupy,
    is_out_of_memory,
)
from spc_gpu.runtime.progress import Tick
from spc_gpu.runtime.threads import spans

Labeler = UnionFind | CuGraph

_USABLE_SHARE = 0.8  # of free device memory
_WORK_PER_WAIT = 1 << 30  # edges × lanes × sweeps queued before progress and Ctrl-C get a turn
_TRIAL_SWEEPS = 3


def installed_labelers() -> list[Labeler]:
    try:
        return [UnionFind(), CuGraph()]
    except CudaUnavailableError:
        return [UnionFind()]


class CudaEngine:
    def __init__(self, device: int, labeler: str) -> None:
        self.device = device
        self.labelers: list[Labeler]
        if labeler == "auto":
            self.labelers = installed_labelers()
        else:
            self.labelers = [CuGraph() if labeler == "cugraph" else UnionFind()]
        self.name = "cuda"

    def run(self, graph: EngineGraph, segment: Segment, spins: NDArray, tick: Tick) -> Tally:
        with import_cupy().cuda.Device(self.device):
            if len(self.labelers) > 1:
                self.labelers = [self._fastest(graph, segment, spins)]
            self.name = f"cuda ({self.labelers[0].name})"
            return self._in_batches(self.labelers[0], graph, segment, spins, tick)

    def _fastest(self, graph: EngineGraph, segment: Segment, spins: NDArray) -> Labeler:
        """Times a few sweeps of each. One that fails, or differs from the first, is left out."""
        trial = replace(
            segment, n_discarded=0, n_measured=_TRIAL_SWEEPS, replicas=segment.replicas[:1]
        )
        seconds: dict[Labeler, float] = {}
        expected = None
        for labeler in self.labelers:
            try:
                self._in_batches(labeler, graph, trial.sweeps(0, 1), spins[:1], _ignore)
                start = time.perf_counter()
                counts = self._in_batches(labeler, graph, trial, spins[:1], _ignore).counts
                elapsed = time.perf_counter() - start
                if expected is not None and not np.array_equal(counts, expected):
                    raise RuntimeError("its clusters differ from the union-find's")
            except Exception as error:
                if expected is None:
                    raise
                warnings.warn(
                    f"Not labelling with {labeler.name}: {error}", RuntimeWarning, stacklevel=2
                )
            else:
                seconds[labeler], expected = elapsed, counts
        return min(seconds, key=seconds.__getitem__)

    def _in_batches(
        self, labeler: Labeler, graph: EngineGraph, segment: Segment, spins: NDArray, tick: Tick
    ) -> Tally:
        each = bytes_per_lane(graph, segment) + labeler.bytes_per_lane(graph)
        room = int(_USABLE_SHARE * free_device_bytes(self.device)) - 12 * graph.n_edges
        lanes = max(1, min(room // each, labeler.max_lanes(graph)))
        tally = Tally.blank(graph, segment)
        waiting = [(slice(0, len(segment.replicas)), slice(0, len(segment.temperatures)))]
        while waiting:
            chains = waiting.pop()
            part = segment.chains(*chains)
            if part.n_chains > lanes:
                waiting += _pieces(*chains, lanes)
                continue
            try:
                tally.absorb(self._one_batch(labeler, graph, part, spins[chains], tick), *chains)
                continue
            except (MemoryError, RuntimeError) as error:
                if not is_out_of_memory(error):
                    raise
                if part.n_chains == 1:
                    raise MemoryError(
                        f"One chain needs about {each / 2**20:,.1f} MiB, which CUDA device "
                        f"{self.device} does not have free. Lower n_neighbors or use backend='cpu'."
                    ) from error
            # Outside the handler, the traceback no longer holds the failed batch's arrays.
            free_device_bytes(self.device)
            lanes = part.n_chains // 2
            waiting.append(chains)
        return tally

    def _one_batch(
        self, labeler: Labeler, graph: EngineGraph, segment: Segment, spins: NDArray, tick: Tick
    ) -> Tally:
        step = _WORK_PER_WAIT // ((graph.n_edges + graph.n_points + 4096) * segment.n_chains)
        with labeler.stream() as stream:
            batch = Batch(self.device, graph, segment, spins)
            for measure, n_sweeps in ((False, segment.n_discarded), (True, segment.n_measured)):
                sweep = labeler.sweeper(batch, stream, measure)
                for span in spans(n_sweeps, step):
                    for _ in range(span.start, span.stop):
                        sweep()
                    stream.synchronize()
                    tick((span.stop - span.start) * segment.n_chains)
                del sweep  # frees cuGraph's edge lists before the next are made
            return batch.download()


def _ignore(done: int) -> None:
    pass


def _pieces(replicas: slice, temperatures: slice, lanes: int) -> list[tuple[slice, slice]]:
    """Rectangles of at most `lanes` chains. Whole replicas and whole warps are kept if they fit."""
    width = temperatures.stop - temperatures.start
    if lanes < width:
        width = lanes - lanes % 32 or lanes

    def cut(whole: slice, step: int) -> list[slice]:
        return [slice(s, min(s + step, whole.stop)) for s in range(whole.start, whole.stop, step)]

    return [(r, t) for r in cut(replicas, lanes // width) for t in cut(temperatures, width)]
