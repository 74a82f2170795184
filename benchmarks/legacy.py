"""`spc-cluster` beside spclustering at wave_clus's settings: agreement first, then time."""

import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import chdir
from functools import partial
from itertools import combinations, product
from pathlib import Path
from statistics import median
from typing import Any
from unittest.mock import patch

import numpy as np
import spclustering
from numpy.typing import NDArray
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score

from spc_gpu.datasets import make_rings
from spc_gpu.legacy import run as legacy

from .common import DATA, gaussian_mixture, parser_for, publish, real_set, table
from .measure import seconds_of

SEEDS = range(1, 9)
BURN_IN_FACTORS = (1, 2, 3, 5, 10)
RUN_FILE = """NumberOfPoints: {0}\nDimensions: {1}\nDataFile: data\nOutFile: out
ForceRandomSeed: {2}
MinTemp: 0\nMaxTemp: 0.251\nTempStep: 0.01\nSWCycles: 100\nKNearestNeighbours: 11
MSTree|\nDirectedGrowth|\nSaveSuscept|\nWriteLables|\nWriteCorFile~\n"""


def data_sets() -> Iterator[tuple[str, NDArray]]:
    for noise in ("005", "015"):
        if spikes := real_set(f"spikes_difficult2_noise{noise}"):
            yield f"spikes, noise {noise}", PCA(10, svd_solver="full").fit_transform(spikes[0])
    rings = DATA / "original-spc" / "3Conc" / "3Conc.dat"
    yield ("rings", np.loadtxt(rings)) if rings.exists() else ("generated rings", make_rings()[0])


def write_job(X: NDArray, seed: int) -> None:
    np.savetxt("data", X, "%.7e")
    Path("run").write_text(RUN_FILE.format(*X.shape, seed))


def written_labels() -> NDArray:
    return np.loadtxt("out.dg_01.lab", dtype=str)[:, 2:].astype(int)


def ours(X: NDArray, seed: int, burn_in_factor: int) -> NDArray:
    write_job(X, seed)
    with patch.object(legacy, "BURN_IN_FACTOR", burn_in_factor):
        legacy.run("run")
    return written_labels()


def closeness(pairs: Iterable[tuple[NDArray, NDArray]]) -> list[float]:
    """For each pair of runs, the mean adjusted Rand index over the temperatures at which the
    second still has a cluster that wave_clus would look at. Between singletons it is only noise."""
    return [
        float(
            np.mean(
                [
                    adjusted_rand_score(x, y)
                    for x, y in zip(a, b, strict=True)
                    if (y == 0).sum() >= 20
                ]
            )
        )
        for a, b in pairs
    ]


def agreement_table(results: dict[str, Any]) -> str:
    rows = []
    for name, X in data_sets():
        theirs = [spclustering.SPC(randomseed=seed).run(X) for seed in SEEDS]
        scores = [closeness(combinations(theirs, 2))]
        scores += [
            closeness(product([ours(X, s, factor) for s in SEEDS], theirs))
            for factor in BURN_IN_FACTORS
        ]
        results[name] = scores
        rows.append([name, *(f"{np.mean(s):.3f} ± {np.std(s):.3f}" for s in scores)])
    return table(
        ["Data", "Original with itself", *(f"Burn-in {20 * f}" for f in BURN_IN_FACTORS)], rows
    )


def speed_table(results: dict[str, Any]) -> str:
    X = gaussian_mixture(20_000, 10, 4, 3)
    peer = spclustering.SPC(randomseed=1)
    if (ari := closeness([(ours(X, 1, legacy.BURN_IN_FACTOR), peer.run(X))])[0]) < 0.7:
        raise SystemExit(f"the partitions disagree (mean ARI {ari:.2f}): nothing was timed")
    imports = "import spc_gpu.cli.executable as e"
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
    options = parser_for(__doc__).parse_args()
    results: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        text = f"{agreement_table(results)}\n{speed_table(results)}"
    publish(options.output, "legacy", text, results)


if __name__ == "__main__":
    main()
