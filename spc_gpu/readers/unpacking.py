"""Takes off zip, gzip, bz2 and xz, so that every reader gets a plain file."""

import bz2
import errno
import gzip
import lzma
import re
import zipfile
from math import inf
from pathlib import Path
from tempfile import mkdtemp
from typing import IO, Any

from spc_gpu.readers.table import ReadOptions
from spc_gpu.runtime.memory import require_memory

_PACKINGS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
_ZIPPED_FORMAT = re.compile(r"xl/workbook|mimetype$|[^/]*\.npy$|.*/data\.pkl$")
_ASIDE = re.compile(r"(?i)(^|/)(\.|__MACOSX|readme|licen[cs]e)")
_MOST_LAYERS = 4
_MOST_EXPANSION, _ALWAYS_UNPACKED = 250, 256 << 20  # real tables shrink 3 to 100 times
_OF_WRITING = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT, errno.EROFS)


def start_of(path: Path) -> bytes:
    with open(path, "rb") as file:
        return file.read(1024)


def unpack(path: Path, scratch: Path, options: ReadOptions) -> Path:
    """Return the path of a plain file or a zarr store. Archives are unpacked into `scratch`."""
    if not path.is_dir() and not path.is_file():  # a pipe can be read only once
        with open(path, "rb") as file:
            path = _copied(file, scratch / path.name, inf)
    most = 0
    for _ in range(_MOST_LAYERS):
        if path.is_dir() and (path := _within(path, options)).is_dir():
            return path
        start, folder = start_of(path), Path(mkdtemp(dir=scratch))
        most = most or max(_ALWAYS_UNPACKED, _MOST_EXPANSION * path.stat().st_size)
        packing = next((own for mark, own in _PACKINGS.items() if re.match(mark, start)), None)
        try:
            if packing:
                with packing.open(path) as file:
                    name = re.sub(r"(?i)(?<=.)\.(gz|bz2|xz)$", "", path.name)
                    path = _copied(file, folder / name, most)
            elif start.startswith(b"PK\x03\x04") and _unzipped(path, folder, most):
                path = folder
            else:
                return path
        except MemoryError:
            raise
        except Exception as error:  # each library has its own many ways to report damage
            if isinstance(error, OSError) and error.errno in _OF_WRITING:
                raise OSError(
                    f"cannot write to {scratch.parent} while unpacking {path.name}: "
                    f"{error.strerror}. Make room there, or set TMPDIR"
                ) from error
            name = packing.__name__ if packing else "zip"
            raise ValueError(f"it is not a readable {name} file ({error})") from error
    raise ValueError("it is packed too many times: unpack it")


def _require_room(n_bytes: int, most: float) -> None:
    if n_bytes > most:
        raise MemoryError(
            f"This file unpacks to over {most / 2**20:,.0f} MiB, and {_MOST_EXPANSION} times its "
            "size, which is the limit. If you trust it, unpack it yourself."
        )
    require_memory(n_bytes, "Unpacking this file", "Use a part of it.")


def _copied(file: IO[bytes], target: Path, most: float) -> Path:
    with open(target, "wb") as copy:
        while block := file.read(1 << 24):
            _require_room(copy.tell() + copy.write(block), most)
    return target


def _unzipped(path: Path, folder: Path, most: float) -> bool:
    with zipfile.ZipFile(path) as archive:
        _require_room(sum(member.file_size for member in archive.infolist()), most)
        if any(map(_ZIPPED_FORMAT.match, archive.namelist())):
            return False
        archive.extractall(folder)
    return True


def _within(folder: Path, options: ReadOptions) -> Path:
    """Return the zarr store, the 10x matrix or the single file that a folder holds."""
    for mark in (".zgroup", "zarr.json", "*/.zgroup", "*/zarr.json"):
        if len(stores := list(folder.glob(mark))) == 1:
            return stores[0].parent
    names = sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())
    names = [name for name in names if not _ASIDE.search(name)]
    likely = [name for name in names if "matrix.mtx" in name] or names
    return folder / (likely[0] if len(likely) == 1 else options.choose("file", names, likely[:20]))
