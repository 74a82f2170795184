"""The folder that `spc-gpu cluster` writes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spc_gpu.api.estimator import SPC, result_of
from spc_gpu.api.known import class_names
from spc_gpu.archive.atomic import check_writable, replace_atomically
from spc_gpu.cluster.hierarchy import find_cluster_nodes
from spc_gpu.readers.dataset import Dataset
from spc_gpu.report.findings import findings_of
from spc_gpu.report.page import Subject, is_scanned, report_html
from spc_gpu.report.tables import Columns, csv_bytes

FILES = ("labels.csv", "scan.csv", "hierarchy.csv", "clusters.csv", "model.spc", "report.html")
_AT_TIMES = ("classes.csv", "samples.csv")


def check_folder(folder: Path, overwrite: bool, sources: list[Path]) -> None:
    """Call it before the fit, so that a bad folder costs no time."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise NotADirectoryError(f"cannot write results to {folder}: {existing} is not a folder")
    check_writable(existing, folder)
    earlier = [folder / name for name in (*FILES, *_AT_TIMES) if (folder / name).exists()]
    for source in sources:
        if source.exists() and any(map(source.samefile, earlier)):
            raise ValueError(f"the results would replace the input {source}: choose another folder")
    if earlier and not overwrite:
        raise FileExistsError(f"{earlier[0]} already exists. Use --overwrite, or another folder")


def write_results(folder: Path, subject: Subject, with_report: bool = True) -> list[str]:
    """Write the result files and return their names. It never starts the long scan."""
    model, dataset, has_scan = subject.model, subject.dataset, is_scanned(subject.model)
    findings = findings_of(model, dataset, has_scan, subject.stability)
    tables = {"labels.csv": _labels(model, dataset), "clusters.csv": _clusters(model, findings)}
    if (counts := findings.classes) is not None:
        tables["classes.csv"] = _grid(counts)
    if dataset.samples is not None:
        sample = dataset.kept_cells(dataset.samples)
        shares = pd.crosstab(model.labels_, sample, normalize="columns")[pd.unique(sample)]
        tables["samples.csv"] = _grid(shares.round(6))
    writers: dict[str, Callable[[Path], Any]] = {
        name: lambda path, own=own: path.write_bytes(csv_bytes(own))  # type: ignore[misc]
        for name, own in tables.items()
    }
    writers["hierarchy.csv"] = lambda path: _tree(model, has_scan).to_csv(path, index=False)
    writers["model.spc"] = model.save
    if has_scan:
        writers["scan.csv"] = lambda path: model.scan_.table().to_csv(path, index=False)
    if with_report:
        page = report_html(subject, findings)
        writers["report.html"] = lambda path: path.write_text(page, "utf-8", "replace")
    names = [name for name in (*FILES, *_AT_TIMES) if name in writers]
    with replace_atomically([folder / name for name in names]) as drafts:
        for name, draft in zip(names, drafts, strict=True):
            writers[name](draft)
    for name in {*FILES, *_AT_TIMES} - writers.keys():
        (folder / name).unlink(missing_ok=True)  # it would describe the results just replaced
    return names


def with_ids(columns: dict[str, list], dataset: Dataset) -> Columns:
    if (ids := dataset.ids) is not None:
        name = "id" if ids.name in columns or ids.name.isdigit() else ids.name
        columns = {name: [str(cell) for cell in ids.cells], **columns}
    return list(columns.items())


def names_of(model: SPC, labels: list[int]) -> dict[str, list]:
    """Return the column `name` if the known classes had names, and otherwise no column."""
    classes = (result_of(model).preparation or {}).get("classes")
    if not classes or not result_of(model).clusters.is_edited:
        return {}
    names = [*class_names(classes, model.labels_.max() + 1), ""]
    return {"name": [names[label] for label in labels]}


def _labels(model: SPC, dataset: Dataset) -> Columns:
    columns = {
        "label": dataset.for_all_rows(model.labels_, -1),
        "probability": dataset.for_all_rows(model.probabilities_.round(4), 0),
    }
    for level, own in enumerate(model.levels_):
        columns[f"level_{level}"] = dataset.for_all_rows(own, -1)
    columns |= names_of(model, columns["label"])
    columns |= {"sample": dataset.samples.cells} if dataset.samples else {}
    return with_ids(columns, dataset)


def _tree(model: SPC, has_scan: bool) -> Any:
    tree, nodes = model.hierarchy_, np.arange(len(model.hierarchy_))
    plain = {"cluster": nodes, "parent": tree.parent, "size": tree.size, "is_leaf": tree.is_leaf}
    table = tree.table() if has_scan else pd.DataFrame(plain)
    return table.assign(label=result_of(model).clusters.label_nodes(), node=nodes)


def _grid(frame: Any) -> Columns:
    return [("cluster", frame.index.tolist()), *((n, own.tolist()) for n, own in frame.items())]


def _clusters(model: SPC, findings: Any) -> Columns:
    labels = findings.clusters["cluster"].tolist()
    nodes = find_cluster_nodes(model.hierarchy_, model.labels_)[labels]
    sizes = findings.clusters["size"].to_numpy()
    is_node = (result_of(model).clusters.label_nodes()[nodes] == labels) & (
        (model.hierarchy_.size[nodes] == sizes) | (not result_of(model).clusters.is_edited)
    )
    more = [("label", labels), ("node", np.where(is_node, nodes, -1).tolist())]
    return _flat_columns(findings.clusters) + more


def _flat_columns(clusters: Any) -> Columns:
    """Return the table with a column for each entry of its lists, such as each top feature."""

    def nth(name: str, k: int) -> list:
        return [own[k] if k < len(own) else "" for own in clusters[name]]

    def places(name: str) -> range:
        return range(max(map(len, clusters[name]), default=0))

    plain = clusters.drop(columns=["features", "effects", "typical"]).round(6)
    columns = [
        (name, cells.astype(object).where(cells.notna(), "").tolist())
        for name, cells in plain.items()
    ]
    for k in places("features"):
        effects = [effect and round(effect, 3) for effect in nth("effects", k)]
        columns += [(f"feature_{k + 1}", nth("features", k)), (f"effect_{k + 1}", effects)]
    return columns + [(f"typical_{k + 1}", nth("typical", k)) for k in places("typical")]
