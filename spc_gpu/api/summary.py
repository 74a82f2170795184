"""A fitted model in a few lines, for the terminal, notebooks and the report."""

from html import escape

import numpy as np

from spc_gpu.cluster.cut import list_labels
from spc_gpu.pipeline.result import Result
from spc_gpu.scan.hysteresis import find_hysteresis
from spc_gpu.scan.record import Scan

_SIZES_SHOWN = 12


def summary_rows(result: Result) -> list[tuple[str, str]]:
    """Return the lines of the summary. It starts no scan, and has temperatures if one has run."""
    selection = result.clusters
    graph, sizes = result.graph, np.bincount(selection.labels + 1)
    sizes = np.r_[sizes[0], sizes[1:][sizes[1:] > 0]]
    approximate = f", approximate search with recall {graph.recall:.3f}" if graph.recall < 1 else ""
    shown = ", ".join(map(str, sizes[1 : _SIZES_SHOWN + 1]))
    shown += ", ..." * (len(sizes) > _SIZES_SHOWN + 1)
    counts = ", ".join(str(len(list_labels(level))) for level in selection.levels)
    return [
        ("Graph", f"{graph.n_points} points, {graph.n_edges} edges{approximate}"),
        *_stage_rows(dict(result.ran or {})),
        *(
            _scan_rows(result.long_scan.get())
            if result.long_scan.is_ready
            else [("Scan", "not run yet; reading any temperature runs it")]
        ),
        ("Levels", f"{counts} clusters; the labels are level {selection.level}"),
        ("Clusters", f"{len(sizes) - 1} (sizes {shown})" if len(sizes) > 1 else "0"),
        ("Unassigned", f"{sizes[0]} points"),
    ]


def _stage_rows(ran: dict[str, str]) -> list[tuple[str, str]]:
    rows = [("GPU", ran.pop("GPU"))] if "GPU" in ran else []
    stages = "; ".join(f"{stage}: {runner}" for stage, runner in ran.items())
    return [("Stages", stages)] * bool(ran) + rows


def _scan_rows(scan: Scan) -> list[tuple[str, str]]:
    phases, n_sweeps = scan.phases, scan.n_replicas * scan.n_sweeps
    rows = [
        ("Scan", f"{len(scan.temperatures)} temperatures, {n_sweeps} sweeps, on {scan.backend}")
    ]
    for name, (low, high) in phases.ranges().items():
        rows.append((name.capitalize(), f"T = {low:.3g} to {high:.3g}"))
    for name, marks in (("Peaks of chi", phases.peaks), ("Drops of chi", phases.drops)):
        if len(marks):
            rows.append((name, "T = " + ", ".join(f"{T:.3g}" for T in marks)))
    if phases.subphases:
        ranges = ", ".join(f"{low:.3g} to {high:.3g}" for low, high in phases.subphases)
        rows.append(("Sub-phases", f"T = {ranges}"))
    if ranges := " and ".join(f"{low:.3g} to {high:.3g}" for low, high in find_hysteresis(scan)):
        words = "In this range, ordered clusters persist but do not form from random spins."
        rows.append(("Hysteresis", f"T = {ranges}. {words}"))
    return rows


def summary_html(rows: list[tuple[str, str]]) -> str:
    left = 'style="text-align: left"'
    lines = "".join(
        f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(value)}</td></tr>\n"
        for name, value in rows
    )
    caption = f"<caption {left}><b>Superparamagnetic clustering</b></caption>"
    return f'<table class="spc-summary">\n{caption}\n{lines}</table>'
