"""report.html: one file that works offline."""

import base64
import io
from collections.abc import Sequence
from functools import partial
from importlib.util import find_spec
from typing import Any

from jinja2 import Environment, PackageLoader

from spc_gpu import plot
from spc_gpu.api.estimator import SPC, fit_of, selection_of
from spc_gpu.api.summary import summary_html, summary_rows
from spc_gpu.plot.colours import level_colours
from spc_gpu.report.explorer import explorer_data
from spc_gpu.report.findings import MOST_COLUMNS, MOST_ROWS, Findings
from spc_gpu.runtime.extras import install_command


def report_html(
    model: SPC,
    title: str,
    notes: Sequence[str],
    scores: list[tuple[str, str]],
    findings: Findings,
    embedding: Any = None,
    beside: SPC | None = None,
) -> str:
    explorer = plotly = None
    if find_spec("plotly"):
        from plotly.offline import get_plotlyjs

        explorer, plotly = explorer_data(model, findings, embedding), get_plotlyjs()
    return (
        Environment(loader=PackageLoader(__package__), autoescape=True)
        .get_template("report.html")
        .render(
            title=title,
            summary=summary_html(summary_rows(fit_of(model), selection_of(model)) + scores),
            notes=notes,
            explorer=explorer,
            plotly=plotly,
            install=install_command("plot"),
            colours=level_colours(model.levels_)[model.level_],
            findings=findings,
            most_rows=MOST_ROWS,
            most_columns=MOST_COLUMNS,
            sweeps=model.scan_.n_sweeps * model.scan_.n_replicas,
            figures=_figures(model, embedding, beside) if find_spec("matplotlib") else [],
        )
    )


def _figures(model: SPC, embedding: Any, beside: SPC | None) -> list[tuple[str, str, bool]]:
    from matplotlib.figure import Figure  # not pyplot, which would want a display

    pictures: list[tuple[str, Any, int]] = [
        ("The chosen clusters.", partial(plot.points, embedding=embedding), 1),
        ("The hierarchy, with the numbers of the chosen clusters.", plot.hierarchy, 1),
        ("Susceptibility: a peak is a split, and a drop is a melting.", plot.susceptibility, 1),
        ("The largest clusters: a plateau is a stable partition.", plot.cluster_sizes, 1),
        (
            "Neighbour distances, and the correlations that the magnet makes of them.",
            plot.correlations,
            2,
        ),
        ("The magnet's energy, specific heat and Binder cumulant.", plot.thermodynamics, 3),
    ]
    if beside is not None:
        caption = "The default rule, which divides the magnet's domains further."
        pictures.insert(3, (caption, lambda _, ax: plot.points(beside, ax), 1))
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
