"""A fitted model in a few lines, for the terminal, notebooks and the report."""

from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from ..estimator import SPC

_SIZES_SHOWN = 12


@cache
def templates() -> Any:
    from jinja2 import Environment, PackageLoader

    return Environment(loader=PackageLoader(__package__), autoescape=True)


def summary_rows(model: "SPC") -> list[tuple[str, str]]:
    graph, scan, phases = model.graph_, model.scan_, model.scan_.phases
    sizes = np.bincount(model.labels_ + 1)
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
    stuck = [] if scan.equilibrated is None else scan.temperatures[~scan.equilibrated]
    for name, marks in (
        ("Peaks of chi", phases.peaks),
        ("Drops of chi", phases.drops),
        ("Not equilibrated", stuck),
    ):
        if len(marks):
            rows.append((name, "T = " + ", ".join(f"{T:.3g}" for T in marks)))
    clusters = f"{model.n_clusters_} (sizes {shown})" if model.n_clusters_ else "0"
    return [*rows, ("Clusters", clusters), ("Unassigned", f"{sizes[0]} points")]


def summary_html(model: "SPC") -> str:
    return templates().get_template("summary.html").render(rows=summary_rows(model))
