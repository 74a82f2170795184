"""Runs the real host code and kernels of the GPU path with no device, and counts what they do.

That says nothing of their time.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

from spc_gpu.runtime import kernels
from spc_gpu.runtime.progress import Progress


@contextmanager
def counting() -> Iterator[tuple[Any, dict[str, Counter]]]:
    """Yield the emulated machine, and its events by stage."""
    doubles, emulator = (import_module(f"tests.gpu.{name}") for name in ("doubles", "emulator"))
    by_stage: dict[str, Counter] = defaultdict(Counter)
    with TemporaryDirectory() as folder:
        emulated = emulator.Emulator(emulator.build(Path(folder), "fast"))
    seen, close = Counter[str](), Progress.close

    def ending_a_stage(progress: Progress) -> None:
        now = machine.events.copy()
        by_stage[progress.stage] += now - seen
        seen.update(now - seen)
        close(progress)

    with (
        doubles.installed(emulated) as machine,
        patch.object(Progress, "close", ending_a_stage),
        patch.object(kernels, "_SPAN_SECONDS", float("inf")),  # as on a fast card
    ):
        machine.capacity = 24 << 30
        yield machine, by_stage
