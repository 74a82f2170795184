"""Errors and warnings as a terminal shows them."""

import sys
import warnings
from collections.abc import Callable


def run_politely(program: str, command: Callable[[], int]) -> int:
    """Turns what a user can cause into one line on stderr and status 1."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: print(
                f"{program}: warning: {message}", file=sys.stderr
            )
            return command()
    except KeyboardInterrupt:
        return 130
    except (ValueError, OSError, MemoryError, ImportError, RuntimeError) as error:
        reason = str(error) or type(error).__name__
        if isinstance(error, OSError) and error.filename and error.strerror:
            reason = f"{error.filename}: {error.strerror}"
        print(f"{program}: error: {' '.join(reason.splitlines())}", file=sys.stderr)
        return 1
