"""A progress bar for people, which stays out of pipes and logs."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

Tick = Callable[[int], object]

_DELAY_SECONDS = 2.0


def check_progress(progress: Any) -> None:
    if not (isinstance(progress, bool) or (isinstance(progress, str) and progress == "auto")):
        raise ValueError(f"progress must be 'auto', True or False, got {progress!r}")


def _someone_is_watching() -> bool:
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress_bar(progress: bool | str, total: int, title: str) -> Iterator[Tick]:
    """Yields a function, safe to call from any thread, that adds finished work."""
    if not progress or (progress == "auto" and not _someone_is_watching()):
        yield lambda done: None
        return
    from tqdm import tqdm

    lock = threading.Lock()
    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    delay = _DELAY_SECONDS if progress == "auto" else 0
    with tqdm(total=total, desc=title, delay=delay, leave=False, bar_format=layout) as bar:

        def tick(done: int) -> None:
            with lock:
                bar.update(done)

        yield tick
