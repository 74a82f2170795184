"""Which fields of each record a file holds. docs/file-format.md describes the entries.

An entry is named "group/field". Adding, removing or renaming one needs a new format version, and a
default or a migration in `spc_gpu.compat.files`.
"""

from typing import Any

from spc_gpu.compat.saved_names import to_saved_name

_GRAPH = "n_points edges distances couplings length_scale recall"
_FIELDS = {
    "graph": _GRAPH,
    "distinct": _GRAPH,
    "neighborhood": """rows distinct_of links link_weights log_density inverse_dimension copies
        is_histogram link_sums is_group has_distances""",
    "scan": """temperatures q burn_in init seed backend counts equilibrated _largest _energies
        _energy_unit pairs _pair_counts""",
    "scanplan": "temperatures check_starts resolve is_adaptive",
    "sweepsettings": "q n_sweeps burn_in n_replicas init seed n_ranks",
    "tree": "leaf splits first_kept is_unassigned min_size",
    "hierarchy": """parent birth melting size min_cluster_size _last_node _exit_temperature
        _is_unassigned _evidence _height _forest _forest_strength""",
    "selection": "labels probabilities node_labels levels level temperatures edited_from",
}


def name_entry(group: str, field_name: str) -> str:
    """Return the name of a field's entry in a file."""
    return f"{group}/{to_saved_name(field_name).lstrip('_')}"


def to_entries(group: str, record: Any, omitted: tuple[str, ...] = ()) -> dict[str, Any]:
    """Return the entries of a record. The `omitted` fields are not read, and are saved as None."""
    return {
        name_entry(group, name): None if name in omitted else getattr(record, name)
        for name in _FIELDS[group].split()
    }


def from_entries(group: str, entries: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments of a record's constructor. Entries that the file lacks are left out."""
    keys = {name: name_entry(group, name) for name in _FIELDS[group].split()}
    return {name: entries[key] for name, key in keys.items() if key in entries}
