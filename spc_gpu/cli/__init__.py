"""The `spc-gpu` command."""

from collections.abc import Sequence
from importlib import import_module

from spc_gpu.cli.errors import run_and_report_errors
from spc_gpu.cli.parser import command_parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = command_parser().parse_args(arguments)
    module, name = options.run
    # Only the chosen command is loaded: scikit-learn and pandas take a second or two.
    return run_and_report_errors(
        "spc-gpu", lambda: getattr(import_module(f"{__name__}.{module}"), name)(options)
    )
