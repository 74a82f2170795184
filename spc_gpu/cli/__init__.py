"""The `spc-gpu` command."""

import argparse
import sys
import warnings
from collections.abc import Callable, Sequence

from .. import __version__


def main(arguments: Sequence[str] | None = None) -> int:
    from . import cluster, doctor

    parser = argparse.ArgumentParser(prog="spc-gpu", description="Superparamagnetic clustering.")
    parser.add_argument("--version", action="version", version=f"spc-gpu {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    cluster.add_commands(commands)
    doctor.add_command(commands)
    legacy = commands.add_parser("legacy", help="act as the original SPC executable")
    legacy.add_argument("runfile", metavar="RUNFILE")
    legacy.set_defaults(run=lambda options: run_legacy(options.runfile))
    options = parser.parse_args(arguments)
    return run_politely(parser.prog, lambda: options.run(options))


def run_legacy(runfile: str) -> int:
    from ..compat.legacy import run

    run(runfile)
    return 0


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
        print(f"{program}: error: {reason}", file=sys.stderr)
        return 1
