"""Turns a Result into the entries of a file, and back. Pickles of a model hold the same entries."""

from typing import Any

from spc_gpu.archive.schema import from_entries, name_entry, to_entries
from spc_gpu.cluster.cut import Clusters
from spc_gpu.cluster.hierarchy import Hierarchy, add_lazy_temperatures, list_unmeasured
from spc_gpu.cluster.tree import Tree
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.graph.record import Graph, GraphSettings, Source
from spc_gpu.pipeline.backend import BackendRequest
from spc_gpu.pipeline.long_scan import LongScan
from spc_gpu.pipeline.result import Result
from spc_gpu.sampling.plan import ScanPlan, SweepSettings
from spc_gpu.scan.record import Scan
from spc_gpu.search.inputs import is_sparse

_SPARSE_PARTS = ("data", "indices", "indptr")


def describe_result(result: Result) -> dict[str, Any]:
    """Return the entries of a model. It starts no scan."""
    entries = describe_scan(result.graph, result.long_scan.content)
    entries |= to_entries("neighborhood", result.neighborhood)
    entries |= to_entries("selection", result.clusters)
    entries[name_entry("selection", "node_labels")] = result.clusters.label_nodes()
    entries |= describe_hierarchy(result.clusters.hierarchy) | describe_points(result.points)
    if result.tree is not None:
        entries |= to_entries("tree", result.tree)
    return entries | {
        "strengths": result.short_scan,
        "metric": result.metric,
        "given": result.given,
        "ran": result.ran,
        "preparation": result.preparation,
    }


def describe_scan(graph: Graph, content: Scan | ScanPlan) -> dict[str, Any]:
    """Return the entries of the graph, and those of its scan or else of the scan's plan."""
    entries = to_entries("graph", graph)
    if isinstance(content, Scan):
        return entries | to_entries("scan", content)
    return entries | to_entries("scanplan", content) | to_entries("sweepsettings", content.sweeps)


def describe_hierarchy(hierarchy: Hierarchy) -> dict[str, Any]:
    return to_entries("hierarchy", hierarchy, omitted=list_unmeasured(hierarchy))


def describe_points(points: Any) -> dict[str, Any]:
    if not is_sparse(points):
        return {"points": points}
    parts = {f"points/{part}": getattr(points, part) for part in _SPARSE_PARTS}
    return parts | {"n_features": points.shape[1]}


def restore_result(entries: dict[str, Any], request: BackendRequest) -> Result:
    """Return the Result that `describe_result` described. `request` says where a scan will run."""
    graph = Graph(
        **from_entries("graph", entries),
        _source=Source(_restore_points(entries), GraphSettings(metric=entries["metric"])),
        _neighborhood=Neighborhood(**from_entries("neighborhood", entries)),
    )
    content: Scan | ScanPlan
    if "scan/counts" in entries:
        content = Scan(graph, **from_entries("scan", entries))
    else:
        sweeps = SweepSettings(**from_entries("sweepsettings", entries))
        content = ScanPlan(sweeps, **from_entries("scanplan", entries))
    long_scan = LongScan(graph, content, request)
    hierarchy_fields = from_entries("hierarchy", entries) | {"_long_scan": long_scan}
    hierarchy = Hierarchy(**add_lazy_temperatures(hierarchy_fields))
    tree = from_entries("tree", entries)
    return Result(
        long_scan,
        short_scan=entries["strengths"],
        tree=Tree(**tree) if tree else None,
        clusters=Clusters(hierarchy, **from_entries("selection", entries)),
        ran=entries.get("ran"),
        preparation=entries.get("preparation"),
        given=entries.get("given", "points"),
    )


def _restore_points(entries: dict[str, Any]) -> Any:
    if "points" in entries:
        return entries["points"]
    from scipy.sparse import csr_array

    parts = tuple(entries[f"points/{part}"] for part in _SPARSE_PARTS)
    return csr_array(parts, (entries["graph/n_points"], entries["n_features"]))
