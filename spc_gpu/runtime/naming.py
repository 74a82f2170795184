"""Names and documentation that do not depend on where a thing is defined."""

import inspect
import re
import warnings
from collections.abc import Callable
from textwrap import indent
from typing import Any, TypeVar

Named = TypeVar("Named", bound=Callable[..., Any])


def exported(thing: Named) -> Named:
    """Return the object, named `spc_gpu.NAME` in pickles and help. List it in `_HOMES` too."""
    thing.__module__ = "spc_gpu"
    return thing


def exported_privately(thing: Named) -> Named:
    """Return the object, named `spc_gpu._NAME` in pickles."""
    thing.__qualname__ = f"_{thing.__name__}"
    return exported(thing)


def described_with(descriptions: dict[str, str]) -> Callable[[Named], Named]:
    """Return a decorator that expands each docstring line `{a, b}` into those parameters."""

    def entries(line: re.Match) -> str:
        return indent("\n".join(descriptions[name] for name in line[2].split(", ")), line[1])

    def describe(thing: Named) -> Named:
        thing.__doc__ = re.sub(r"(?m)^( *)\{([\w, ]+)\}$", entries, thing.__doc__ or "")
        return thing

    return describe


def warn_caller(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first line outside this package, however deep the call is."""
    frame: Any = inspect.currentframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("spc_gpu."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
