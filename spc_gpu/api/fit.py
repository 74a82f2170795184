"""All that a fitted model holds, and its file."""

import json
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.api.backend import BackendRequest
from spc_gpu.api.long_scan import LongScan, ScanPlan
from spc_gpu.archive.records import entries_of, record_from, write_entries
from spc_gpu.graph.neighborhood import Neighborhood, migrated
from spc_gpu.graph.record import Graph
from spc_gpu.hierarchy.dividing import Divided
from spc_gpu.hierarchy.network import Network, edge_strengths
from spc_gpu.hierarchy.selection import Selection, Selector
from spc_gpu.hierarchy.timing import Timer
from spc_gpu.hierarchy.tree import with_timer
from spc_gpu.runtime.arrays import fetched
from spc_gpu.runtime.resources import Resources
from spc_gpu.scan.record import Scan
from spc_gpu.search.inputs import is_sparse

_NOT_SAVED = ("client", "checkpoint")  # they describe a place, and not the result
_SPARSE_PARTS = ("data", "indices", "indptr")


@dataclass(frozen=True, eq=False)
class Fit:
    long_scan: LongScan
    neighborhood: Neighborhood
    # Those of the edges in a default fit's short scan. If None, the tree takes the long scan's.
    # They may still lie on a device.
    strengths: NDArray | None
    points: Any  # None for a precomputed matrix or a graph
    tree: Divided | None = None  # of the default rule, if the fit has built it
    ran: dict[str, str] | None = None  # as in Resources
    preparation: dict[str, Any] | None = None  # what the command did to the file that it read

    def network(self, resources: Resources) -> Network:
        graph, near = self.long_scan.graph, self.neighborhood
        if self.strengths is None:
            return Network.of(
                graph, near, edge_strengths(self.long_scan.scan, resources), resources
            )
        return Network.of_short_scan(graph, near, fetched(self.strengths), resources)

    def selector(self, metric: str, resources: Resources) -> Selector:
        return Selector(self.network(resources), self.points, metric, self.long_scan, self.tree)

    @property
    def timer(self) -> Timer:
        return Timer(self.long_scan, self.neighborhood)


def write_model(
    path: str | os.PathLike,
    parameters: dict[str, Any],
    fit: Fit,
    selection: Selection,
    more: dict[str, Any],
) -> None:
    parameters, content = (
        {k: v for k, v in parameters.items() if k not in _NOT_SAVED},
        fit.long_scan.content,
    )
    if isinstance(parameters["random_state"], np.random.Generator | np.random.RandomState):
        parameters["random_state"] = (content if isinstance(content, Scan) else content.sweeps).seed
    plain = json.loads(json.dumps(parameters, default=lambda value: np.asarray(value).tolist()))
    entries = more | {"strengths": fetched(fit.strengths), "ran": fit.ran}
    entries["preparation"] = fit.preparation
    for record in (fit.long_scan.graph, content, fit.neighborhood, selection):
        entries |= entries_of(record)
    entries |= {f"tree/{k}": v for k, v in (fit.tree.parts() if fit.tree else {}).items()}
    if is_sparse(fit.points):
        entries |= {f"points/{part}": getattr(fit.points, part) for part in _SPARSE_PARTS}
    else:
        entries["points"] = fit.points
    write_entries(path, "model", {"parameters": plain}, entries)


def read_model(entries: dict[str, Any], request: BackendRequest) -> tuple[Fit, Selection]:
    entries = _of_this_version(entries)
    content = record_from(Scan if "scan/counts" in entries else ScanPlan, entries)
    graph = content.graph if isinstance(content, Scan) else record_from(Graph, entries)
    fit = Fit(
        LongScan(graph, content, request),
        record_from(Neighborhood, entries),
        entries["strengths"],
        entries["points"] if "points" in entries else _sparse_points(entries),
        Divided.of(**parts) if (parts := _named(entries, "tree/")) else None,
        entries.get("ran"),
        entries.get("preparation"),
    )
    selection = record_from(Selection, entries)
    with_timer(selection.hierarchy, fit.timer)
    return fit, selection


def _named(entries: dict[str, Any], prefix: str) -> dict[str, Any]:
    return {key.removeprefix(prefix): entries[key] for key in entries if key.startswith(prefix)}


def _of_this_version(old: dict[str, Any]) -> dict[str, Any]:
    """Versions 1 and 2 have no levels, so their labels become the only one."""
    near = migrated(_named(old, "neighborhood/"))
    levels = {"levels": old["selection/labels"][None].astype(np.int32), "level": 0}
    missing = {f"selection/{k}": v for k, v in (levels | {"temperatures": None}).items()}
    return missing | {"strengths": None} | old | {f"neighborhood/{k}": v for k, v in near.items()}


def _sparse_points(entries: dict[str, Any]) -> Any:
    from scipy.sparse import csr_array

    parts = tuple(entries[f"points/{part}"] for part in _SPARSE_PARTS)
    return csr_array(parts, (entries["graph/n_points"], entries["n_features"]))
