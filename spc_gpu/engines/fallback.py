"""An engine that hands over to another when its device fails. Both give the same integers."""

from typing import Any

from spc_gpu.engines.segment import Engine, Reduced, ReducingEngine, Tally
from spc_gpu.runtime.cuda import CudaUnavailableError
from spc_gpu.runtime.resources import warn_of_fallback


class FallbackEngine:
    def __init__(self, first: Engine, second: Engine) -> None:
        self._engine, self._second, self.name = first, second, first.name

    def _tried(self, method: str, *job: Any) -> Any:
        try:
            return getattr(self._engine, method)(*job)
        except CudaUnavailableError as error:
            warn_of_fallback(error, "Sweeping on the CPU")
            self._engine = self._second
            return None
        finally:
            self.name = self._engine.name

    def run(self, *job: Any, **named: Any) -> Tally:
        return self._tried("run", *job) or self._tried("run", *job)

    def run_and_reduce(self, *job: Any) -> Reduced | None:
        return (
            self._tried("run_and_reduce", *job)
            if isinstance(self._engine, ReducingEngine)
            else None
        )
