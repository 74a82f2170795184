"""`SPC().fit` beside fast_hdbscan, both warm and on all cores, from the array to the labels."""

import sys
import warnings
from statistics import geometric_mean, median
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import adjusted_rand_score

from spc_gpu import SPC

from .common import gaussian_mixture, parser_for, publish, table
from .measure import (
    Case,
    attentive_seconds,
    in_new_process,
    peak_mebibytes,
    seconds_of,
    staged_seconds,
)

# Points, dimensions, Gaussians, and the spread of their centres in standard deviations.
GENERATED = {
    "100k": (100_000, 3, 10, 12),
    "50k": (50_000, 50, 10, 3),
    "1m": (1_000_000, 3, 10, 12),
    "cloud": (50_000, 50, 1, 0),
    "10m": (10_000_000, 3, 10, 12),
}
HEADLINE = ("landsat", "isolet", "100k", "50k", "1m")
_SECONDS_PER_CASE, _MOST_ROUNDS = 45, 7
_STAGES = {
    "Search": ("start", "repeats", "neighbours"),
    "Spanning tree": ("spanning tree",),
    "Couplings": ("couplings", "densities"),
    "Renumbering": ("renumbering",),
    "Sweeps": ("sweeps",),
    "Trees": ("tree",),
    "Selection": ("selection",),
}


def load(case: str) -> tuple[NDArray, NDArray | None, str]:
    if case not in GENERATED:
        X, title = Case(case).load()
        return np.ascontiguousarray(X), None, title
    n, dimensions, k, spread = GENERATED[case]
    X, y = gaussian_mixture(n, dimensions, k, spread)
    return X, y, f"{n:,} in {dimensions}-D, {'one Gaussian' if k == 1 else f'{k} Gaussians'}"


def alone(case: str) -> dict[str, Any]:
    """One fit in a process of its own, which must find the generated clusters."""
    (X, y, title), model = load(case), SPC(progress=False)
    model.fit(X[:2000])
    row: dict[str, Any] = attentive_seconds(model.fit, X)
    row |= {"title": title, "peak_mib": peak_mebibytes(), "clusters": model.n_clusters_}
    if y is not None and (ari := adjusted_rand_score(y[:200_000], model.labels_[:200_000])) < 0.95:
        raise SystemExit(f"the clusters of {title} are wrong (ARI {ari:.2f}): nothing was timed")
    return row


def in_turns(case: str) -> dict[str, Any]:
    from fast_hdbscan import HDBSCAN

    X, ours, peer = load(case)[0], SPC(progress=False), HDBSCAN(min_cluster_size=15)
    for model in (ours, peer):
        model.fit(X[:20_000])
    rounds: list[tuple[float, dict[str, float], float]] = []
    while len(rounds) < _MOST_ROUNDS and (
        len(rounds) < 2 or sum(r[0] + r[2] for r in rounds) < _SECONDS_PER_CASE
    ):
        rounds.append((*staged_seconds(ours, X), seconds_of(peer.fit, X)))
    shares = {
        name: median(sum(stages[part] for part in parts) / total for total, stages, _ in rounds)
        for name, parts in _STAGES.items()
    }
    return {"ours": [r[0] for r in rounds], "peer": [r[2] for r in rounds], "shares": shares}


def tables(results: dict[str, dict[str, Any]]) -> str:
    timed = {case: row for case, row in results.items() if "peer" in row}
    ratios = {case: np.divide(row["peer"], row["ours"]) for case, row in timed.items()}
    rows = [
        [row["title"], f"{median(row['ours']):.3g}", f"{median(row['peer']):.3g}",
         f"{median(ratios[case]):.1f} ({ratios[case].min():.1f} to {ratios[case].max():.1f})"]
        for case, row in timed.items()
    ]  # fmt: skip
    if set(HEADLINE) <= set(ratios):
        mean = geometric_mean(median(ratios[case]) for case in HEADLINE)
        rows.append(["Geometric mean of the first five", "", "", f"{mean:.1f}"])
    shares = [
        [row["title"], *(f"{s:.0%}" for s in row["shares"].values())] for row in timed.values()
    ]
    sizes = [
        [r["title"], f"{r['alone']:.3g}", f"{r['peak_mib']:.0f}", r["clusters"],
         f"{r['deaf']:.1f}", f"{r['still']:.1f}"]
        for r in results.values()
    ]  # fmt: skip
    waits = ["Longest wait for Ctrl-C, s", "For the bar, s"]
    return "\n".join(
        [
            table(["Data", "SPC, s", "fast_hdbscan, s", "Times as fast"], rows),
            table(["Share of our time", *_STAGES], shares),
            table(["One fit in a new process", "Seconds", "Peak MiB", "Clusters", *waits], sizes),
        ]
    )


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument(
        "--cases", nargs="+", default=[*HEADLINE, "cloud"], choices=[*HEADLINE[:2], *GENERATED]
    )
    parser.add_argument("--alone", action="store_true", help="leave fast_hdbscan out")
    options, results = parser.parse_args(), {}
    warnings.simplefilter("ignore")
    for case in options.cases:
        results[case] = in_new_process(alone, case) | ({} if options.alone else in_turns(case))
        print(case, results[case], file=sys.stderr)
    publish(options.output, "default-fit", tables(results), results)


if __name__ == "__main__":
    main()
