"""Runs an engine in segments and saves between them, so that a killed run can resume."""

import hashlib
import os
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.archive.container import VERSION, read_archive, write_entries
from spc_gpu.engines.numbering import EngineGraph
from spc_gpu.engines.segment import Engine, Segment, Tally
from spc_gpu.runtime.progress import Tick

_KIND = "checkpoint"
_SAVED = ("spins", "counts", "populations", "energies")
_FIRST_SWEEPS = 8
_LONGEST_SECONDS = 60.0


class CheckpointMismatchError(ValueError):
    """The checkpoint belongs to another run."""


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """The file that a run saves its state to."""

    path: str | os.PathLike
    input_digest: str | None = None  # of the points, if their graph is to be stored too
    attached: dict[str, Any] = field(default_factory=dict)  # further entries, such as the graph

    def read(self, with_arrays: bool = True) -> tuple[dict[str, Any], dict[str, NDArray]] | None:
        """Return the header and the arrays, or None if the file does not exist yet."""
        return read_archive(self.path, (_KIND,), with_arrays) if Path(self.path).exists() else None


def add_suffix(checkpoint: Checkpoint | None, suffix: str) -> Checkpoint | None:
    """Return the checkpoint of a further run of the same job."""
    return checkpoint and Checkpoint(f"{os.fspath(checkpoint.path)}.{suffix}")


def read_first_version(header: dict[str, Any]) -> int:
    """Return the format version of the release that began the run."""
    return header.get("begun_in_version", header["version"])


def run_with_checkpoint(
    engine: Engine,
    graph: EngineGraph,
    segment: Segment,
    spins: NDArray,
    tick: Tick,
    checkpoint: Checkpoint,
) -> Tally:
    """Return what `engine.run` does. Start from the checkpoint if its file exists."""
    fingerprint = _compute_fingerprint(graph, segment, spins)
    if saved := checkpoint.read():
        header, arrays = saved
        if header["fingerprint"] != fingerprint:
            raise CheckpointMismatchError(
                f"{checkpoint.path} is the checkpoint of a run with other data or settings. To "
                "resume it, repeat the call that began it. For a new run, choose another path."
            )
        tally = Tally(**{name: arrays[name] for name in _SAVED})
        done, first_version = header["sweeps_done"], read_first_version(header)
        tick(done * segment.n_chains)
    else:
        tally, done, first_version = Tally.blank(graph, segment), 0, VERSION
        tally.spins[:] = spins

    step = _FIRST_SWEEPS
    while done < segment.n_sweeps:
        stop, started = min(done + step, segment.n_sweeps), time.monotonic()
        part = engine.run(graph, segment.sweeps(done, stop), tally.spins, tick)
        tally.absorb(part, sweeps=segment.measured_rows(done, stop))
        done = stop
        header = {
            "fingerprint": fingerprint,
            "sweeps_done": done,
            "n_sweeps": segment.n_measured,
            "begun_in_version": first_version,
        }
        entries = {name: getattr(tally, name) for name in _SAVED} | checkpoint.attached
        write_entries(checkpoint.path, _KIND, header, entries)
        if time.monotonic() - started < _LONGEST_SECONDS / 2:
            step *= 2
    return tally


def _compute_fingerprint(graph: EngineGraph, segment: Segment, spins: NDArray) -> str:
    """Return a digest of all that decides the integers. Saved checkpoints depend on this order."""
    values = [graph.n_points, graph.n_edges, graph.q, graph.lower, graph.upper, graph.couplings]
    values += [segment.temperatures, segment.replicas, segment.seed, segment.first_sweep]
    values += [segment.n_discarded, segment.n_measured, segment.n_ranks, spins[:, 0]]
    digest = hashlib.sha256()
    for value in values:
        is_array = isinstance(value, np.ndarray)
        digest.update(np.ascontiguousarray(value).data if is_array else f"{value};".encode())
    return digest.hexdigest()
