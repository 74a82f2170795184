"""One run of the original program, on our CPU engine."""

import os
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from spc_gpu.archive.atomic import replace_atomically
from spc_gpu.engines.cpu import CpuEngine
from spc_gpu.engines.segment import Tally
from spc_gpu.graph.couplings import couple_edges
from spc_gpu.graph.edges import search_edges
from spc_gpu.graph.record import GraphSettings
from spc_gpu.legacy import outputs
from spc_gpu.legacy.data import read_data
from spc_gpu.legacy.runfile import RunFile
from spc_gpu.runtime.resources import Resources
from spc_gpu.runtime.threads import thread_count
from spc_gpu.sampling.plan import MAX_Q, SweepSettings, require_room
from spc_gpu.sampling.scanner import Scanner
from spc_gpu.scan.nesting import nest_labels
from spc_gpu.scan.record import Scan, compute_magnetization
from spc_gpu.search.data import count_points
from spc_gpu.search.interface import NeighborIndex

# The first pass has this many sweeps more than the original's stay at one temperature, to stand for
# the colder ones. With fewer the clusters melt late.
_HISTORY = 65


@dataclass(frozen=True)
class Outcome:
    scan: Scan
    labels: NDArray  # (temperature, point)
    magnetizations: NDArray  # (sweep, temperature, rank of the spin value)


def cluster(data: NDArray | NeighborIndex, run: RunFile) -> Outcome:
    temperatures, (discarded, measured) = run.temperatures(), run.sweeps()
    q, n = run.integer("PottsSpins", 2, MAX_Q), count_points(data)
    theta = float(run.number("ThresholdTheta", 1))
    n_ranks = min(q, run.integer("SusceptColors", 1))
    sweeps = SweepSettings(q, measured, discarded, 1, "ordered", run.seed % 2**64, n_ranks)
    k = run.integer("KNearestNeighbours", 1)
    metric = "euclidean" if isinstance(data, np.ndarray) else "precomputed"
    settings = GraphSettings(k, mst="MSTree" in run, metric=metric, search="exact")
    resources = Resources(thread_count(None))
    require_room(n, n * min(k, n) // 2, len(temperatures), sweeps, resources.n_threads)

    # Nesting lets each temperature's noise cut the clusters further. With shared random numbers
    # the noise would repeat, and the clusters would stay coarser than the original's.
    engine = CpuEngine(resources.n_threads, staggered=True)
    graph = couple_edges(search_edges(data, settings, resources), resources)
    scanner = Scanner(graph, q, engine, resources)
    tally = _run_with_inherited_spins(scanner, temperatures, sweeps)
    scan = scanner.make_scan(tally, temperatures, sweeps)
    labels = nest_labels(scan, range(len(temperatures)), theta, resources.n_threads)
    return Outcome(scan, labels, compute_magnetization(tally.populations[0], n, q))


def _run_with_inherited_spins(
    scanner: Scanner, temperatures: NDArray, sweeps: SweepSettings
) -> Tally:
    """Return the measurements of a scan in which each temperature inherits its spins.

    The original starts each temperature from the spins of the one below, but our temperatures run
    side by side. So a first pass runs each from aligned spins, and hands them one step up.
    """
    first = replace(
        sweeps,
        burn_in=sweeps.burn_in + sweeps.n_sweeps + _HISTORY,
        n_sweeps=0,
        seed=sweeps.seed ^ 1 << 63,
    )
    spins = np.roll(scanner.tally(temperatures, first).spins, 1, axis=1)
    spins[:, 0] = 0
    return scanner.continue_from(temperatures, sweeps, spins)


def run(runfile: str) -> None:
    settings = RunFile.read(runfile)
    stem, n_reported = settings.path("OutFile"), settings.integer("ClustersReported", 0, 10**6)
    outcome = cluster(read_data(settings), settings)
    graph, temperatures = outcome.scan.graph, outcome.scan.temperatures
    measured = {
        "AverageInteraction": f"{graph.couplings.sum() / max(graph.n_edges, 1):f}",
        "CharDist": f"{graph.length_scale:f}",
        "NearestNeighbrs": f"{2 * graph.n_edges / graph.n_points:f}",
        "NumberOfEdges": str(graph.n_edges),
        "RandomSeed": str(settings.seed),
    }
    kind = "mst" if "MSTree" in settings else "K"
    files = {
        ".dg_01": outputs.sizes_file(temperatures, outcome.labels, n_reported),
        f".{kind}{settings.integer('KNearestNeighbours', 1)}.edges": outputs.edges_file(
            graph.edges, graph.n_points
        ),
        ".param": outputs.parameters_file(settings.values | measured),
    }
    if "WriteLabels" in settings:
        files[".dg_01.lab"] = outputs.labels_file(temperatures, outcome.labels)
    if "SaveSuscept" in settings:
        files[".mag"] = outputs.magnetization_file(temperatures, outcome.magnetizations)
    paths = [stem + suffix for suffix in files]
    for path in filter(os.path.exists, paths):
        if any(os.path.samefile(path, source) for source in (runfile, settings.path("DataFile"))):
            raise ValueError(f"the output {path} would replace an input: change OutFile")
    with replace_atomically(paths) as drafts:
        for draft, content in zip(drafts, files.values(), strict=True):
            draft.write_bytes(content)
