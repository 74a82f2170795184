"""What the top layer grants to those below it."""

from collections.abc import Callable
from typing import Any, Self

from spc_gpu.runtime.native import core
from spc_gpu.runtime.progress import ProgressBar
from spc_gpu.runtime.threads import map_threads, spans

_BLOCK = 1 << 17  # numbers that a thread takes at a time, and that stay in its cache


class Resources:
    """Threads, a device and a progress bar. None of them changes a result.

    `device` is a CUDA device that is known to work, or None for the host.
    """

    def __init__(
        self, n_threads: int = 1, device: int | None = None, progress: bool | str = False
    ) -> None:
        self.n_threads, self.device = n_threads, device
        self._bar = ProgressBar(progress)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._bar.close()

    def begin(self, stage: str, total: float = 1) -> None:
        self._bar.begin(stage, total)

    def tick(self, done: float) -> None:
        self._bar.tick(done)

    def team(self, per_loop: float = 0) -> Any:
        """The threads for one native call, each of whose loops counts so much as progress."""
        return core.Team(self.n_threads, lambda loops: self.tick(loops * per_loop))

    def in_blocks(self, work: Callable[[slice], Any], n_rows: int, width: int = 1) -> list:
        """NumPy's `work` on slices of rows, on all threads. The slices do not depend on those."""
        self.tick(0)
        return map_threads(work, spans(n_rows, _BLOCK // max(width, 1)), self.n_threads)
