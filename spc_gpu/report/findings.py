"""What was found, in the terms of the user's file: the tables of clusters and of classes."""

from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spc_gpu.api.estimator import SPC, result_of
from spc_gpu.api.known import class_names
from spc_gpu.cluster.answers.editing import close_gaps
from spc_gpu.cluster.answers.profiles import compute_effect_sizes
from spc_gpu.readers.dataset import Dataset
from spc_gpu.report.scores import has_class

MOST_ROWS, MOST_COLUMNS = 200, 40  # of the report's grids


@dataclass(frozen=True)
class Findings:
    clusters: Any  # the frame of SPC.describe, with names and IDs as text
    ids: Any  # of the fitted rows
    feature_names: list[str]
    heat_columns: list[int]
    heat: list[list[float]]  # the effects of those features, for the first MOST_ROWS clusters
    classes: Any  # a frame of counts with a row per label, or None

    @property
    def heat_names(self) -> list[str]:
        return [self.feature_names[k] for k in self.heat_columns]


def findings_by_level(model: SPC, dataset: Dataset, chosen: Findings, scan: bool) -> list[Findings]:
    return [
        chosen if k == model.level_ else findings_of(copy(model).select(level=k), dataset, scan)
        for k in range(len(model.levels_))
    ]


def findings_of(model: SPC, dataset: Dataset, scan: bool, stability: Any = None) -> Findings:
    """Return the findings of the chosen level. `stability` has a value for each label."""
    if dataset.ids is not None:
        ids = dataset.kept_cells(dataset.ids)
    else:
        ids = 1 + np.flatnonzero(dataset.is_kept)
    clusters, points = model.describe(ids=ids, scan=scan), result_of(model).points
    # Every cluster's first feature comes before any cluster's second.
    by_rank = [own[k] for k in range(5) for own in clusters["features"][:MOST_ROWS] if k < len(own)]
    shown = list(dict.fromkeys(by_rank))[:MOST_COLUMNS]
    labels = close_gaps(model.labels_)
    heat = [row.tolist() for row in compute_effect_sizes(points[:, shown], labels)] if shown else []
    if stability is not None:
        clusters["stability"] = stability[clusters["cluster"]]
    clusters.index = clusters["cluster"].to_numpy()
    if names := (result_of(model).preparation or {}).get("classes"):
        names = class_names(names * result_of(model).clusters.is_edited, model.labels_.max() + 1)
        clusters["name"] = [names[k] for k in clusters["cluster"]]

    def name(k: int) -> str:
        given = dataset.feature_names[k] if dataset.feature_names else str(k + 1)
        return f"column {given}" if given == str(k + 1) else given

    clusters["features"] = [list(map(name, own)) for own in clusters["features"]]
    clusters["typical"] = [list(map(str, own)) for own in clusters["typical"]]
    classes = None
    if (
        dataset.truth is not None
        and (known := has_class(truth := dataset.kept_cells(dataset.truth))).any()
    ):
        classes = _class_counts(model.labels_[known], truth[known], clusters)
    names = [] if points is None else list(map(name, range(points.shape[1])))
    return Findings(clusters, ids, names, shown, heat[:MOST_ROWS], classes)


def _class_counts(labels: Any, truth: Any, clusters: Any) -> Any:
    """Return the counts of clusters against classes, and add each cluster's most common class.

    Classes beyond the 1000 most common are counted as one.
    """
    pairs = pd.DataFrame({"cluster": labels, "class": truth}).value_counts().reset_index()
    top = pairs.drop_duplicates("cluster").set_index("cluster")
    clusters["main_class"] = top["class"].reindex(clusters.index, fill_value="")
    clusters["main_class_share"] = top["count"] / pairs.groupby("cluster")["count"].sum()
    common = pairs.groupby("class")["count"].sum().nlargest(1000).index
    pairs["class"] = pairs["class"].where(pairs["class"].isin(common), "(other classes)")
    counts = pairs.pivot_table("count", "cluster", "class", "sum", fill_value=0)
    counts = counts.loc[sorted(counts.index, key=lambda label: (label < 0, label))]
    return counts.iloc[:, np.argsort(counts.to_numpy().argmax(axis=0), kind="stable")]
