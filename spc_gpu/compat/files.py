"""Upgrades the entries of a model that an earlier format version saved."""

from typing import Any

import numpy as np

from spc_gpu.archive.schema import to_entries
from spc_gpu.graph.density import measure_neighborhood
from spc_gpu.graph.distinct import list_distinct_edges
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.interface import Neighbors


def upgrade_entries(entries: dict[str, Any], metric: str) -> dict[str, Any]:
    """Return the entries as today's version has them. `metric` is the model's parameter."""
    if "metric" in entries:  # version 5
        return entries
    entries = entries | upgrade_neighborhood(entries)
    is_network = not entries.get("neighborhood/has_distances", True)
    # Versions 1 and 2 have no levels, so their labels become the only one.
    defaults = {
        "selection/levels": entries["selection/labels"][None].astype(np.int32),
        "selection/level": 0,
        "strengths": None,
        "metric": "affinity" if is_network else metric,
    }
    entries = defaults | entries
    # A short scan that resumed a checkpoint of version 2 also sampled the edges of repeated rows.
    if entries["strengths"] is not None and len(entries["strengths"]) == len(
        entries["graph/edges"]
    ):
        places = list_distinct_edges(entries["graph/edges"], entries["neighborhood/distinct_of"])[1]
        entries["strengths"] = entries["strengths"][places]
    return entries


def upgrade_neighborhood(entries: dict[str, Any]) -> dict[str, Any]:
    """Return the entries of the neighbourhood that an earlier version lacks."""
    if "neighborhood/link_sums" in entries:
        return {}
    links = entries["neighborhood/links"]
    if "neighborhood/copies" in entries:  # version 3
        return {"neighborhood/link_sums": np.ones(len(links), dtype=np.float32)}
    # Versions 1 and 2 kept no lengths of links, so these are estimated from the densities.
    inverse_dimension = np.median(entries["neighborhood/inverse_dimension"]).clip(0.02, 1)
    radii = np.exp(-entries["neighborhood/closeness"])[:, None]
    distances = radii * (np.arange(1, links.shape[1] + 1) / 15) ** inverse_dimension
    lists = Neighbors(links, np.where(links < 0, np.inf, distances))
    rows, distinct_of = entries["neighborhood/rows"], entries["neighborhood/distinct_of"]
    copies = np.bincount(distinct_of + 1)[1:]
    neighborhood = measure_neighborhood(lists, rows, distinct_of, copies, Resources())
    return to_entries("neighborhood", neighborhood)
