"""Fields that files and pickles know under an earlier name.

Records at every layer use this table, so it imports nothing.
"""

from typing import Any

_SAVED_NAMES = {
    "log_density": "closeness",
    "is_adaptive": "is_thrifty",
    "is_unassigned": "is_loose",
    "_is_unassigned": "_is_loose",
    "_last_node": "_home",
    "_exit_temperature": "_level",
    "_long_scan": "_timer",
    "node_labels": "tree_labels",
}
_FIELD_NAMES = {saved: name for name, saved in _SAVED_NAMES.items()}


def to_saved_name(field_name: str) -> str:
    """Return the name that files and pickles have for a field."""
    return _SAVED_NAMES.get(field_name, field_name)


def to_saved_names(state: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of a record under the names that pickles have."""
    return {to_saved_name(name): value for name, value in state.items()}


def to_field_names(state: dict[str, Any]) -> dict[str, Any]:
    """Return the state of a pickle under today's field names."""
    return {_FIELD_NAMES.get(name, name): value for name, value in state.items()}
