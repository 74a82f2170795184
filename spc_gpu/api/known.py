"""Known classes that have names, as the numbers that a fit takes; and back."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.api.arguments import MOST_KNOWN

_UNKNOWN = {"", "-1", "nan", "none", "na", "<na>", "n/a", "null", "?"}


def numbered_classes(cells: Any) -> tuple[NDArray, list[str]]:
    """A number for each cell, and the name of each number. Small whole numbers stay as they are."""
    texts = [re.sub(r"^(-?\d+)\.0$", r"\1", " ".join(str(cell).split())) for cell in cells]
    names = sorted(name for name in set(texts) if name.lower() not in _UNKNOWN)
    if all(re.fullmatch("0|[1-9][0-9]{0,4}", name) and int(name) <= MOST_KNOWN for name in names):
        number, names = {name: int(name) for name in names}, []
    else:
        number = {name: k for k, name in enumerate(names)}
    return np.array([number.get(text, -1) for text in texts]), names


def class_names(names: list[str], count: int) -> list[str]:
    """A cluster past the known ones goes by its number, unless a class has that name."""
    taken = set(names)
    rest = (f"new {k}" if str(k) in taken else str(k) for k in range(len(names), count))
    return [*names, *rest]
