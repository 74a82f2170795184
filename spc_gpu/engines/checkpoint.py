"""Runs an engine in stretches and saves between them, so that a killed run can resume."""

import hashlib
import os
import time
from dataclasses import astuple, fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.archive.container import VERSION, read_archive, write_archive
from spc_gpu.engines.numbering import EngineGraph
from spc_gpu.engines.segment import Engine, Segment, Tally
from spc_gpu.runtime.progress import Tick

_KIND = "checkpoint"
_FIRST_STRETCH = 8
_LONGEST_SECONDS = 60.0


def run_with_checkpoint(
    engine: Engine,
    graph: EngineGraph,
    segment: Segment,
    spins: NDArray,
    tick: Tick,
    path: str | os.PathLike,
) -> Tally:
    fingerprint = _fingerprint(graph, segment, spins)
    if Path(path).exists():
        header, arrays = read_archive(path, (_KIND,))
        if header["fingerprint"] != fingerprint:
            raise ValueError(
                f"{path} is the checkpoint of a run with other data or settings. "
                "Choose another path, or delete it to start again."
            )
        tally, done = Tally(**arrays), header["sweeps_done"]
        begun = header.get("begun_in_version", header["version"])
        tick(done * segment.n_chains)
    else:
        tally, done, begun = Tally.blank(graph, segment), 0, VERSION
        tally.spins[:] = spins
    stretch = _FIRST_STRETCH
    while done < segment.n_sweeps:
        stop, started = min(done + stretch, segment.n_sweeps), time.monotonic()
        part = engine.run(graph, segment.sweeps(done, stop), tally.spins, tick)
        tally.absorb(part, sweeps=segment.measured_rows(done, stop))
        done = stop
        arrays = {field.name: getattr(tally, field.name) for field in fields(tally)}
        progress = {"sweeps_done": done, "n_sweeps": segment.n_measured, "begun_in_version": begun}
        write_archive(path, _KIND, {"fingerprint": fingerprint, **progress}, arrays)
        if time.monotonic() - started < _LONGEST_SECONDS / 2:
            stretch *= 2
    return tally


def earlier_run(path: str | os.PathLike | None, before: int = 3) -> dict[str, Any] | None:
    """The checkpoint's header, if it was begun before that format version, with other defaults."""
    if path is None or not Path(path).exists():
        return None
    header = read_archive(path, (_KIND,), with_arrays=False)[0]
    return header if header.get("begun_in_version", header["version"]) < before else None


def _fingerprint(graph: EngineGraph, segment: Segment, spins: NDArray) -> str:
    """Covers all that decides the integers, and nothing that does not (such as the backend)."""
    digest = hashlib.sha256()
    for value in (*vars(graph).values(), *astuple(segment), spins[:, 0]):
        is_array = isinstance(value, np.ndarray)
        digest.update(np.ascontiguousarray(value).data if is_array else f"{value};".encode())
    return digest.hexdigest()
