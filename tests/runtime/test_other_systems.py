"""The Python that only macOS or Windows would run, with their behaviour imitated."""

import os
from pathlib import Path

import psutil
import pytest

from spc_gpu.archive import atomic
from spc_gpu.runtime.threads import thread_count


@pytest.mark.parametrize("refusals", [2, 9])
def test_a_rename_waits_for_a_file_that_is_briefly_open(tmp_path, monkeypatch, refusals):
    tries, replace, target = [], Path.replace, tmp_path / "labels.csv"
    target.write_text("old")

    def refuse_at_first(draft, to):
        tries.append(draft)
        if len(tries) <= refusals:
            raise PermissionError(13, "Access is denied")
        replace(draft, to)

    monkeypatch.setattr(Path, "replace", refuse_at_first)
    monkeypatch.setattr(atomic, "sys", type("sys", (), {"platform": "win32"}))
    monkeypatch.setattr(atomic.time, "sleep", lambda seconds: None)
    try:
        with atomic.replace_atomically([target]) as (draft,):
            draft.write_text("new")
    except PermissionError as error:
        assert f"cannot replace {target}" in str(error)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new" if refusals == 2 else "old"]


def test_cores_are_counted_without_linuxs_call(monkeypatch):
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 12)
    monkeypatch.setattr(psutil.Process, "cpu_affinity", lambda self: [0, 2, 4], raising=False)
    assert (thread_count(None), thread_count(-2)) == (3, 2)
    monkeypatch.delattr(psutil.Process, "cpu_affinity")
    assert thread_count(None) == 12
