"""Optional libraries, and the command that installs each."""

from importlib import import_module
from typing import Any


def install_command(extra: str) -> str:
    return f"pip install '.[{extra}]' in spc-gpu's folder"


def optional(module: str, purpose: str, extra: str = "formats") -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {library}, of the extra `{extra}`: run {install_command(extra)}"
        ) from error
