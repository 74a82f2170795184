"""Times this checkout against an earlier commit, in turns, after checking that their results agree.

Each version runs in a worker process of its own, which uses only the public interface.
"""

import json
import os
import subprocess
import sys
import sysconfig
import tarfile
import tempfile
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import adjusted_rand_score

from spc_gpu import build_graph, simulate
from spc_gpu.runtime.native import core

from .common import gaussian_mixture, parser_for, publish, real_set, table

ROOT = Path(__file__).parents[1]
_LEAST_AGREEMENT = 0.98  # the adjusted Rand index between the labels of two default fits


class Case(NamedTuple):
    title: str
    call: str  # "simulate", "paper" or "default"
    shape: tuple[int, int] | None  # of ten Gaussians, or None for LANDSAT
    n_jobs: int
    n_sweeps: int = 0
    vector_path: str = ""


CASES = {
    "landsat": Case("`simulate`, LANDSAT", "simulate", None, 1, 1000),
    "landsat-avx2": Case("The same with AVX2", "simulate", None, 1, 1000, "avx2"),
    "landsat-portable": Case("The same with 128 bits", "simulate", None, 1, 1000, "portable"),
    "100k": Case("`simulate`, 100,000 × 3", "simulate", (100_000, 3), 1, 250),
    "1m": Case("`simulate`, 1,000,000 × 3", "simulate", (1_000_000, 3), 1, 40),
    "1m-two": Case("The same", "simulate", (1_000_000, 3), 2, 40),
    "paper": Case("The paper's call, LANDSAT", "paper", None, 2),
    "default-1m": Case("Default fit, 1,000,000 × 3", "default", (1_000_000, 3), 2),
    "default-200k": Case("Default fit, 200,000 × 2", "default", (200_000, 2), 2),
    "default-50d": Case("Default fit, 200,000 × 50", "default", (200_000, 50), 2),
}


def install_commit(commit: str, folder: Path) -> Path:
    """Build a commit of this repository in `folder`, and return where its packages are."""
    archive, source, packages = folder / "source.tar", folder / "source", folder / "packages"
    subprocess.run(["git", "archive", "-o", archive, commit], cwd=ROOT, check=True)
    with tarfile.open(archive) as files:
        files.extractall(source, filter="data")
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
    subprocess.run([*install, "--target", packages, source], check=True)
    return packages


def start_worker(packages: Path | None, job: Path, case: Case) -> subprocess.Popen:
    """Return a process that runs the job once for each line of its input."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("commit_worker.py")), str(job)]
    environment = os.environ | {"SPC_GPU_SIMD": case.vector_path, "PYTHONPATH": str(ROOT)}
    if packages is not None:
        # Without the site module, an editable install of this checkout cannot take precedence.
        command.insert(1, "-S")
        environment["PYTHONPATH"] = os.pathsep.join([str(packages), sysconfig.get_path("purelib")])
    pipe = subprocess.PIPE
    return subprocess.Popen(command, env=environment, stdin=pipe, stdout=pipe, text=True)


def ask(worker: subprocess.Popen, request: str) -> dict[str, Any]:
    """Return a worker's answer to one line."""
    assert worker.stdin and worker.stdout
    print(request, file=worker.stdin, flush=True)
    return json.loads(worker.stdout.readline())


def load_points(case: Case) -> NDArray:
    """Return the case's data. Without LANDSAT, generated data of its shape stands in."""
    if case.shape is not None:
        return gaussian_mixture(*case.shape, 10, 12)[0]
    return (real_set("landsat") or gaussian_mixture(6435, 36, 6, 1))[0]


def time_case(case: Case, X: NDArray, earlier: Path, folder: Path, n_rounds: int) -> dict[str, Any]:
    """Return the seconds of each turn and the peak memory, for both versions."""
    job: dict[str, Any] = {"X": X, "call": case.call, "n_jobs": case.n_jobs}
    if case.call == "simulate":
        temperatures = simulate(build_graph(X), n_sweeps=32).temperatures
        job |= {"temperatures": temperatures, "n_sweeps": case.n_sweeps}
    np.savez(folder / "job.npz", **job)
    with (
        start_worker(earlier, folder / "job.npz", case) as before,
        start_worker(None, folder / "job.npz", case) as now,
    ):
        workers = {"before": before, "now": now}
        first = {name: ask(own, str(folder / f"{name}.npy")) for name, own in workers.items()}
        results = [np.load(folder / f"{name}.npy") for name in workers]
        if case.call == "default":
            agree = adjusted_rand_score(*results) >= _LEAST_AGREEMENT
        else:
            agree = np.array_equal(*results)
        if not agree:
            raise SystemExit(f"the two versions disagree on {case.title}: nothing was timed")
        seconds: dict[str, list[float]] = {name: [] for name in workers}
        for _ in range(n_rounds):
            for name, worker in workers.items():
                seconds[name].append(ask(worker, "")["seconds"])
    return {"seconds": seconds, "peak_mib": {name: own["peak_mib"] for name, own in first.items()}}


def format_row(case: Case, result: dict[str, Any]) -> list[Any]:
    """Return the table's row for one case. Each ratio compares the turns of one round."""
    before, now = result["seconds"].values()
    ratios = np.divide(before, now)
    return [
        case.title,
        case.n_jobs,
        f"{median(before):.3g}",
        f"{median(now):.3g}",
        f"{median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})",
        *(f"{peak:.0f}" for peak in result["peak_mib"].values()),
    ]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("commit", help="a commit, or a folder in which one is installed")
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=CASES)
    parser.add_argument("--rounds", type=int, default=5)
    options, results = parser.parse_args(), {}
    with tempfile.TemporaryDirectory() as name:
        folder, given = Path(name), Path(options.commit)
        earlier = given.resolve() if given.is_dir() else install_commit(options.commit, folder)
        for key in options.cases:
            if CASES[key].vector_path in ("", *core.targets()):
                X = load_points(CASES[key])
                results[key] = time_case(CASES[key], X, earlier, folder, options.rounds)
    header = ["Call", "Threads", "Before, s", "Now, s", "Times as fast", "MiB before", "MiB now"]
    rows = [format_row(CASES[key], result) for key, result in results.items()]
    publish(options.output, "against-commit", table(header, rows), results)


if __name__ == "__main__":
    main()
