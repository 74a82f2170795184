"""Converts known classes with names to the numbers that a fit takes, and back."""

import re
import unicodedata
from collections import Counter, defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.api.arguments import MOST_KNOWN
from spc_gpu.runtime.naming import warn_caller

_UNKNOWN = re.compile(
    r"(?i)|-1|nan|none|nat?|<na>|#?n/a|n\.a\.?|#nv|null|[?.]+|[-–—]+|unknown|unassigned|unlabell?ed"
    r"|unclassified|undefined|missing|not assigned"
)
_CLASSES_SHOWN = 30


def number_classes(cells: Any) -> tuple[NDArray, list[str]]:
    """Return a number for each cell, or -1 for unknown, and the name of each number.

    If all classes are small whole numbers, they keep those numbers, and there are no names.
    """
    spelled = [str(cell) for cell in cells]
    name_of = {text: _clean(text) for text in set(spelled)}
    names = sorted({name for name in name_of.values() if not _UNKNOWN.fullmatch(name)})
    _warn_of_similar(names)
    if all(re.fullmatch("0|[1-9][0-9]{0,4}", name) and int(name) <= MOST_KNOWN for name in names):
        number, names = {name: int(name) for name in names}, []
    else:
        number = {name: k for k, name in enumerate(names)}
    return np.array([number.get(name_of[text], -1) for text in spelled]), names


def describe_classes(numbers: NDArray, names: list[str]) -> str:
    """Return a sentence that lists the classes with their counts."""
    counts = Counter(numbers[numbers >= 0].tolist())
    shown = [f"{names[k] if names else k} ({n:,})" for k, n in counts.most_common(_CLASSES_SHOWN)]
    listed = ", ".join(shown + ["..."] * (len(counts) > _CLASSES_SHOWN)) or "none"
    return f"Known classes: {listed}. Unknown: {np.count_nonzero(numbers < 0):,} rows."


def class_names(names: list[str], count: int) -> list[str]:
    """Return `count` names. A cluster past the known ones is named by its number."""
    taken = set(names)
    rest = (f"new {k}" if str(k) in taken else str(k) for k in range(len(names), count))
    return [*names, *rest]


def _clean(text: str) -> str:
    """Return a cell without extra white space, and a whole number without its decimals."""
    name = " ".join(text.split())
    whole = re.fullmatch(r"([-−]?\d+)(?:\.0+|,00?)?", name)
    return whole[1].replace("−", "-") if whole else name


def _warn_of_similar(names: list[str]) -> None:
    alike = defaultdict(list)
    for name in names:
        alike[unicodedata.normalize("NFKC", name).casefold()].append(name)
    for spellings in [own for own in alike.values() if len(own) > 1][:5]:
        warn_caller(
            f"The known classes {' and '.join(map(ascii, spellings))} differ only in case or in "
            "Unicode form. They are taken as separate classes. Spell them alike if they are one."
        )
