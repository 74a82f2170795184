"""`spc-cluster` beside spclustering at wave_clus's settings: what the user gets, then time."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import chdir
from functools import partial
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import spclustering
from numpy.typing import NDArray
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score

from spc_gpu.cluster.wave_clus import select_from_rows
from spc_gpu.legacy import run as legacy

from .common import DATA, gaussian_mixture, parser_for, publish, real_set, table
from .measure import seconds_of

RUN_FILE = """NumberOfPoints: {0}\nDimensions: {1}\nDataFile: data\nOutFile: out
ForceRandomSeed: {2}
MinTemp: 0\nMaxTemp: 0.251\nTempStep: 0.01\nSWCycles: {3}\nKNearestNeighbours: 11
MSTree|\nDirectedGrowth|\nSaveSuscept|\nWriteLables|\nWriteCorFile~\n"""


def recordings() -> Iterator[tuple[str, NDArray]]:
    if (features := DATA.parent / "cases/legacy/oversplit/in").exists():
        yield "noise 005, wave_clus's features", np.loadtxt(features)
    for noise in ("005", "015"):
        if spikes := real_set(f"spikes_difficult2_noise{noise}"):
            yield (
                f"noise {noise}, 10 components",
                PCA(10, svd_solver="full").fit_transform(spikes[0]),
            )


def ours(X: NDArray, seed: int, cycles: int = 100) -> NDArray:
    np.savetxt("data", X, "%.7e")
    Path("run").write_text(RUN_FILE.format(*X.shape, seed, cycles))
    legacy.run("run")
    return np.loadtxt("out.dg_01.lab")[:, 2:].astype(int)


def theirs(X: NDArray, seed: int, cycles: int = 100) -> NDArray:
    return spclustering.SPC(randomseed=seed, swcycles=cycles).run(X)


def outcome(labels: NDArray) -> list[float]:
    """The units and the share of spikes that wave_clus's rule gives, and the largest clusters."""
    units = select_from_rows(labels, True, 20)
    return [int(units.max()) + 1, float((units >= 0).mean()), *(labels == 0).sum(axis=1).tolist()]


def agreement_table(results: dict[str, Any], n_seeds: int) -> str:
    rows = []
    for (name, X), cycles in product(recordings(), (100, 300)):
        runs = [
            [outcome(run(X, seed + 1, cycles)) for seed in range(n_seeds // (cycles // 150 or 1))]
            for run in (ours, theirs)
        ]
        results[f"{name}, {cycles}"] = runs
        mean, spread = np.mean(runs, axis=1), np.std(runs, axis=1)
        ratios = (mean[0, 2:] / mean[1, 2:])[mean[:, 2:].max(axis=0) >= 40]
        units, shares = ([f"{mean[k, c]:.2f} ± {spread[k, c]:.2f}" for k in (0, 1)] for c in (0, 1))
        rows.append([name, cycles, f"{ratios.min():.2f} to {ratios.max():.2f}", *units, *shares])
    header = [
        "Recording",
        "Cycles",
        "Largest cluster, ours / theirs",
        "Our units",
        "Theirs",
        "Our share assigned",
        "Theirs",
    ]
    return table(header, rows)


def speed_table(results: dict[str, Any]) -> str:
    X = gaussian_mixture(20_000, 10, 4, 3)[0]
    peer = spclustering.SPC(randomseed=1)
    if (ari := np.mean(list(map(adjusted_rand_score, ours(X, 1)[:12], peer.run(X))))) < 0.7:
        raise SystemExit(f"the partitions disagree (mean ARI {ari:.2f}): nothing was timed")
    imports = "import spc_gpu.cli.executable as e, spc_gpu.legacy.run"
    timed = {
        "spclustering, from an array in memory": (1, partial(peer.run, X)),
        "ours, from the run file to the output files": (5, partial(legacy.run, "run")),
        "our start-up (Python and imports)": (
            3,
            partial(subprocess.check_call, [sys.executable, "-c", imports]),
        ),
        "ours as a new process": (
            3,
            partial(subprocess.check_call, [sys.executable, "-c", f"{imports}; e.main()", "run"]),
        ),
    }
    samples: dict[str, list[float]] = {name: [] for name in timed}
    for _, (name, (count, job)) in product(range(3), timed.items()):  # in turns, to share any drift
        samples[name] += [seconds_of(job) for _ in range(count)]
    results["seconds"] = samples
    original = median(next(iter(samples.values())))
    rows = [
        [name, f"{median(s):.2f}", "" if "start-up" in name else f"{original / median(s):.1f}"]
        for name, s in samples.items()
    ]
    return table(["20,000 points in 10-D", "Median seconds", "Times as fast"], rows)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--seeds", type=int, default=32, help="half at 300 cycles; 0 for none")
    parser.add_argument("--no-timing", action="store_true")
    options = parser.parse_args()
    results: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        text = agreement_table(results, options.seeds) if options.seeds else ""
        text += "" if options.no_timing else f"\n{speed_table(results)}"
    publish(options.output, "legacy", text, results)


if __name__ == "__main__":
    main()
