"""`spc-cluster RUNFILE`, for callers that can pass only that one argument."""

import sys
from argparse import Namespace
from importlib import import_module

from spc_gpu.cli.errors import run_and_report_errors

_USAGE = "usage: spc-cluster RUNFILE"


def main() -> int:
    arguments = sys.argv[1:]
    if arguments in ([], ["-h"], ["--help"]):  # Combinato's set-up starts it bare
        print(_USAGE)
        return 0
    # wave_clus does not quote the name, so a path with spaces arrives in pieces.
    return run_and_report_errors(
        "spc-cluster", lambda: legacy(Namespace(runfile=" ".join(arguments)))
    )


def legacy(options: Namespace) -> int:
    import_module("spc_gpu.legacy.run").run(options.runfile)  # a bare start needs no NumPy
    return 0
