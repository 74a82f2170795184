"""The container of saved results and checkpoints: a ZIP of a JSON header and .npy arrays."""

import json
import os
import zipfile
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.archive.atomic import replace_atomically
from spc_gpu.runtime.memory import require_memory

FORMAT, VERSION = "spc-gpu", 5
_HEADER = "header.json"


def write_archive(
    path: str | os.PathLike, kind: str, header: dict[str, Any], arrays: dict[str, NDArray]
) -> None:
    """Write the header and the arrays to one file, atomically."""
    header = {"format": FORMAT, "version": VERSION, "kind": kind, "arrays": list(arrays), **header}
    with replace_atomically([path]) as (draft,), zipfile.ZipFile(draft, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header, indent=1))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def write_entries(
    path: str | os.PathLike, kind: str, header: dict[str, Any], entries: dict[str, Any]
) -> None:
    """Write an archive with the arrays among `entries` as members, and the rest in its header."""
    arrays = {key: value for key, value in entries.items() if isinstance(value, np.ndarray)}
    values = {
        key: value.item() if isinstance(value, np.generic) else value
        for key, value in entries.items()
        if key not in arrays
    }
    write_archive(path, kind, header | {"values": values}, arrays)


def read_archive(
    path: str | os.PathLike, kinds: Collection[str], with_arrays: bool = True
) -> tuple[dict[str, Any], dict[str, NDArray]]:
    """Return the header and the arrays, or raise a ValueError if the file is of no such kind."""
    with open(path, "rb") as file:
        try:
            archive = zipfile.ZipFile(file)
            header = json.loads(archive.read(_HEADER))
            if header["format"] != FORMAT:
                raise ValueError("its header is another program's")
            is_newer, kind = header["version"] > VERSION, header.get("kind")
            if not is_newer and kind in kinds:
                if not with_arrays:
                    return header, {}
                size = sum(member.file_size for member in archive.infolist())
                require_memory(size, f"Opening {path}", "Open it on a larger machine.")
                return header, {name: _read_array(archive, name) for name in header["arrays"]}
        except MemoryError:
            raise
        except Exception as error:  # damage surfaces as almost any error of zipfile, zlib or NumPy
            raise ValueError(f"{path} is damaged, or is not an spc-gpu file ({error})") from error
    if is_newer:
        raise ValueError(
            f"{path} has format version {header['version']}, and is newer than this spc-gpu, "
            f"which reads up to version {VERSION}. Upgrade spc-gpu."
        )
    raise ValueError(f"{path} holds a {kind}, not a {' or '.join(kinds)}")


def _read_array(archive: zipfile.ZipFile, name: str) -> NDArray:
    with archive.open(f"{name}.npy") as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        if member.read(1):  # reading to the end is also what checks the CRC
            raise ValueError(f"{name} is longer than its shape says")
    return np.asarray(array, order="C")
