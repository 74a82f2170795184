"""Two threads against one with a single replica, beside what this machine's two cores can give.

The control is two processes that share nothing, each running half of the temperatures.
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from statistics import median

from spc_gpu import Graph, build_graph, simulate

from .common import parser_for, publish, table
from .measure import TEMPERATURES, Case, K, seconds_of

_ROUNDS = 25


@cache
def _graph() -> Graph:
    return build_graph(Case("landsat").load()[0], K, backend="cpu")


def _scan(n_jobs: int, temperatures: slice = slice(None)) -> None:
    simulate(_graph(), TEMPERATURES[temperatures], n_sweeps=800, backend="cpu", n_jobs=n_jobs)


def main() -> None:
    options = parser_for(__doc__).parse_args()
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        jobs = {
            "1 thread": lambda: _scan(1),
            "2 threads": lambda: _scan(2),
            "2 processes": lambda: list(
                pool.map(_scan, (1, 1), (slice(0, None, 2), slice(1, None, 2)))
            ),
        }
        # In turns, so that a noisy machine treats all alike. The first round warms up.
        rounds = [
            {name: seconds_of(job) for name, job in jobs.items()} for _ in range(1 + _ROUNDS)
        ][1:]
    rows = []
    for name in jobs:
        ratios = [one["1 thread"] / one[name] for one in rounds]
        spread = f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
        rows.append([name, f"{median(one[name] for one in rounds):.2f}", spread])
    publish(
        options.output,
        "threads",
        table(["`simulate`", "Median seconds", "Times as fast"], rows),
        rounds,
    )


if __name__ == "__main__":
    main()
