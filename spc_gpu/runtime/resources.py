"""What the top layer grants to those below it."""

import time
import warnings
from collections import defaultdict
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from spc_gpu.runtime.native import core
from spc_gpu.runtime.progress import ProgressBar
from spc_gpu.runtime.threads import map_threads, spans

_BLOCK = 1 << 17  # numbers that a thread takes at a time, and that stay in its cache


class Resources:
    """Threads, a device and a progress bar. None of them changes a result.

    `device` is the CUDA device for the search, or None for the host. If `is_strict`, a failure on
    it is an error. `resident` is the user's CuPy array, if X was one.
    """

    def __init__(
        self,
        n_threads: int = 1,
        device: int | None = None,
        progress: bool | str = False,
        is_strict: bool = True,
    ) -> None:
        self.n_threads, self.device = n_threads, device
        self.is_strict = is_strict
        self.sweep_device = device  # it stays when the search has to leave
        self.resident: Any = None
        self.ran: dict[str, str] = {}  # what ran each stage, and under "GPU" why none did
        self.seconds: defaultdict[str, float] = defaultdict(float)  # of each finished stage
        self._bar, self._stage, self._since = ProgressBar(progress), "start", time.perf_counter()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        stage = self._stage
        self._clock("end")
        self._bar.close()
        if kind is MemoryError and str(error) in ("", "std::bad_alloc"):
            raise MemoryError(
                f"Memory ran out at the stage {stage!r}. Use fewer points, or raise this "
                "process's limit (ulimit -v)."
            ) from error

    def begin(self, stage: str, total: float = 1) -> None:
        self._clock(stage)
        self._bar.begin(stage, total)

    def _clock(self, next_stage: str) -> None:
        now = time.perf_counter()
        self.seconds[self._stage] += now - self._since
        self._stage, self._since = next_stage, now

    def fall_back(self, error: Exception, instead: str) -> None:
        """Warns that a stage leaves the GPU, or raises the error."""
        if self.is_strict:
            raise error
        self.ran["GPU"] = f"{instead}. {error}"
        warn_of_fallback(error, instead)

    def tick(self, done: float) -> None:
        self._bar.tick(done)

    def team(self, per_loop: float = 0) -> Any:
        """The threads for one native call, each of whose loops counts so much as progress."""
        return core.Team(self.n_threads, lambda loops: self.tick(loops * per_loop))

    def over(self, array: Any, work: Callable[[slice], Any]) -> list:
        """`in_blocks` of an array's rows. A device takes them all at once."""
        if isinstance(array, np.ndarray):
            return self.in_blocks(work, len(array))
        return [work(slice(None))]

    def map_rows(self, array: Any, work: Callable[[slice], Any]) -> Any:
        """Return the concatenated results of `over`. Its temporary arrays stay in the cache."""
        if not isinstance(array, np.ndarray) or len(array) <= _BLOCK:
            return work(slice(None))
        return np.concatenate(self.over(array, work))

    def in_blocks(self, work: Callable[[slice], Any], n_rows: int, width: int = 1) -> list:
        """NumPy's `work` on slices of rows, on all threads. The slices do not depend on those."""
        self.tick(0)
        return map_threads(work, spans(n_rows, _BLOCK // max(width, 1)), self.n_threads)


def warn_of_fallback(cause: Exception | str, instead: str) -> None:
    warnings.warn(f"{instead}. {cause}", RuntimeWarning, stacklevel=3)
