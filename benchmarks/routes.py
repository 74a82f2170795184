"""How the default fit grows with the points, for each metric; and each search route's seconds.

The clusters are checked before a time counts.
"""

import warnings
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import adjusted_rand_score

from spc_gpu import SPC
from spc_gpu.graph.edges import search_edges
from spc_gpu.graph.record import GraphSettings
from spc_gpu.runtime.resources import Resources
from spc_gpu.runtime.threads import thread_count
from spc_gpu.search.metrics import METRICS

from . import peers
from .common import gaussian_mixture, parser_for, publish, table
from .measure import seconds_of

GROWN = [("euclidean", 3), ("euclidean", 10), ("euclidean", 50), ("cosine", 50)]
GROWN += [("manhattan", 50), ("hamming", 128), ("jaccard", 128)]
# Metric, dimensions and intrinsic dimensions.
GRID = [("euclidean", d, own) for d, own in ((6, 6), (10, 10), (50, 8), (50, 50), (384, 16))]
GRID += [("manhattan", 6, 6), ("manhattan", 50, 8), ("jaccard", 128, 128)]
_MOST_TREE_CELLS = 2_000_000  # beyond 12 dimensions, a larger k-d tree takes minutes


def drawn(n: int, metric: str, dimensions: int, intrinsic: int) -> tuple[NDArray, NDArray]:
    """Twelve Gaussians; for the metrics of sets, their signs."""
    X, y = gaussian_mixture(n, intrinsic, 12, max(1.5, 60 / intrinsic))
    if intrinsic < dimensions:
        X = X @ np.random.default_rng(1).normal(size=(intrinsic, dimensions))
    return (X > 0 if metric in ("hamming", "jaccard") else X), y


def growth(sizes: list[int]) -> str:
    rows: list[list[Any]] = []
    for metric, dimensions in GROWN:
        seconds, scores, model = [], [], SPC(metric=metric, backend="cpu", progress=False)
        for n in sizes:
            X, y = drawn(n, metric, dimensions, dimensions)
            seconds.append(min(seconds_of(model.fit, X) for _ in range(1 + (n < 100_000))))
            scores.append(adjusted_rand_score(y, model.labels_))
        name = f"{metric}, {dimensions}-D"
        rows.append(_row(name, seconds, f"{min(scores):.2f}", f"{model.graph_.recall:.2f}"))
        if metric == "cosine":
            peers.evoc(X[:2000])  # it compiles on first use
            sets = (drawn(n, metric, dimensions, dimensions)[0] for n in sizes[:-1])
            rows.append(
                _row("the same, by EVoC", [seconds_of(peers.evoc, X) for X in sets], "", "")
            )
            rows[-1].insert(len(sizes), "")
    header = ["Seconds", *(f"{n:,}" for n in sizes), "Steepest step", "Least ARI", "Last recall"]
    return table(header, rows)


def _row(name: str, seconds: list[float], *more: str) -> list[str]:
    steepest = max(np.divide(seconds[1:], seconds[:-1]), default=1)
    return [name, *(f"{own:.2g}" for own in seconds), f"× {steepest:.0f}", *more]


def routes(sizes: list[int]) -> str:
    rows, searches = [], ("kdtree", "blas", "exact", "approximate", "auto")
    for n in sizes:
        for metric, dimensions, intrinsic in GRID:
            data = METRICS[metric].check(drawn(n, metric, dimensions, intrinsic)[0], True)
            serving = {"euclidean": ["kdtree", "blas"], "manhattan": ["kdtree"]}.get(metric)
            if dimensions > 12 and n * intrinsic**2 > _MOST_TREE_CELLS and metric == "euclidean":
                serving = ["blas"]
            seconds = {}
            for search in (*(serving or ["exact"]), "approximate", "auto"):
                settings = GraphSettings(metric=metric, search=search, may_descend=True)
                job = data, settings, Resources(thread_count(None))
                seconds[search] = min(
                    seconds_of(partial(search_edges, *job, min_listed=20))
                    for _ in range(1 + (n < 20_000))
                )
            cells = [f"{seconds[own]:.2g}" if own in seconds else "" for own in searches]
            name = f"{n:,} × {dimensions} ({intrinsic} intrinsic), {metric}"
            rows.append([name, *cells, f"{seconds['auto'] / min(seconds.values()):.2f}"])
    return table(["Seconds of the graph", *searches, "auto ÷ best"], rows)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("table", choices=["growth", "routes"])
    parser.add_argument("--sizes", type=int, nargs="+", default=[5000, 50_000, 500_000])
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    text = (growth if options.table == "growth" else routes)(options.sizes)
    publish(options.output, options.table, text, None)


if __name__ == "__main__":
    main()
