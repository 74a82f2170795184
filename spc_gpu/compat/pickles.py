"""Opens the pickles of format versions 1 to 4, which hold the private classes of those releases."""

from dataclasses import replace
from typing import Any

from spc_gpu.archive.schema import from_entries
from spc_gpu.compat.files import upgrade_entries, upgrade_neighborhood
from spc_gpu.graph.neighborhood import Neighborhood as CurrentNeighborhood
from spc_gpu.pipeline.entries import describe_hierarchy, describe_points, describe_scan
from spc_gpu.pipeline.long_scan import LongScan
from spc_gpu.runtime.naming import exported_privately

_PRIVATE_KEYS = (
    *("scan_", "graph_", "hierarchy_", "_long_scan", "_neighborhood", "_points", "_strengths"),
    *("_tree", "_tree_labels", "_edited_from", "_ran", "_preparation", "_kept"),
)


@exported_privately
class Neighborhood:
    """Receives the fields of a pickled neighbourhood, under their names in the file format."""


@exported_privately
class Timer(LongScan):
    """Gave a hierarchy its temperatures. It held a long scan, and the neighbourhood beside it."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "near" not in state:  # pickled again since
            return super().__setstate__(state)
        entries = _describe_neighborhood(state["near"])
        entries |= upgrade_neighborhood(entries)
        neighborhood = CurrentNeighborhood(**from_entries("neighborhood", entries))
        source = state["source"]
        graph = replace(source.graph, _neighborhood=neighborhood)
        LongScan.__init__(self, graph, source.content, source.request)


def upgrade_model_state(state: dict[str, Any]) -> dict[str, Any]:
    """Return the state of a pickled `SPC` as today's version has it, with the entries of a file."""
    state = {"n_clusters": None, **state}  # version 1 had no such parameter
    if "labels_" not in state or "_entries" in state:
        return state
    content = state["scan_"] if "scan_" in state else state["_long_scan"].content
    entries = describe_scan(state["graph_"], content) | _describe_neighborhood(
        state["_neighborhood"]
    )
    entries |= describe_hierarchy(state["hierarchy_"]) | describe_points(state["_points"])
    entries |= {f"tree/{name}": value for name, value in (state.get("_tree") or {}).items()}
    names = {
        "selection/labels": "labels_",
        "selection/probabilities": "probabilities_",
        "selection/tree_labels": "_tree_labels",
        "selection/levels": "levels_",
        "selection/level": "level_",
        "selection/temperatures": "temperatures_",
        "selection/edited_from": "_edited_from",
        "strengths": "_strengths",
        "ran": "_ran",
        "preparation": "_preparation",
        "n_features": "n_features_in_",
    }
    entries |= {key: state[name] for key, name in names.items() if name in state}
    public = {name: value for name, value in state.items() if name not in _PRIVATE_KEYS}
    return public | {"_entries": upgrade_entries(entries, state["metric"])}


def _describe_neighborhood(pickled: Any) -> dict[str, Any]:
    return {f"neighborhood/{name}": value for name, value in vars(pickled).items()}
