"""report.html: one file that works offline."""

import base64
import io
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from typing import Any

from jinja2 import Environment, PackageLoader

from spc_gpu import plot
from spc_gpu.api.estimator import SPC, result_of
from spc_gpu.api.summary import summary_html, summary_rows
from spc_gpu.plot.colours import model_colours
from spc_gpu.readers.dataset import Dataset
from spc_gpu.report.explorer import explorer_data
from spc_gpu.report.findings import MOST_COLUMNS, MOST_ROWS, Findings, findings_by_level
from spc_gpu.runtime.extras import install_command

_OF_THE_CLUSTERS = ("Levels", "Clusters", "Unassigned")


@dataclass(frozen=True)
class Subject:
    """What a report is about."""

    model: SPC
    dataset: Dataset
    title: str
    scores: list[tuple[str, str]]
    embedding: Any = None
    beside: SPC | None = None  # a default fit to show next to it
    stability: Any = None  # of the chosen clusters, by label


def report_html(subject: Subject, findings: Findings) -> str:
    """Return the report as HTML. It never starts the long scan."""
    model, dataset, embedding = subject.model, subject.dataset, subject.embedding
    explorer = plotly = None
    if find_spec("plotly"):
        from plotly.offline import get_plotlyjs

        explorer, plotly = explorer_data(model, dataset, findings, embedding), get_plotlyjs()
    rows, has_scan = summary_rows(result_of(model)), is_scanned(model)
    return (
        Environment(loader=PackageLoader(__package__), autoescape=True)
        .get_template("report.html")
        .render(
            title=subject.title,
            summary=summary_html([r for r in rows if r[0] in _OF_THE_CLUSTERS] + subject.scores),
            physics=summary_html([r for r in rows if r[0] not in _OF_THE_CLUSTERS]),
            notes=dataset.notes,
            explorer=explorer,
            plotly=plotly,
            install=install_command("plot"),
            palettes=model_colours(model),
            levels=findings_by_level(model, dataset, findings, has_scan),
            chosen=model.level_,
            most_rows=MOST_ROWS,
            most_columns=MOST_COLUMNS,
            sweeps=has_scan and model.scan_.n_sweeps * model.scan_.n_replicas,
            figures=_figures(model, embedding, subject.beside) if find_spec("matplotlib") else [],
        )
    )


def is_scanned(model: SPC) -> bool:
    return result_of(model).long_scan.is_ready


def _figures(model: SPC, embedding: Any, beside: SPC | None) -> list[tuple[str, str, bool]]:
    from matplotlib.figure import Figure  # not pyplot, which would want a display

    pictures: list[tuple[str, Any, int]] = [
        ("The chosen clusters.", partial(plot.points, embedding=embedding), 1),
        ("The hierarchy, with the numbers of the chosen clusters.", plot.hierarchy, 1),
        (
            "The susceptibility. It peaks where a large cluster splits, and drops where one melts.",
            plot.susceptibility,
            1,
        ),
        (
            "The sizes of the largest clusters. A plateau shows a stable partition.",
            plot.cluster_sizes,
            1,
        ),
        (
            "The distances between neighbours, and their spin correlations.",
            plot.correlations,
            2,
        ),
        ("The magnet's energy, specific heat and Binder cumulant.", plot.thermodynamics, 3),
    ]
    if beside is not None:
        caption = "The default rule: the magnet's domains, divided further by a graph heuristic."
        pictures.insert(3, (caption, lambda _, ax: plot.points(beside, ax), 1))
    figures = []
    for caption, draw, n_axes in pictures if is_scanned(model) else pictures[:1]:
        figure = Figure(
            figsize=(5.6 * min(n_axes, 2), 4.2 if n_axes == 1 else 3.4), layout="constrained"
        )
        draw(model, figure.subplots(1, n_axes))
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=130)
        figures.append((caption, base64.b64encode(image.getvalue()).decode(), n_axes > 1))
    return figures
