"""An engine that hands over to another when its device fails. Both give the same integers."""

from numpy.typing import NDArray

from spc_gpu.engines.numbering import EngineGraph
from spc_gpu.engines.segment import Engine, Reduced, ReducingEngine, Reduction, Segment, Tally
from spc_gpu.runtime.cuda import CudaUnavailableError
from spc_gpu.runtime.progress import Tick
from spc_gpu.runtime.resources import warn_of_fallback


class FallbackEngine:
    """Runs on `on_device` until that fails, and on `on_host` from then on."""

    def __init__(self, on_device: Engine, on_host: Engine) -> None:
        self._engine, self._on_host = on_device, on_host

    @property
    def name(self) -> str:
        return self._engine.name

    def run(self, graph: EngineGraph, segment: Segment, spins: NDArray, tick: Tick) -> Tally:
        try:
            return self._engine.run(graph, segment, spins, tick)
        except CudaUnavailableError as error:
            self._fall_back(error)
        return self._engine.run(graph, segment, spins, tick)

    def run_and_reduce(
        self, graph: EngineGraph, segment: Segment, spins: NDArray, tick: Tick, wanted: Reduction
    ) -> Reduced | None:
        """Return the device's result, or None, after which the caller uses `run`."""
        if isinstance(self._engine, ReducingEngine):
            try:
                return self._engine.run_and_reduce(graph, segment, spins, tick, wanted)
            except CudaUnavailableError as error:
                self._fall_back(error)
        return None

    def _fall_back(self, error: CudaUnavailableError) -> None:
        warn_of_fallback(error, "Sweeping on the CPU")
        self._engine = self._on_host
