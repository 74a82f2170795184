"""report.html: one file that works offline."""

import base64
import io
from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader

from spc_gpu import plot
from spc_gpu.api.estimator import SPC, fit_of, selection_of
from spc_gpu.api.summary import summary_html, summary_rows
from spc_gpu.plot.view import LOOSE, PALETTE, large_clusters_at, plane_of, shown_rows
from spc_gpu.report.findings import MOST_COLUMNS, MOST_ROWS, Findings
from spc_gpu.scan.record import Scan


def report_html(
    model: SPC, title: str, notes: Sequence[str], scores: list[tuple[str, str]], findings: Findings
) -> str:
    scan = model.scan_
    rows = shown_rows(model)
    plane, axes = plane_of(model, rows)
    sampled = f" {len(rows):,} of {len(model.labels_):,} points are drawn." * (
        len(rows) < len(model.labels_)
    )
    return (
        Environment(loader=PackageLoader(__package__), autoescape=True)
        .get_template("report.html")
        .render(
            title=title,
            summary=summary_html(summary_rows(fit_of(model), selection_of(model)) + scores),
            notes=notes,
            view=f"Across: {axes[0]}. Up: {axes[1]}.{sampled}",
            slider=_slider(model, scan, rows, plane),
            findings=findings,
            most_rows=MOST_ROWS,
            most_columns=MOST_COLUMNS,
            sweeps=scan.n_sweeps * scan.n_replicas,
            figures=_figures(model) if find_spec("matplotlib") else [],
        )
    )


def _slider(model: SPC, scan: Scan, rows: Any, plane: Any) -> dict[str, Any]:
    plane = plane - (plane.min(axis=0) + plane.max(axis=0)) / 2
    x, y = np.round(plane / (np.abs(plane).max() or 1) * 2000).astype(int).T
    temperatures = np.sort(model.scan_.temperatures)
    colours, sizes = [], []
    for T in temperatures:
        labels = large_clusters_at(model, scan, T)
        colour = np.where(labels[rows] >= 0, 1 + labels[rows] % len(PALETTE), 0)
        colours.append(base64.b64encode(colour.astype(np.uint8).tobytes()).decode())
        sizes.append(np.bincount(labels + 1)[1:7].tolist())
    wanted = min(model.n_clusters_, 6)
    start = next((row for row, found in enumerate(sizes) if len(found) >= wanted), 0)
    if hasattr(model, "temperatures_"):
        start = int(np.searchsorted(temperatures, model.temperatures_[model.level_]))
    return {
        "x": x.tolist(),
        "y": y.tolist(),
        "extent": [int(np.ptp(x)) or 1, int(np.ptp(y)) or 1],
        "palette": [LOOSE, *PALETTE],
        "temperatures": temperatures.tolist(),
        "colours": colours,
        "sizes": sizes,
        "start": start,
    }


def _figures(model: SPC) -> list[tuple[str, str, bool]]:
    from matplotlib.figure import Figure  # not pyplot, which would want a display

    pictures: list[tuple[str, Any, int]] = [
        ("The chosen clusters.", plot.points, 1),
        ("The hierarchy, with the chosen clusters in colour.", plot.hierarchy, 1),
        ("Susceptibility: a peak is a split, and a drop is a melting.", plot.susceptibility, 1),
        ("The largest clusters: a plateau is a stable partition.", plot.cluster_sizes, 1),
        (
            "Neighbour distances, and the correlations that the magnet makes of them.",
            plot.correlations,
            2,
        ),
        ("The magnet's energy, specific heat and Binder cumulant.", plot.thermodynamics, 3),
    ]
    figures = []
    for caption, draw, n_axes in pictures:
        figure = Figure(
            figsize=(5.6 * min(n_axes, 2), 4.2 if n_axes == 1 else 3.4), layout="constrained"
        )
        draw(model, figure.subplots(1, n_axes))
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=130)
        figures.append((caption, base64.b64encode(image.getvalue()).decode(), n_axes > 1))
    return figures
