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
    return f"{_of_this_machine()}{os.getpid()}-"


def _of_this_machine() -> str:
    return f".spc-gpu-{zlib.crc32(socket.gethostname().encode()):x}-"


def remove_stale_files(folder: Path) -> None:
    """Remove the temporary files and folders of this machine's processes that have ended."""
    for path in folder.glob(f"{_of_this_machine()}*"):
        import psutil

        owner = re.match(r"(\d{1,9})-", path.name.removeprefix(_of_this_machine()))
        if owner and not psutil.pid_exists(int(owner[1])):
            with suppress(OSError):
                shutil.rmtree(path) if path.is_dir() else path.unlink()


@contextmanager
def scratch_folder() -> Iterator[Path]:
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
        if not _took(file.fileno(), lock):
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


def _took(descriptor: int, lock: Path) -> bool:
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
