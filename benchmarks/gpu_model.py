"""Counts each GPU stage's work under emulation and times the CPU, for spc_gpu/api/cost.py.

It prints what the model then expects. No GPU figure in that is a measurement of time.
"""

import json
import warnings
from collections import Counter, defaultdict
from functools import partial
from typing import Any

import numpy as np

from spc_gpu import SPC, build_graph, simulate
from spc_gpu.api import cost
from spc_gpu.api.cost import Job
from spc_gpu.runtime.native import core
from spc_gpu.sampling.automatic import SHORT_TEMPERATURES, sweeps_for, temperatures_for

from .common import gaussian_mixture, parser_for, publish, table
from .emulated import counting
from .measure import seconds_of, staged_seconds

_THREADS, _SWEEPS, _WIDE = 16, 24, 128
_LEAST_SERIAL = 0.05  # an allowance for sixteen cores' one memory, which two cores cannot show
_SEARCH = ("start", "repeats", "neighbours", *cost.GRAPH_STAGES)


def default_fit(n: int, dimensions: int) -> Job:
    return Job(n, dimensions, 4 * n, SHORT_TEMPERATURES, 1, sweeps_for(n) * 5 // 4, True)


JOBS = {
    "Default fit, 1,000,000 × 3": default_fit(1_000_000, 3),
    "Default fit, 1,000,000 × 128": default_fit(1_000_000, 128),
    "Default fit, 100,000 × 384": default_fit(100_000, 384),
    "Default fit, ISOLET": default_fit(7797, 617),
    "2500 sweeps at 32 temperatures, LANDSAT": Job(6435, 0, 20_000, 32, 1, 2500),
    "The same, 1,000,000 points": Job(1_000_000, 0, 4_000_000, 32, 1, 2500),
}


def rounded(values: Any) -> list[float]:
    return [float(f"{value:.3g}") for value in values]


def unit_work(events: Counter, steps: float, size: float) -> list[float]:
    """The fields of a Work. FAISS's own part cannot be counted, and the model adds it."""
    delays = events["launch"] + events["graph launch"], events["synchronisation"]
    moved, bus = events["kernel bytes"] + events["library bytes"], events["bytes up"]
    rest = moved, events["operations"], events["doubles"], 0, bus + events["bytes down"]
    return rounded([*np.divide(delays, steps), *np.divide(rest, size)])


def counted() -> dict[str, Any]:
    found = defaultdict(list)
    with counting("counting") as (_, by_stage):

        def take(job: Job, stages: dict[str, str]) -> None:
            for name, stage in stages.items():
                found[name].append(unit_work(by_stage[stage], *job.sizes()[name]))
            by_stage.clear()

        stages = {stage: stage for stage in cost.GRAPH_STAGES + cost.TREE_STAGES}
        for n in cost.COUNTED_SIZES:
            SPC(backend="cuda", burn_in=0).fit(gaussian_mixture(n, 3, 10, 12)[0])
            take(default_fit(n, 3), {"search in a tree": "neighbours"} | stages)
        for name, n in (("sweeps by lane", 10_000), ("sweeps by chain", 4000)):
            graph = build_graph(gaussian_mixture(n, 3, 10, 12)[0], backend="cpu")
            simulate(graph, temperatures_for(graph, 20), 20, _SWEEPS, 0, backend="cuda")
            take(Job(n, 0, graph.n_edges, 32, 1, _SWEEPS), {name: "sweeps"})
        build_graph(X := gaussian_mixture(3000, _WIDE, 10, 1)[0], 20, backend="cuda")
        searches = sum(own["products"] for own in by_stage.values()) / X.size / len(X)
        by_stage["neighbours"] += by_stage["spanning tree"] + by_stage["couplings"]
        take(Job(*X.shape), {"ranking": "neighbours"})
    return {"device": found, "searches with the spanning tree": round(searches, 2)}


def timed() -> dict[str, Any]:
    """The CPU's unit costs, from one thread and from two; and what a GPU leaves to the host."""
    few, wide = gaussian_mixture(300_000, 3, 10, 12)[0], gaussian_mixture(100_000, _WIDE, 100, 1)[0]
    small, graph = gaussian_mixture(8000, _WIDE, 1, 0)[0], build_graph(few, backend="cpu")
    temperatures, costs = temperatures_for(graph, 20), []
    for n_jobs in (2, 1):
        place: dict[str, Any] = {"backend": "cpu", "n_jobs": n_jobs, "progress": False}
        low, high, exact = (staged_seconds(SPC(**place), X)[1] for X in (few, wide, small))
        run = partial(simulate, graph, temperatures, 20, burn_in=0, **place)
        scan = seconds_of(run, 110) - seconds_of(run, 10)
        costs.append(
            {
                "k-d tree": sum(low[s] for s in _SEARCH) / len(few),
                "descent": sum(high[s] for s in _SEARCH) / len(wide) / (_WIDE + 130),
                "products": sum(exact[s] for s in _SEARCH) / len(small) ** 2 / (_WIDE + 30),
                "tree": sum(low[s] for s in cost.TREE_STAGES) / len(few),
                "sweeps": scan / (graph.n_edges * 100 * len(temperatures) / core.LANES),
            }
        )
    two, one = costs
    serial = {k: np.clip(2 * two[k] - one[k], _LEAST_SERIAL * one[k], one[k]) for k in one}
    # The blocks merge on the host, which takes at most half of the CPU's tree.
    per_point = (low["start"] + low["repeats"] + low["selection"] + low["tree"] / 2) / len(few)
    host = per_point, (high["start"] + high["repeats"]) / wide.size
    return {
        "host": rounded(host),
        "cpu": {k: rounded([serial[k], one[k] - serial[k]]) for k in one},
    }


def tables() -> str:
    rows = []
    for name, job in JOBS.items():
        gpu, cpu = job.gpu_seconds(), job.cpu_seconds(_THREADS)
        host = gpu - sum(job.device_seconds().values())
        seconds = gpu, host, gpu + cost.COMPILING_SECONDS, cpu
        rows.append([name, *(f"{own:.2g}" for own in seconds), f"{cpu / gpu:.1f}"])
    header = [f"With an {cost.CARD}", "of which on the host", "with the first compile"]
    return table(["Modelled seconds", *header, f"{_THREADS} cores alone", "Ratio"], rows)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--only", choices=["count", "time"], help="keep the other half as it is")
    options, known = parser.parse_args(), json.loads(cost.PATH.read_text(encoding="utf-8"))
    warnings.simplefilter("ignore")
    for name, half in (("count", counted), ("time", timed)):
        known |= half() if options.only in (None, name) else {}
    lines = [f" {json.dumps(name)}: {json.dumps(value)}" for name, value in known.items()]
    cost.PATH.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    cost._known.cache_clear()
    publish(options.output, "gpu-model", tables(), known)


if __name__ == "__main__":
    main()
