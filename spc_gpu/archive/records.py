"""Records as the entries of an archive. docs/file-format.md is the specification.

A record's class name and its fields, less any leading underscore, are its names in the file.
Renaming or adding one therefore needs a new format version and a migration.
"""

import os
from dataclasses import fields, is_dataclass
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
    entries: dict[str, Any] = {}
    for field in fields(record):
        value = getattr(record, field.name)
        if is_dataclass(value):
            entries |= entries_of(value)
        else:
            plain = value.item() if isinstance(value, np.generic) else value
            entries[_key(type(record), field.name)] = plain
    return entries


def record_from(record_type: Any, entries: dict[str, Any]) -> Any:
    return record_type(
        *(
            record_from(field.type, entries)
            if is_dataclass(field.type)
            else entries[_key(record_type, field.name)]
            for field in fields(record_type)
        )
    )
