"""The two passes over a tree that is given as an array of parents.

Parents are numbered before their children, and a root has the parent -1.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray


def accumulate_upwards(
    parent: NDArray, values: NDArray, combine: Callable[[Any, Any], Any] = operator.add
) -> NDArray:
    """Return, for each node, its value combined with the values of all its descendants."""
    parents, totals = parent.tolist(), values.tolist()
    for node in reversed(range(len(parents))):
        if (above := parents[node]) >= 0:
            totals[above] = combine(totals[above], totals[node])
    return np.array(totals, dtype=values.dtype)


def find_chosen_ancestors(parent: NDArray, is_chosen: NDArray) -> NDArray:
    """Return, for each node, the nearest chosen node among itself and its ancestors, or -1."""
    found = np.where(is_chosen, np.arange(len(parent)), -1).tolist()
    for node, above in enumerate(parent.tolist()):
        if found[node] < 0 <= above:
            found[node] = found[above]
    return np.array(found)
