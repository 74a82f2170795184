"""Errors and warnings as a terminal shows them."""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any


class _Forgiving:
    """A stream whose reader may leave, as `head` does. The run goes on, and writes its files."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except BrokenPipeError:  # Python flushes again at exit, which must not fail either
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
        return len(text)


class _Terminated(KeyboardInterrupt):
    """SIGTERM unwinds as Ctrl-C does, so drafts and scratch files go."""


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    def terminate(*_: object) -> None:
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def run_and_report_errors(program: str, command: Callable[[], int]) -> int:
    """Run the command and return its status. A user's error prints one line and gives 1."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    out, err = (stream and _Forgiving(stream) for stream in (sys.stdout, sys.stderr))
    try:
        with warnings.catch_warnings(), redirect_stdout(out), redirect_stderr(err):
            warnings.showwarning = lambda message, *_: print(
                f"{program}: warning: {message}", file=sys.stderr
            )
            with _unwinding_on_sigterm():
                return command()
    except KeyboardInterrupt as stop:
        return 143 if isinstance(stop, _Terminated) else 130
    except (ValueError, OSError, MemoryError, ImportError, RuntimeError) as error:
        reason = str(error) or type(error).__name__
        if isinstance(error, OSError) and error.filename and error.strerror:
            reason = f"{error.filename}: {error.strerror}"
        print(f"{program}: error: {' '.join(reason.splitlines())}", file=sys.stderr)
        return 1
