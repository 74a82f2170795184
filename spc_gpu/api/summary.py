"""A fitted model in a few lines, for the terminal, notebooks and the report."""

from html import escape

import numpy as np
from numpy.typing import NDArray

from spc_gpu.scan.record import Scan, known_equilibrated

_SIZES_SHOWN = 12


def summary_rows(scan: Scan, labels: NDArray) -> list[tuple[str, str]]:
    graph, phases, n_clusters = scan.graph, scan.phases, labels.max() + 1
    sizes = np.bincount(labels + 1)
    shown = ", ".join(map(str, sizes[1 : _SIZES_SHOWN + 1])) + ", ..." * (
        len(sizes) > _SIZES_SHOWN + 1
    )
    approximate = f", approximate search with recall {graph.recall:.3f}" if graph.recall < 1 else ""
    rows = [
        ("Graph", f"{graph.n_points} points, {graph.n_edges} edges{approximate}"),
        (
            "Scan",
            f"{len(scan.temperatures)} temperatures, "
            f"{scan.n_replicas * scan.n_sweeps} sweeps, on {scan.backend}",
        ),
        *(
            (name.capitalize(), f"T = {low:.3g} to {high:.3g}")
            for name, (low, high) in phases.ranges().items()
        ),
    ]
    settled = known_equilibrated(scan)
    stuck = [] if settled is None else scan.temperatures[~settled]
    for name, marks in (
        ("Peaks of chi", phases.peaks),
        ("Drops of chi", phases.drops),
        ("Not equilibrated", stuck),
    ):
        if len(marks):
            rows.append((name, "T = " + ", ".join(f"{T:.3g}" for T in marks)))
    clusters = f"{n_clusters} (sizes {shown})" if n_clusters else "0"
    return [*rows, ("Clusters", clusters), ("Unassigned", f"{sizes[0]} points")]


def summary_html(rows: list[tuple[str, str]]) -> str:
    left = 'style="text-align: left"'
    lines = "".join(
        f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(value)}</td></tr>\n"
        for name, value in rows
    )
    caption = f"<caption {left}><b>Superparamagnetic clustering</b></caption>"
    return f'<table class="spc-summary">\n{caption}\n{lines}</table>'
