"""A progress bar for people, which stays out of pipes and logs."""

import sys
import threading
import time
from collections.abc import Callable
from typing import Any

Tick = Callable[[float], object]

_DELAY_SECONDS = 2.0


def check_progress(progress: Any) -> None:
    if not (isinstance(progress, bool) or (isinstance(progress, str) and progress == "auto")):
        raise ValueError(f"progress must be 'auto', True or False, got {progress!r}")


def _someone_is_watching() -> bool:
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


class ProgressBar:
    """Shows one stage of a job at a time. Any thread may tick it."""

    def __init__(self, progress: bool | str) -> None:
        self._is_wanted = _someone_is_watching() if progress == "auto" else progress
        self._shown_from = time.monotonic() + (_DELAY_SECONDS if progress == "auto" else 0)
        self._lock = threading.Lock()
        self._bar: Any = None

    def begin(self, title: str, total: float) -> None:
        self.close()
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
        with self._lock:
            if self._bar is not None:
                self._bar.update(min(done, 0.999 * (self._bar.total - self._bar.n)))

    def close(self) -> None:
        with self._lock:
            if self._bar is not None:
                self._bar.close()
            self._bar = None
