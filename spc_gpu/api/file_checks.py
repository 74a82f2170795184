"""Checks what a saved file holds, before any native code sees it."""

from math import inf
from typing import Any

import numpy as np

from spc_gpu.cluster.tree import SPLIT
from spc_gpu.compat.saved_names import to_saved_name
from spc_gpu.graph.distinct import list_distinct_edges
from spc_gpu.sampling.plan import MAX_Q, MAX_SWEEPS

_MOST_LINKS, _MOST_NUMBER = 32, 1 << 17  # as in kernels/common/links.h; and of a known class
_ANY, _POSITIVE, _FINITE = (None, None), (0, inf), (-inf, inf)
# The types, the shape and the range of each array. A letter is a size, which its first use fixes:
# N rows, E edges, D distinct points, C nodes, T temperatures. A range leaves out its upper end.
_ARRAYS: dict[str, tuple[str, str, tuple]] = {
    "graph/edges": ("i8", "E2", (0, "N")),
    "graph/distances": ("f8", "E", _ANY),
    "graph/couplings": ("f8", "E", _POSITIVE),
    "scan/temperatures": ("f8", "T", _POSITIVE),
    "scan/largest": ("u4", "RST", (1, "N+")),
    "scan/energies": ("u8", "RST", _ANY),
    "scan/counts": ("u2 u4", "TE", (0, "samples+")),
    "?scan/equilibrated": ("b1", "T", _ANY),
    "?scan/pairs": ("i8", "P2", (0, "N")),
    "?scan/pair_counts": ("u2 u4 i8", "TP", (0, "samples+")),
    "?scanplan/temperatures": ("f8", "T", _POSITIVE),
    "neighborhood/rows": ("i4 i8", "D", (0, "N")),
    "neighborhood/distinct_of": ("i4 i8", "N", (-1, "D")),
    "neighborhood/links": ("i4", "DK", (-1, "D")),
    "?neighborhood/link_weights": ("u2", "DK", _ANY),
    f"neighborhood/{to_saved_name('log_density')}": ("f4 f8", "D", _ANY),
    "neighborhood/inverse_dimension": ("f4 f8", "D", _ANY),
    "?neighborhood/copies": ("f4", "D", _POSITIVE),
    "?neighborhood/link_sums": ("f4", "D", _POSITIVE),
    "?neighborhood/is_group": ("b1", "D", _ANY),
    "hierarchy/parent": ("i4 i8", "C", (-1, "C")),
    "hierarchy/size": ("i4 i8", "C", (0, "N+")),
    "hierarchy/home": ("i4 i8", "N", (-1, "C")),
    "?hierarchy/birth": ("f8", "C", _ANY),
    "?hierarchy/melting": ("f8", "C", _ANY),
    "?hierarchy/level": ("f8", "N", _ANY),
    f"?hierarchy/{to_saved_name('is_unassigned')}": ("b1", "N", _ANY),
    "?hierarchy/evidence": ("f8", "C", _ANY),
    "?hierarchy/height": ("f8", "C", _ANY),
    "?hierarchy/forest": ("i4 i8", "F2", (0, "N")),
    "?hierarchy/forest_strength": ("f8", "F", _ANY),
    "selection/labels": ("i4 i8", "N", (-1, "labels")),
    "?selection/probabilities": ("f4 f8", "N", (0, 1.001)),
    "selection/tree_labels": ("i4 i8", "C", (-1, "labels")),
    "?selection/levels": ("i4", "LN", (-1, "labels")),
    "?selection/temperatures": ("f8", "L", _ANY),
    "?tree/splits": (SPLIT.str[1:], "X", _ANY),
    "?tree/leaf": ("i4 i8", "D", (0, "X+")),
    f"?tree/{to_saved_name('is_unassigned')}": ("b1", "D", _ANY),
    "?strengths": ("f8", "G", _POSITIVE),
    "?points": ("f4 f8", "NW", _FINITE),
    "?points/data": ("f8", "V", _FINITE),
    "?points/indices": ("i4 i8", "V", (0, "W")),
    "?points/indptr": ("i4 i8", "M", (0, "V+")),
}
_NUMBERS = {
    "graph/n_points": (1, 2**31),
    "n_features": (1, 2**31),
    "selection/level": (0, "L"),
    "selection/edited_from": (0, "L"),
    "hierarchy/min_cluster_size": (0, 2**31),
    "tree/min_size": (0, 2**31),
    "tree/first_kept": (-1, 2**31),
    **{f"{own}/q": (2, MAX_Q + 1) for own in ("scan", "sweepsettings")},
    **{f"{own}/seed": (0, 2**64) for own in ("scan", "sweepsettings")},
    **{f"{own}/burn_in": (0, MAX_SWEEPS + 1) for own in ("scan", "sweepsettings")},
    **{f"sweepsettings/{own}": (1, MAX_SWEEPS + 1) for own in ("n_sweeps", "n_replicas")},
    "sweepsettings/n_ranks": (1, 2),
}


def check_entries(entries: dict[str, Any], kind: str) -> None:
    """Raise a ValueError that names the first entry that is wrong."""
    n = entries["graph/n_points"]
    _require(type(n) is int, "graph/n_points", "is no whole number")
    sizes: dict[Any, Any] = {"N": n, "2": 2, "labels": n + _MOST_NUMBER}
    if entries.get("points") is not None or "points/data" in entries:
        sizes |= {"W": entries["n_features"], "M": n + 1}
    groups = {"graph", "scan"} if kind == "scan" else {key.split("/")[0] for key in entries}
    for key, (types, shape, bounds) in _ARRAYS.items():
        name = key.lstrip("?")
        if name.split("/")[0] in groups and (key == name or entries.get(name) is not None):
            _check_array(name, entries[name], types, shape, bounds, sizes)
    for name, (low, end) in _NUMBERS.items():
        if (value := entries.get(name)) is not None:
            is_right = type(value) is int and low <= value < sizes.get(end, end)
            _require(is_right, name, f"is {value!r}")
    edges = entries["graph/edges"]
    _require(bool((edges[:, 0] < edges[:, 1]).all()), "graph/edges", "has a pair out of order")
    _require(not (entries["graph/distances"] < 0).any(), "graph/distances", "is negative")
    # A single-link hierarchy has no node if its data had too few points for a cluster.
    never_empty = "TRSDL" if "F" in sizes else "TRSDLC"
    _require(0 not in map(sizes.get, never_empty), "an array", "is empty")
    if kind == "model":
        _check_model(entries, sizes)


def _require(holds: bool, name: str, fault: str) -> None:
    if not holds:
        raise ValueError(f"{name} {fault}")


def _check_array(name: str, array: Any, types: str, shape: str, bounds: tuple, sizes: dict) -> None:
    _require(isinstance(array, np.ndarray), name, "is no array")
    is_typed = array.dtype.isnative and array.dtype.str[1:] in types.split()
    _require(is_typed, name, f"has the type {array.dtype}")
    wanted = [sizes.setdefault(own, size) for own, size in zip(shape, array.shape, strict=False)]
    is_shaped = array.ndim == len(shape) and wanted == [*array.shape]
    _require(is_shaped, name, f"has the shape {array.shape}, which does not fit the rest")
    sizes["samples"] = sizes.get("R", 0) * sizes.get("S", 0)
    low, end = bounds
    if low is not None and array.size:
        end = sizes[end.rstrip("+")] + end.endswith("+") if isinstance(end, str) else end
        is_within = -inf < array.min() >= low and array.max() < end
        _require(is_within, name, f"holds values from {array.min()} to {array.max()}, out of range")


def _check_model(entries: dict[str, Any], sizes: dict) -> None:
    rows, distinct_of = entries["neighborhood/rows"], entries["neighborhood/distinct_of"]
    _require(
        np.array_equal(distinct_of[rows], np.arange(len(rows))), "neighborhood/rows", "is mixed up"
    )
    if "G" in sizes:
        n_distinct = len(list_distinct_edges(entries["graph/edges"], distinct_of)[0])
        is_fitting = sizes["G"] == n_distinct or (
            sizes["G"] == sizes["E"] and "metric" not in entries
        )
        _require(is_fitting, "strengths", "does not fit the edges")
    _require(sizes["K"] <= _MOST_LINKS, "neighborhood/links", "is too wide")
    parent = entries["hierarchy/parent"]
    _require(bool((parent < np.arange(len(parent))).all()), "hierarchy/parent", "is no tree")
    if "L" in sizes:
        is_a_level = np.array_equal(
            entries["selection/levels"][entries["selection/level"]], entries["selection/labels"]
        )
        _require(is_a_level, "selection/labels", "is not its level")
    if "X" in sizes:
        splits = entries["tree/splits"]
        is_ranked = splits.dtype == SPLIT and len(np.unique(splits["rank"])) == len(splits)
        _require(is_ranked and splits["rank"].min(initial=0) >= 0, "tree/splits", "is no tree")
    if "V" in sizes:
        starts = entries["points/indptr"]
        is_rising = starts[0] == 0 and starts[-1] == sizes["V"] and (np.diff(starts) >= 0).all()
        _require(is_rising, "points/indptr", "does not rise from 0 to the number of values")
