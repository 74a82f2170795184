"""Locks an output folder for one run, and removes the temporary files of runs that were killed."""

import os
import re
import shutil
import socket
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_LOCK = ".spc-gpu.lock"


def own_prefix() -> str:
    """Return the prefix of the names of this process's temporary files and folders."""
    return f"{_make_machine_prefix()}{os.getpid()}-"


def _make_machine_prefix() -> str:
    return f".spc-gpu-{zlib.crc32(socket.gethostname().encode()):x}-"


def remove_stale_files(folder: Path) -> None:
    """Remove the temporary files and folders of this machine's processes that have ended."""
    for path in folder.glob(f"{_make_machine_prefix()}*"):
        import psutil

        owner = re.match(r"(\d{1,9})-", path.name.removeprefix(_make_machine_prefix()))
        if owner and not psutil.pid_exists(int(owner[1])):
            with suppress(OSError):
                shutil.rmtree(path) if path.is_dir() else path.unlink()


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Yield a temporary folder, which a later run removes if this one is killed."""
    remove_stale_files(Path(tempfile.gettempdir()))
    with tempfile.TemporaryDirectory(prefix=own_prefix()) as folder:
        yield Path(folder)


@contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    """Create and lock the folder, or raise an error if another run holds the lock.

    A folder that stays empty is removed again. The system frees the lock of a killed process.
    """
    new = [path for path in (folder, *folder.absolute().parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    lock = folder / _LOCK
    with open(lock, "ab") as file:
        if not _try_lock(file.fileno(), lock):
            raise FileExistsError(
                f"another run is writing to {folder}: wait, or use another folder"
            )
        try:
            remove_stale_files(folder)
            yield
        finally:
            if sys.platform == "win32":  # which removes no open file
                file.close()
            with suppress(OSError):
                lock.unlink()
                for path in new:
                    path.rmdir()


def _try_lock(descriptor: int, lock: Path) -> bool:
    """Return whether this process has got the lock of the open file."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return os.path.samestat(os.fstat(descriptor), lock.stat())  # its holder may just have left
    except (BlockingIOError, PermissionError, FileNotFoundError):
        return False
    except OSError:  # a file system with no locks
        return True
