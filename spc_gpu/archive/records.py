"""Records as the entries of an archive. docs/file-format.md is the specification.

A record's class name and its fields, less any leading underscore, are its names in the file.
Renaming or adding one therefore needs a new format version, and a default or a migration.
"""

import os
from dataclasses import MISSING, fields, is_dataclass
from typing import Any

import numpy as np

from spc_gpu.archive.container import write_archive


def write_entries(
    path: str | os.PathLike, kind: str, header: dict[str, Any], entries: dict[str, Any]
) -> None:
    arrays = {k: v for k, v in entries.items() if isinstance(v, np.ndarray)}
    scalars = {k: v for k, v in entries.items() if k not in arrays}
    write_archive(path, kind, header | {"values": scalars}, arrays)


def _key(record_type: type, field_name: str) -> str:
    return f"{record_type.__name__.lower()}/{field_name.lstrip('_')}"


def entries_of(record: Any) -> dict[str, Any]:
    """A field that is worked out on first use, and is not in the record's pickle, is None."""
    entries: dict[str, Any] = {}
    state = record.__getstate__()
    for field in fields(record):
        value = state.get(field.name)
        if is_dataclass(value):
            entries |= entries_of(value)
        else:
            plain = value.item() if isinstance(value, np.generic) else value
            entries[_key(type(record), field.name)] = plain
    return entries


def record_from(record_type: Any, entries: dict[str, Any]) -> Any:
    def value_of(field: Any) -> Any:
        if is_dataclass(field.type):
            return record_from(field.type, entries)
        key = _key(record_type, field.name)
        return entries[key] if field.default is MISSING else entries.get(key, field.default)

    return record_type(*map(value_of, fields(record_type)))
