"""The folder that `spc-gpu cluster` writes."""

import csv
import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from spc_gpu.api.estimator import SPC, selection_of
from spc_gpu.archive.atomic import check_writable, replacing
from spc_gpu.readers.dataset import Dataset
from spc_gpu.report.findings import findings_of
from spc_gpu.report.page import report_html

FILES = ("labels.csv", "scan.csv", "hierarchy.csv", "clusters.csv", "model.spc", "report.html")
WITH_TRUTH = "classes.csv"
_FORMULA_START = ("=", "+", "-", "@", "\t", "\r")
_SIGNED_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")


def check_folder(folder: Path, overwrite: bool, source: Path | None) -> None:
    """Call it before the fit, so that a bad folder costs no time."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise NotADirectoryError(f"cannot write results to {folder}: {existing} is not a folder")
    check_writable(existing, folder)
    earlier = [folder / name for name in (*FILES, WITH_TRUTH) if (folder / name).exists()]
    if source is not None and source.exists() and any(map(source.samefile, earlier)):
        raise ValueError(f"the results would replace the input {source}: choose another folder")
    if earlier and not overwrite:
        raise FileExistsError(f"{earlier[0]} already exists. Use --overwrite, or another folder")


def write_results(
    folder: Path,
    model: SPC,
    dataset: Dataset,
    title: str,
    scores: list[tuple[str, str]],
    embedding: Any = None,
    beside: SPC | None = None,
) -> list[str]:
    """Returns the names of the files."""
    findings = findings_of(model, dataset)
    names = [*FILES, *[WITH_TRUTH] * (findings.classes is not None)]
    folder.mkdir(parents=True, exist_ok=True)
    with replacing([folder / name for name in names]) as drafts:
        labels, scan, tree, clusters, saved, report, *classes = drafts
        _write_csv(labels, _labels(model, dataset))
        model.scan_.table().to_csv(scan, index=False)
        tree_labels = selection_of(model).tree_labels
        model.hierarchy_.table().assign(label=tree_labels).to_csv(tree, index=False)
        _write_csv(clusters, _flat_columns(findings.clusters))
        for draft in classes:
            counts = findings.classes
            _write_csv(
                draft,
                [("cluster", counts.index.tolist()), *((n, c.tolist()) for n, c in counts.items())],
            )
        model.save(saved)
        page = report_html(model, title, dataset.notes, scores, findings, embedding, beside)
        report.write_text(page, encoding="utf-8", errors="replace")
    if not classes:
        (folder / WITH_TRUTH).unlink(missing_ok=True)  # it would describe the results just replaced
    return names


def as_text(cell: str) -> str:
    """An apostrophe stops a spreadsheet from running the cell as a formula."""
    runs = cell.startswith(_FORMULA_START) and not _SIGNED_NUMBER.fullmatch(cell)
    return f"'{cell}" if runs else cell


def _labels(model: SPC, dataset: Dataset) -> list[tuple[str, list]]:
    kept = dataset.is_kept
    labels, probabilities = np.full(len(kept), -1), np.zeros(len(kept))
    labels[kept], probabilities[kept] = model.labels_, model.probabilities_.round(4)
    columns = {"label": labels.tolist(), "probability": probabilities.tolist()}
    for level, own in enumerate(model.levels_):
        labels[kept] = own
        columns[f"level_{level}"] = labels.tolist()
    if (ids := dataset.ids) is not None:
        name = "id" if ids.name in columns or ids.name.isdigit() else ids.name
        columns = {name: [str(cell) for cell in ids.cells], **columns}
    return list(columns.items())


def _flat_columns(clusters: Any) -> list[tuple[str, list]]:
    """A column for each place in the lists, so that every name is a cell of its own."""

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


def _write_csv(path: Path, columns: list[tuple[str, list]]) -> None:
    header = [as_text(name) for name, _ in columns]
    cells = [[as_text(c) if isinstance(c, str) else c for c in own] for _, own in columns]
    # Unquoted, a semicolon starts a new cell in many locales, and Excel takes a leading "ID" for
    # the mark of another format.
    words = (cell for own in (header, *cells) for cell in own if isinstance(cell, str))
    risky = header[0].startswith("ID") or re.search("[;\t]", "".join(words))
    text = io.StringIO()
    writer = csv.writer(
        text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL
    )
    writer.writerow(header)
    writer.writerows(zip(*cells, strict=True))
    # Excel reads UTF-8 only after a byte-order mark.
    content = text.getvalue()
    path.write_bytes(content.encode("utf-8" if content.isascii() else "utf-8-sig", "replace"))
