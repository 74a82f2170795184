"""Writes files whole or not at all."""

import os
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from spc_gpu.archive.claims import clear_leavings, own_prefix


def _draft_name() -> str:
    return f"{own_prefix()}{os.urandom(8).hex()}.part"


def check_writable(folder: Path, wanted: Path) -> None:
    """Tries it, since permission bits do not tell. The error names `wanted`, not the trial."""
    trial = folder / _draft_name()
    try:
        trial.touch()
    except OSError as error:
        raise type(error)(f"cannot write {wanted}: {error.strerror}") from error
    trial.unlink()


@contextmanager
def replacing(paths: Sequence[str | os.PathLike]) -> Iterator[list[Path]]:
    """Yields drafts to write. They take the places of `paths` only if all were written."""
    targets = [Path(path) for path in paths]
    for target in targets:
        if not target.parent.is_dir():
            raise FileNotFoundError(f"cannot write {target}: there is no folder {target.parent}")
        if target.is_dir():
            raise IsADirectoryError(f"cannot write {target}: it is a folder")
        check_writable(target.parent, target)
        clear_leavings(target.parent)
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
    """Windows refuses while another program, such as a virus scanner, has either file open."""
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
