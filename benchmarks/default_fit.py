"""`SPC().fit` beside the strongest peer for each kind of data, all warm and on all cores."""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from statistics import geometric_mean, median
from typing import Any, NamedTuple

import numpy as np
import psutil
from numpy.typing import NDArray
from sklearn.metrics import adjusted_rand_score

from spc_gpu import SPC

from .common import DATA, enlarge, gaussian_mixture, parser_for, publish, table
from .measure import attentive_seconds, in_new_process, peak_mebibytes, seconds_of, staged_seconds
from .sets import labelled_file

PEERS: dict[str, Callable[[], Any]] = {
    "EVoC": lambda: import_module("evoc").EVoC(),
    "Genie": lambda: import_module("genieclust").Genie(n_clusters=10),
    "fast_hdbscan": lambda: import_module("fast_hdbscan").HDBSCAN(min_cluster_size=15),
}
Labelled = tuple[NDArray, NDArray | None]  # with the labels that must be found, if any


class Job(NamedTuple):
    title: str
    peers: tuple[str, ...]
    load: Callable[[], Labelled]


def public(name: str, n: int | None = None) -> Labelled:
    X = np.ascontiguousarray(labelled_file(DATA / f"{name}.npz").X)
    return X if n is None else enlarge(X, n), None


_TEXT, _MNIST = "field/text-banking77", "field/image-mnist"
_EVOC, _GENIE, _HDBSCAN = (("EVoC",), ("Genie",), ("fast_hdbscan",))
JOBS = {
    "text": Job("Text embeddings", _EVOC, partial(public, _TEXT)),
    "text-200k": Job("The same, enlarged", _EVOC, partial(public, _TEXT, 200_000)),
    "mnist": Job("MNIST", _EVOC, partial(public, _MNIST)),
    "mnist-500k": Job("The same, enlarged", _EVOC, partial(public, _MNIST, 500_000)),
    "cytometry": Job("Cytometry", _GENIE, partial(public, "field/cytometry-hipc_stanford")),
    "umap": Job("A UMAP of MNIST", _GENIE, partial(public, "field/umap-mnist")),
    "200k": Job("10 Gaussians", _GENIE, partial(gaussian_mixture, 200_000, 2, 10, 12)),
    "1m": Job("10 Gaussians", _GENIE + _HDBSCAN, partial(gaussian_mixture, 1_000_000, 3, 10, 12)),
    "landsat": Job("LANDSAT", _HDBSCAN, partial(public, "real/landsat")),
    "isolet": Job("ISOLET", _HDBSCAN, partial(public, "real/isolet")),
    "100k": Job("10 Gaussians", _HDBSCAN, partial(gaussian_mixture, 100_000, 3, 10, 12)),
    "50k": Job("10 Gaussians", _HDBSCAN, partial(gaussian_mixture, 50_000, 50, 10, 3)),
    "cloud": Job("One Gaussian", _HDBSCAN, partial(gaussian_mixture, 50_000, 50, 1, 0)),
    # These are timed alone, for the growth of time and memory.
    "text-20k": Job("Text embeddings, enlarged", (), partial(public, _TEXT, 20_000)),
    "mnist-50k": Job("MNIST, enlarged", (), partial(public, _MNIST, 50_000)),
    "text-1m": Job("Text embeddings, enlarged", (), partial(public, _TEXT, 1_000_000)),
    "10m": Job("10 Gaussians", (), partial(gaussian_mixture, 10_000_000, 3, 10, 12)),
}
_SECONDS_PER_CASE, _MOST_ROUNDS = 15, 7
_STAGES = {
    "Search": ("start", "repeats", "neighbours"),
    "Spanning tree": ("spanning tree",),
    "Couplings": ("couplings", "densities"),
    "Renumbering": ("renumbering",),
    "Sweeps": ("sweeps",),
    "Tree": ("tree",),
    "Selection": ("selection",),
}


def alone(case: str) -> dict[str, Any]:
    """One fit in a process of its own, which must find the generated clusters."""
    (X, y), model = JOBS[case].load(), SPC(progress=False)
    model.fit(X[:2000])
    before = psutil.Process().memory_info().rss / 2**20
    row: dict[str, Any] = attentive_seconds(model.fit, X)
    row |= {
        "title": "{}, {:,} × {}".format(JOBS[case].title, *X.shape),
        "array_mib": X.nbytes / 2**20,
    }
    row |= {
        "peak_mib": peak_mebibytes(),
        "clusters": model.n_clusters_,
        "recall": model.graph_.recall,
    }
    row["arrays"] = (row["peak_mib"] - before) / row["array_mib"]
    row["predict"] = median(seconds_of(model.predict, 1.001 * X[[k]]) for k in range(7))
    if y is not None and (ari := adjusted_rand_score(y[:200_000], model.labels_[:200_000])) < 0.95:
        raise SystemExit(f"the clusters of {case} are wrong (ARI {ari:.2f}): nothing was timed")
    return row


def in_turns(case: str) -> dict[str, Any]:
    """Each turn has new models."""
    X, names = JOBS[case].load()[0], JOBS[case].peers
    for make in (SPC, *(PEERS[name] for name in names)):
        make().fit(X[:12_000])
    ours: list[tuple[float, dict[str, float]]] = []
    theirs: dict[str, list[float]] = {name: [] for name in names}
    while len(ours) < _MOST_ROUNDS and sum(map(sum, theirs.values())) < _SECONDS_PER_CASE:
        ours.append(staged_seconds(SPC(progress=False), X))
        for name, seconds in theirs.items():
            seconds.append(seconds_of(PEERS[name]().fit, X))
    shares = {
        name: median(sum(stages[part] for part in parts) / total for total, stages in ours)
        for name, parts in _STAGES.items()
    }
    return {"ours": [total for total, _ in ours], "peers": theirs, "shares": shares}


def tables(results: dict[str, dict[str, Any]]) -> str:
    timed, rows = [row for row in results.values() if "peers" in row], []
    for peer in PEERS:
        medians = []
        for row in (row for row in timed if peer in row["peers"]):
            ratios = np.divide(row["peers"][peer], row["ours"])
            spread = f" ({ratios.min():.2f} to {ratios.max():.2f})" * (len(ratios) > 1)
            seconds = (f"{median(own):.3g}" for own in (row["ours"], row["peers"][peer]))
            rows.append([row["title"], peer, *seconds, f"{median(ratios):.2f}{spread}"])
            medians.append(median(ratios))
        if len(medians) > 1:
            rows.append(["Geometric mean", peer, "", "", f"{geometric_mean(medians):.2f}"])
    shares = [[row["title"], *(f"{s:.0%}" for s in row["shares"].values())] for row in timed]
    sizes = [
        [r["title"], f"{r['alone']:.3g}", f"{r['peak_mib']:.0f}", f"{r['array_mib']:.0f}",
         f"{r['arrays']:.1f}", f"{r['recall']:.3f}", f"{r['deaf']:.1f}",
         f"{r['predict'] / r['alone']:.2%}"]
        for r in results.values()
    ]  # fmt: skip
    more = ["Seconds", "Peak MiB", "Array MiB", "Arrays added", "Recall"]
    more += ["Longest wait for Ctrl-C, s", "One more `predict`"]
    return "\n".join(
        [
            table(["Data", "Peer", "SPC, s", "Peer, s", "Times as fast"], rows),
            table(["Share of our time", *_STAGES], shares),
            table(["One fit in a new process", *more], sizes),
        ]
    )


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--cases", nargs="+", default=list(JOBS)[:-2], choices=JOBS)
    parser.add_argument("--alone", action="store_true", help="leave the peers out")
    options, results = parser.parse_args(), {}
    warnings.simplefilter("ignore")
    for case in options.cases:
        results[case] = in_new_process(alone, case)
        if JOBS[case].peers and not options.alone:
            results[case] |= in_turns(case)
        print(case, results[case], file=sys.stderr)
    publish(options.output, "default-fit", tables(results), results)


if __name__ == "__main__":
    main()
