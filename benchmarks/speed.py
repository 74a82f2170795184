"""Every engine present beside the original program, at the same settings."""

import sys
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from typing import Any

from spc_gpu import SPC, build_graph, simulate
from spc_gpu.pipeline.parity import same_graph
from spc_gpu.scan.record import have_same_integers

from .common import NOT_MEASURED, gpu_name, parser_for, publish, table
from .measure import ENGINES, PEERS, TEMPERATURES, Case, K, in_new_process, measure, seconds_of

CASES = ("landsat", "isolet")
# Past these sizes a single run takes minutes.
_MOST_POINTS = {
    "reference": 10_000,
    "spclustering": 10_000,
    "cpu, 1 thread": 100_000,
}

Results = dict[str, dict[str, dict[str, Any]]]


def reason_to_skip(method: str, case: Case, patient: bool) -> str | None:
    if method.startswith("cuda") and not gpu_name():
        return "no GPU"
    library = "pylibcugraph" if method.endswith("cugraph") else PEERS.get(method, "spc_gpu")
    if not find_spec(library):
        return f"{library} is not installed"
    slow = case.n_points > _MOST_POINTS.get(method, 10**9)
    return "needs --patient" if slow and not patient else None


def check_agreement(case: Case, engines: list[str]) -> None:
    X = case.load()[0]
    graph = build_graph(X, K, backend="cpu", progress=False)
    settings: dict[str, Any] = {"n_sweeps": 3, "burn_in": 1, "progress": False}
    expected = simulate(graph, TEMPERATURES, backend="cpu", **settings)
    for engine in engines:
        if not have_same_integers(
            simulate(graph, TEMPERATURES, **settings, **ENGINES[engine]), expected
        ):
            raise SystemExit(f"{engine} disagrees with the CPU on {case.name}: nothing was timed")
    on_gpu = any(engine.startswith("cuda") for engine in engines)
    if on_gpu and not same_graph(build_graph(X, K, backend="cuda", progress=False), graph):
        raise SystemExit(
            f"the GPU's graph differs from the CPU's on {case.name}: nothing was timed"
        )


def summary(rounds: list[dict[str, float]]) -> dict[str, Any]:
    medians = {key: median(one[key] for one in rounds) for key in rounds[0]}
    return medians | {"peak_mib": max(one["peak_mib"] for one in rounds), "rounds": rounds}


def run_case(
    case: Case, methods: list[str], n_rounds: int, patient: bool
) -> dict[str, dict[str, Any]]:
    """The methods take turns, so that a machine whose speed drifts treats all alike."""
    reasons = {method: reason_to_skip(method, case, patient) for method in methods}
    in_new_process(check_agreement, case, [m for m in methods if m in ENGINES and not reasons[m]])
    rounds: dict[str, list[dict[str, float]]] = {method: [] for method in methods}
    for method in methods * n_rounds:
        if reasons[method]:
            continue
        try:
            rounds[method].append(in_new_process(measure, case, method))
            print(f"{case.name}, {method}: {rounds[method][-1]['total']:.3g} s", file=sys.stderr)
        except Exception as error:
            if method not in PEERS:
                raise
            reasons[method] = f"it raised {type(error).__name__}"
    rows: dict[str, dict[str, Any]] = {
        method: {"skipped": reason} if reason else summary(rounds[method])
        for method, reason in reasons.items()
    }
    n_edges = next((row["n_edges"] for row in rows.values() if "n_edges" in row), None)
    for row in rows.values():
        if n_edges and "n_sweeps" in row:
            row["ns"] = 1e9 * row["sweeps"] / (n_edges * row["n_sweeps"] * len(TEMPERATURES))
    return rows


def timings_table(results: Results) -> str:
    def cells(method: str, row: dict[str, Any]) -> list[str]:
        if "skipped" in row:
            return [f"{NOT_MEASURED} ({row['skipped']})", *[""] * 5]
        shown = {
            key: f"{row[key]:.3g}"
            for key in ("total", "graph", "sweeps", "selection", "ns")
            if key in row
        }
        if method == "reference":  # it runs fewer sweeps, so only its rate compares
            shown = {"ns": shown["ns"]}
        stages = [shown.get(key, "") for key in ("total", "graph", "sweeps", "selection", "ns")]
        return [*stages, f"{row['peak_mib']:.0f}"]

    header = [
        "Data",
        "Method",
        "Total s",
        "Graph s",
        "Sweeps s",
        "Selection s",
        "ns",
        "Peak MiB",
    ]
    return table(
        header,
        [[data, m, *cells(m, row)] for data, rows in results.items() for m, row in rows.items()],
    )


def ratios_table(results: Results) -> str:
    comparisons = {
        "Sweeps: 1 thread against spclustering": ("spclustering", "cpu, 1 thread", "sweeps"),
        "Whole fit: cpu against spclustering": ("spclustering", "cpu", "total"),
        "Whole fit: union-find against cpu": ("cpu", "cuda, union-find", "total"),
        "Whole fit: cugraph against cpu": ("cpu", "cuda, cugraph", "total"),
    }

    def ratio(rows: dict[str, dict[str, Any]], slow: str, fast: str, key: str) -> str:
        if not all(key in rows.get(method, {}) for method in (slow, fast)):
            return NOT_MEASURED
        turns = zip(rows[slow]["rounds"], rows[fast]["rounds"], strict=True)
        ratios = [slower[key] / faster[key] for slower, faster in turns]
        return f"{median(ratios):.3g} ({min(ratios):.3g} to {max(ratios):.3g})"

    lines = [
        [name, *(ratio(rows, *parts) for rows in results.values())]
        for name, parts in comparisons.items()
    ]
    return table(["Times as fast", *results], lines)


def draw(results: Results, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4.5), layout="constrained")
    ax = figure.subplots()
    methods = [m for m in next(iter(results.values())) if m != "reference"]
    methods = [m for m in methods if any("total" in rows[m] for rows in results.values())]
    for k, method in enumerate(methods):
        bars = [
            (x, rows[method]["total"])
            for x, rows in enumerate(results.values())
            if "total" in rows[method]
        ]
        ax.bar(
            [x + 0.8 * (k + 0.5) / len(methods) - 0.4 for x, _ in bars],
            [s for _, s in bars],
            0.75 / len(methods),
            label=method,
        )
    ax.set_xticks(range(len(results)), list(results))
    ax.set(yscale="log", ylabel="seconds for a whole fit (lower is better)")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(path, dpi=110)


def paper_table() -> str:
    """The original gets the graph's K, and as many temperatures and sweeps as the call's own scan.

    Our fit also runs a pilot scan and an equilibration check, which the original does not.
    """
    X, model = Case("landsat").load()[0], SPC(selection="paper", progress=False)
    scan, theirs = model.fit(X).scan_, 0.0
    equal = partial(simulate, scan.graph, scan.temperatures, n_sweeps=scan.n_sweeps, progress=False)
    calls: dict[str, Any] = {
        "The whole fit, on all cores": partial(model.fit, X),
        "The same scan as the original, on all cores": equal,
        "The same scan as the original, on one core": partial(equal, n_jobs=1),
    }
    ours = {name: median(seconds_of(call) for _ in range(5)) for name, call in calls.items()}
    if find_spec("spclustering"):
        low, high, count = scan.temperatures.min(), scan.temperatures.max(), len(scan.temperatures)
        step, n_sweeps = (high - low) / (count - 1), scan.burn_in + scan.n_sweeps
        peer = import_module("spclustering").SPC(low, high + step / 2, step, n_sweeps, 10)
        theirs = seconds_of(peer.run, X)
    rows = [
        [name, f"{own:.3g}", *(f"{v:.3g}" if v else NOT_MEASURED for v in (theirs, theirs / own))]
        for name, own in ours.items()
    ]
    for case in map(Case, ("100000", "1000000")):
        points, name = case.load()
        rows.append([f"The whole fit, {name}", f"{seconds_of(model.fit, points):.3g}", "", ""])
    job = f'`selection="paper"`, LANDSAT, {len(scan.temperatures)} temperatures'
    return table([job, "SPC, s", "spclustering, s", "Times as fast"], rows)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument(
        "--cases", nargs="+", default=CASES, help="landsat, isolet or numbers of points"
    )
    everything = [*ENGINES, *PEERS]
    parser.add_argument("--methods", nargs="+", default=everything, choices=everything)
    parser.add_argument("--rounds", type=int, default=3, help="turns that each method gets")
    parser.add_argument("--patient", action="store_true", help="include runs that take minutes")
    parser.add_argument("--paper", action="store_true", help="time only the paper's procedure")
    options = parser.parse_args()
    if options.paper:
        return publish(options.output, "speed-paper", text := paper_table(), text)
    results = {
        case.load()[1]: run_case(case, options.methods, options.rounds, options.patient)
        for case in map(Case, options.cases)
    }
    publish(options.output, "speed", f"{ratios_table(results)}\n{timings_table(results)}", results)
    draw(results, options.output / "speed.png")


if __name__ == "__main__":
    main()
