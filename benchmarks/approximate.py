"""The approximate neighbour search beside the exact one, with its recall over all points."""

import time
from typing import Any

from spc_gpu.graph.edges import GraphSettings, paper_graph
from spc_gpu.runtime.native import join_pairs
from spc_gpu.runtime.resources import Resources
from spc_gpu.runtime.threads import thread_count

from .common import gaussian_mixture, parser_for, publish, table


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--points", type=int, default=200_000)
    options = parser.parse_args()
    X = gaussian_mixture(options.points, 64, 50, 2)[0]
    results: dict[str, list[Any]] = {}
    truth = None
    for search in ("exact", "approximate"):
        start = time.perf_counter()
        graph, lists = paper_graph(X, GraphSettings(search=search), Resources(thread_count(None)))
        seconds, found = time.perf_counter() - start, lists.indices
        truth = found if truth is None else truth
        recall = float((found[:, :, None] == truth[:, None, :]).any(axis=2).mean())
        components = len(X) - int(join_pairs(len(X), graph.edges)[0].sum())
        results[search] = [round(seconds, 1), round(recall, 3), components]
    header = [f"{len(X):,} points in 64-D", "Seconds", "Recall", "Components"]
    publish(
        options.output, "approximate", table(header, [[k, *v] for k, v in results.items()]), results
    )


if __name__ == "__main__":
    main()
