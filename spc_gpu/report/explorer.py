"""The data of the report's scatter and tree, for templates/explorer.js."""

import base64
import gzip
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spc_gpu.api.estimator import SPC, result_of
from spc_gpu.plot.colours import (
    UNASSIGNED,
    Cluster,
    colours_like,
    family_tree,
    level_colours,
    model_colours,
)
from spc_gpu.plot.view import MOST_EXPLORED, large_clusters_at, plane_of, shown_rows
from spc_gpu.readers.dataset import Dataset
from spc_gpu.report.findings import Findings
from spc_gpu.report.scores import has_class
from spc_gpu.search.inputs import is_sparse

_HOVERED, _MOST_FEATURES, _MOST_VALUES = 8, 64, 1_600_000  # shown on hovering; and to choose among
_MOST_CLASSES = 60


def explorer_data(
    model: SPC, dataset: Dataset, findings: Findings, embedding: Any
) -> dict[str, Any]:
    rows, colours = shown_rows(model, MOST_EXPLORED), model_colours(model)
    plane, axes = plane_of(model, rows, embedding)
    points, names = result_of(model).points, findings.feature_names
    if embedding is None and points is not None and axes[0] == "feature 1":
        axes = (names[0], names[1] if len(names) > 1 else axes[1])

    def view(labels: NDArray, palette: NDArray) -> dict[str, Any]:
        sizes = np.bincount(labels + 1).tolist()
        return {"labels": _packed(labels[rows], "<i4"), "colours": palette.tolist(), "sizes": sizes}

    temperatures = []
    for T in (
        np.sort(model.scan_.temperatures).tolist() if result_of(model).long_scan.is_ready else ()
    ):
        labels = large_clusters_at(model, model.scan_, T)
        temperatures.append(view(labels, colours_like(labels, model.levels_, colours)) | {"T": T})
    most = int(np.clip(_MOST_VALUES // len(rows), _HOVERED, _MOST_FEATURES))
    shown = list(dict.fromkeys([*findings.heat_columns, *range(len(names))[:most]]))[:most]
    shown = sorted(shown) if len(names) <= _HOVERED else shown
    values = np.empty((len(rows), 0)) if points is None else points[:, shown][rows]
    return {
        "n": len(model.labels_),
        "axes": axes,
        "plane": _packed(plane.T, "<f8"),
        "ids": list(map(str, findings.ids[rows])),
        "features": [names[k] for k in shown],
        "values": _packed(values.toarray() if is_sparse(values) else values, "<f4"),  # type: ignore[union-attr]
        "hovered": _HOVERED,
        "probabilities": _packed(model.probabilities_[rows], "<f4"),
        "classes": [
            _classes(column.name, dataset.kept_cells(column)[rows])
            for column in (dataset.truth, dataset.known, dataset.samples)
            if column is not None
        ],
        "levels": [view(*own) for own in zip(model.levels_, colours, strict=True)],
        "level": int(model.level_),
        "temperatures": temperatures,
        "blocks": _blocks(family_tree(model.levels_, model.level_)[0], 0),
    }


def _classes(title: str, cells: NDArray) -> dict[str, Any]:
    """Return the most common classes, and each row's class. The other rows get -1."""
    names = pd.Series(cells[has_class(cells)]).value_counts().index[:_MOST_CLASSES]
    labels = names.get_indexer(cells)
    colours = [*level_colours(np.arange(len(names))[None])[0]] if len(names) else [UNASSIGNED]
    own = {"title": title, "names": names.tolist(), "colours": colours}
    return own | {"labels": _packed(labels, "<i4"), "sizes": np.bincount(labels + 1).tolist()}


def _packed(values: NDArray, kind: str) -> str:
    with np.errstate(over="ignore"):
        content = np.ascontiguousarray(values, dtype=kind).tobytes()
    return base64.b64encode(gzip.compress(content, 3, mtime=0)).decode()


def _blocks(parent: Cluster, left: int) -> list[tuple[int, int, int]]:
    """Return the level, label and left edge of each cluster below `parent` in the diagram."""
    blocks = []
    for child in parent.children:
        blocks += [(child.level, child.label, left), *_blocks(child, left)]
        left += _width(child)
    return blocks


def _width(cluster: Cluster) -> int:
    return max(cluster.size, sum(map(_width, cluster.children)))
