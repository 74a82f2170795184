"""Tracks the stages of a job. Its progress bar stays out of pipes and logs."""

import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any

Tick = Callable[[float], object]

_DELAY_SECONDS = 2.0


def _someone_is_watching() -> bool:
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    """Times each stage of a job, and may show a bar for it. Any thread may call `tick`."""

    def __init__(self, progress: bool | str = False) -> None:
        self.stage = "start"
        self.seconds: defaultdict[str, float] = defaultdict(float)  # of each finished stage
        self._stage_began = time.perf_counter()
        self._is_wanted = _someone_is_watching() if progress == "auto" else progress
        self._shown_from = time.monotonic() + (_DELAY_SECONDS if progress == "auto" else 0)
        self._lock = threading.Lock()
        self._bar: Any = None

    def begin(self, title: str, total: float = 1) -> None:
        """End the current stage, and start one whose ticks will add up to `total`."""
        self.close()
        self.stage = title
        if self._is_wanted:
            from tqdm import tqdm

            self._bar = tqdm(
                total=total,
                desc=title,
                delay=max(0, self._shown_from - time.monotonic()),
                miniters=0,
                leave=False,
                bar_format="{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}",
            )

    def tick(self, done: float) -> None:
        """Move the bar on by `done`."""
        with self._lock:
            if self._bar is not None:
                self._bar.update(min(done, 0.999 * (self._bar.total - self._bar.n)))

    def close(self) -> None:
        """End the current stage."""
        now = time.perf_counter()
        self.seconds[self.stage] += now - self._stage_began
        self._stage_began = now
        with self._lock:
            if self._bar is not None:
                self._bar.close()
            self._bar = None
