"""Writes files whole or not at all."""

import os
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from spc_gpu.archive.claims import own_prefix, remove_stale_files


def _draft_name() -> str:
    return f"{own_prefix()}{os.urandom(8).hex()}.part"


def check_writable(folder: Path, wanted: Path) -> None:
    """Raise an OSError that names `wanted` if no file can be created in the folder.

    It creates a trial file, because the permission bits do not always tell.
    """
    trial = folder / _draft_name()
    try:
        trial.touch()
    except OSError as error:
        raise type(error)(f"cannot write {wanted}: {error.strerror}") from error
    trial.unlink()


@contextmanager
def replace_atomically(paths: Sequence[str | os.PathLike]) -> Iterator[list[Path]]:
    """Yield temporary files to write. They replace `paths` only if all of them were written."""
    targets = [Path(path) for path in paths]
    for target in targets:
        if not target.parent.is_dir():
            raise FileNotFoundError(f"cannot write {target}: there is no folder {target.parent}")
        if target.is_dir():
            raise IsADirectoryError(f"cannot write {target}: it is a folder")
        check_writable(target.parent, target)
        remove_stale_files(target.parent)
    drafts = [target.with_name(_draft_name()) for target in targets]
    try:
        yield drafts
        for draft in drafts:
            with open(draft, "rb+") as written:
                os.fsync(written.fileno())
        for draft, target in zip(drafts, targets, strict=True):
            _rename(draft, target)
    except OSError as error:
        if error.errno is None or error.filename is not None:
            raise
        # A full disk, or a limit on the size of files, surfaces in a write that has no name.
        begun = [target for draft, target in zip(drafts, targets, strict=True) if draft.exists()]
        raise OSError(error.errno, error.strerror, str((begun or targets)[-1])) from error
    finally:
        for draft in drafts:
            draft.unlink(missing_ok=True)


def _rename(draft: Path, target: Path) -> None:
    """Rename the file, and retry on Windows, where a virus scanner may briefly hold it open."""
    for pause in (0.05, 0.2, 1, None):
        try:
            draft.replace(target)
            return
        except PermissionError as error:
            if pause is None or sys.platform != "win32":
                raise PermissionError(
                    f"cannot replace {target}: it is locked, or open in another program"
                ) from error
            time.sleep(pause)
