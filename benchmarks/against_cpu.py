"""The GPU against the CPU, stage by stage: by both selections, and with both labelers.

Results are compared before anything is timed. Without a card, only the CPU's column is measured.
"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import adjusted_rand_score

from spc_gpu import SPC

from .common import NOT_MEASURED, gaussian_mixture, gpu_name, parser_for, publish, table
from .measure import Case, staged_seconds

LABELERS = ("union-find", "cugraph")
STAGES = {
    "graph": ("start", "repeats", "neighbours", "spanning tree", "couplings", "densities"),
    "sweeps": ("renumbering", "sweeps"),
}
_AGREEMENT = 0.9  # the least ARI, where the two approximate searches give other graphs


def data_sets(n_points: int) -> dict[str, NDArray]:
    named = {name: X for X, name in (Case(case).load() for case in ("landsat", "isolet"))}
    return named | {
        f"{n_points:,} × {d}": gaussian_mixture(n_points, d, 10, spread)[0]
        for d, spread in ((3, 12), (128, 1))
    }


def check_agreement(cpu: SPC, gpu: SPC) -> None:
    if np.array_equal(cpu.graph_.edges, gpu.graph_.edges):
        agrees = np.array_equal(cpu.labels_, gpu.labels_)
    else:
        is_approximate = min(cpu.graph_.recall, gpu.graph_.recall) < 1
        agrees = is_approximate and adjusted_rand_score(cpu.labels_, gpu.labels_) >= _AGREEMENT
    if not agrees:
        raise SystemExit(f"The GPU with {gpu.labeler} disagrees with the CPU.")


def by_stage(model: SPC, X: NDArray) -> dict[str, float]:
    total, stages = staged_seconds(model, X)
    found = {name: sum(stages.get(own, 0) for own in parts) for name, parts in STAGES.items()}
    return found | {"clusters": total - sum(found.values()), "whole fit": total}


def compared(X: NDArray, selection: str, has_card: bool) -> dict[str, dict[str, float]]:
    cpu = SPC(selection=selection, backend="cpu", progress=False)
    seconds = {"cpu": by_stage(cpu, X)}
    for labeler in LABELERS * has_card:
        gpu = SPC(selection=selection, backend="cuda", labeler=labeler, progress=False)
        check_agreement(cpu, gpu.fit(X))  # which also compiles the kernels
        seconds[labeler] = by_stage(gpu, X)
    return seconds


def plot(results: dict[str, Any], has_card: bool, path: Path) -> None:
    import pandas as pd

    bars = {
        f"{case}, {runner}": {
            stage: runs["cpu"][stage] / own if has_card else own for stage, own in seconds.items()
        }
        for case, runs in results.items()
        for runner, seconds in runs.items()
        if (runner != "cpu") == has_card
    }
    axes = pd.DataFrame(bars).T.plot.barh(logx=True, figsize=(9, 1 + len(bars) / 2))
    axes.set_xlabel("Speed-up over the CPU" if has_card else "Seconds on the CPU; no GPU was found")
    axes.figure.savefig(path, bbox_inches="tight")


def report(sets: dict[str, NDArray], folder: Path) -> None:
    has_card = gpu_name() is not None
    results = {
        f"{name}, {selection}": compared(X, selection, has_card)
        for name, X in sets.items()
        for selection in ("paper", "auto")
    }
    rows = [
        [case, stage, f"{seconds:.3g}"]
        + [f"{seconds / runs[own][stage]:.1f}" if has_card else NOT_MEASURED for own in LABELERS]
        for case, runs in results.items()
        for stage, seconds in runs["cpu"].items()
    ]
    text = table(["Fit", "Stage", "CPU seconds", *(f"Speed-up, {own}" for own in LABELERS)], rows)
    text += "" if has_card else "\nNo GPU was found, so only the CPU was measured.\n"
    publish(folder, "against-cpu", text, results)
    plot(results, has_card, folder / "against-cpu.png")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--points", type=int, default=200_000, help="of each generated set")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    report(data_sets(options.points), options.output)


if __name__ == "__main__":
    main()
