"""Two threads against one with a single replica, beside what this machine's two cores can give.

The control is two processes that share nothing, each running half of the temperatures. Then a
default fit of a million points, stage by stage, and a single chain on its graph.
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from statistics import median

import numpy as np

from spc_gpu import SPC, Graph, build_graph, simulate

from .common import gaussian_mixture, parser_for, publish, scaled, table
from .measure import TEMPERATURES, Case, K, seconds_of, staged_seconds

_ROUNDS = 15


@cache
def _graph() -> Graph:
    return build_graph(Case("landsat").load()[0], K, backend="cpu")


def _scan(n_jobs: int, temperatures: slice = slice(None)) -> None:
    simulate(_graph(), TEMPERATURES[temperatures], n_sweeps=800, backend="cpu", n_jobs=n_jobs)


def large_table(n_points: int) -> str:
    """Amdahl's law gives the share that two threads did not shorten. Memory's limits count too."""
    X, rounds = gaussian_mixture(n_points, 3, 10, 12)[0], []
    for n_jobs in (1, 2, 1, 2):
        total, stages = staged_seconds(model := SPC(n_jobs=n_jobs, progress=False), X)
        chain = partial(simulate, model.graph_, 0.05, n_sweeps=32, n_jobs=n_jobs, progress=False)
        rounds.append({"whole fit": total, **stages, "one chain of 40 sweeps": seconds_of(chain)})
    rows = []
    for name in (name for name in rounds[0] if name != "start"):
        one, two = (min(own[name] for own in rounds[first::2]) for first in (0, 1))
        rows.append(
            [name, f"{one:.2f}", f"{one / two:.2f}", f"{np.clip(2 * two / one - 1, 0, 1):.0%}"]
        )
    return table([f"{n_points:,} × 3", "One thread, s", "Two, times as fast", "Serial share"], rows)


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
            {name: seconds_of(job) for name, job in jobs.items()}
            for _ in range(1 + scaled(_ROUNDS, 1))
        ][1:]
    rows = []
    for name in jobs:
        ratios = [one["1 thread"] / one[name] for one in rounds]
        spread = f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
        rows.append([name, f"{median(one[name] for one in rounds):.2f}", spread])
    publish(
        options.output,
        "threads",
        table(["`simulate`", "Median seconds", "Times as fast"], rows)
        + f"\n{large_table(1_000_000)}",
        rounds,
    )


if __name__ == "__main__":
    main()
