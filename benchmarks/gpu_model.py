"""Counts each GPU stage's work under emulation, for the model in spc_gpu/api/cost.py.

It prints what the model then expects. None of that is a measurement of time.
"""

import json
import warnings
from collections import Counter

import numpy as np

from spc_gpu import SPC, build_graph, simulate
from spc_gpu.api import cost
from spc_gpu.api.cost import Job, Work
from spc_gpu.sampling.automatic import SHORT_TEMPERATURES, sweeps_for, temperatures_for

from .common import gaussian_mixture, parser_for, publish, table
from .emulated import counting

_THREADS = 16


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


def unit_work(events: Counter, steps: float, size: float) -> dict[str, float]:
    launches = events["launch"] + events["graph launch"]
    n_bytes, bus = (
        events["kernel bytes"] + events["library bytes"],
        events["bytes up"] + events["bytes down"],
    )
    rest = np.divide([n_bytes, events["operations"], events["products"], bus], size)
    work = Work(launches / steps, events["synchronisation"] / steps, *rest)
    return {name: float(f"{value:.3g}") for name, value in work._asdict().items()}


def counted() -> dict[str, dict[str, float]]:
    found = {}
    with counting("counting") as (machine, by_stage):

        def take(job: Job, stages: dict[str, str]) -> None:
            for name, stage in stages.items():
                found[name] = unit_work(by_stage[stage], *job.sizes()[name])
            by_stage.clear()

        graph = SPC(backend="cuda").fit(gaussian_mixture(20_000, 3, 10, 12)[0]).graph_
        stages = {stage: stage for stage in cost.GRAPH_STAGES + cost.TREE_STAGES}
        take(default_fit(20_000, 3), {"search in a tree": "neighbours"} | stages)
        for name, n, n_sweeps in (("sweeps by lane", 10_000, 40), ("sweeps by chain", 4000, 40)):
            graph = build_graph(gaussian_mixture(n, 3, 10, 12)[0], backend="cpu")
            simulate(graph, temperatures_for(graph, 20), 20, n_sweeps, 0, backend="cuda")
            take(Job(n, 0, graph.n_edges, 32, 1, n_sweeps), {name: "sweeps"})
        machine.cards = (120, 120)  # FAISS's own loads cannot be counted
        build_graph(gaussian_mixture(16_000, 9, 1, 0)[0], 20, mst=False, backend="cuda")
        take(Job(16_000, 9), {"search by products": "neighbours"})
    return found


def tables() -> str:
    first = next(iter(JOBS.values()))
    stages = [
        [
            stage,
            f"{w.launches:.0f}",
            f"{w.bytes / 1e9:.3g}",
            f"{w.operations / 1e9:.3g}",
            f"{1e3 * s:.0f}",
        ]
        for (stage, w), s in zip(first.work().items(), first.device_seconds().values(), strict=True)
    ]
    jobs = [
        [name, f"{job.gpu_seconds():.2g}", f"{job.cpu_seconds(_THREADS):.2g}"]
        for name, job in JOBS.items()
    ]
    counts = ["Launches", "GB", "10⁹ operations", "Modelled ms"]
    seconds = [f"With an {cost.CARD}", f"{_THREADS} cores alone"]
    return (
        table([next(iter(JOBS)), *counts], stages)
        + "\n"
        + table(["Modelled seconds", *seconds], jobs)
    )


def main() -> None:
    options = parser_for(__doc__).parse_args()
    warnings.simplefilter("ignore")
    lines = [f" {json.dumps(name)}: {json.dumps(work)}" for name, work in counted().items()]
    cost.PATH.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    publish(
        options.output, "gpu-model", tables(), json.loads(cost.PATH.read_text(encoding="utf-8"))
    )


if __name__ == "__main__":
    main()
