"""The folder that `spc-gpu cluster` writes."""

import csv
import io
import re
from pathlib import Path

from spc_gpu.api.estimator import SPC, fit_of
from spc_gpu.archive.atomic import replacing
from spc_gpu.readers.dataset import Dataset
from spc_gpu.report.page import report_html

FILES = ("labels.csv", "scan.csv", "hierarchy.csv", "model.spc", "report.html")
_FORMULA_START = ("=", "+", "-", "@", "\t", "\r")
_SIGNED_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")


def check_folder(folder: Path, overwrite: bool, source: Path | None) -> None:
    """Call it before the fit, so that a bad folder costs no time."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise NotADirectoryError(f"cannot write results to {folder}: {existing} is not a folder")
    earlier = [folder / name for name in FILES if (folder / name).exists()]
    if source is not None and source.exists() and any(map(source.samefile, earlier)):
        raise ValueError(f"the results would replace the input {source}: choose another folder")
    if earlier and not overwrite:
        raise FileExistsError(f"{earlier[0]} already exists. Use --overwrite, or another folder")


def write_results(
    folder: Path, model: SPC, dataset: Dataset, title: str, scores: list[tuple[str, str]]
) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with replacing([folder / name for name in FILES]) as (labels, scan, tree, saved, report):
        text = _labels_csv(model, dataset)
        # Excel reads UTF-8 only after a byte-order mark.
        labels.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))
        model.scan_.table().to_csv(scan, index=False)
        tree_labels = fit_of(model).selection.tree_labels
        model.hierarchy_.table().assign(label=tree_labels).to_csv(tree, index=False)
        model.save(saved)
        page = report_html(model, title, dataset.notes, scores)
        report.write_text(page, encoding="utf-8", errors="replace")


def as_text(cell: str) -> str:
    """An apostrophe stops a spreadsheet from running the cell as a formula."""
    runs = cell.startswith(_FORMULA_START) and not _SIGNED_NUMBER.fullmatch(cell)
    return f"'{cell}" if runs else cell


def _labels_csv(model: SPC, dataset: Dataset) -> str:
    columns: dict[str, list] = {
        "label": model.labels_.tolist(),
        "probability": model.probabilities_.round(4).tolist(),
    }
    if (ids := dataset.ids) is not None:
        name = "id" if ids.name in columns or ids.name.isdigit() else as_text(ids.name)
        columns = {name: [as_text(str(cell)) for cell in ids.cells], **columns}
    text = io.StringIO()
    # Unquoted, a semicolon starts a new cell in many locales, and Excel takes a leading "ID" for
    # the mark of another format.
    risky = ids is not None and (
        ids.name.startswith("ID") or any(re.search("[;\t]", str(c)) for c in (ids.name, *ids.cells))
    )
    writer = csv.writer(
        text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL
    )
    writer.writerow(columns)
    writer.writerows(zip(*columns.values(), strict=True))
    return text.getvalue()
