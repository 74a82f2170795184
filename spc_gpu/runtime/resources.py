"""What the top layer grants to those below it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Resources:
    """None of these changes a result."""

    n_threads: int = 1
    device: int | None = None  # a CUDA device that is known to work, or None for the host
    progress: bool | str = False
