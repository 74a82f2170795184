"""`spc-gpu predict`: labels, shares and novelty of new rows, by a saved model."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from spc_gpu.api.estimator import SPC, result_of
from spc_gpu.api.load import load
from spc_gpu.archive.atomic import replace_atomically
from spc_gpu.cli.preparing import prepare_points, read_options, select_features
from spc_gpu.cluster.cut import list_labels
from spc_gpu.readers.dataset import Dataset, read_dataset
from spc_gpu.report.results import names_of, with_ids
from spc_gpu.report.tables import Columns, csv_bytes
from spc_gpu.runtime.threads import spans

_MOST_SHARES, _CELLS = 200, 1 << 24


def predict(options: argparse.Namespace) -> int:
    if options.output is not None:
        _check_target(options.output, options.overwrite, (options.model, options.file))
    if not isinstance(model := load(options.model), SPC):
        raise ValueError(f"{options.model} holds a scan, not a model")
    steps = dict(result_of(model).preparation or {})
    steps |= {name: own for name in ("arcsinh", "degrees") if (own := getattr(options, name))}
    names = steps.get("features") or list(getattr(model, "feature_names_in_", []))
    reading = read_options(options, result_of(model).metric)
    reading = replace(reading, compensate=reading.compensate or bool(steps.get("compensate")))
    dataset = read_dataset(options.file, replace(reading, is_graph=False))
    try:
        dataset = prepare_points(select_features(dataset, names), steps)
        if dataset.X.shape[1] != (width := model.n_features_in_):
            raise ValueError(f"it has {dataset.X.shape[1]} features, but the model has {width}")
    except ValueError as error:
        raise ValueError(f"{options.file}: {error}") from error
    for note in dataset.notes:
        print(note, file=sys.stderr)
    if hasattr(model, "feature_names_in_"):
        del model.feature_names_in_  # they are matched above
    content = csv_bytes(_predictions(model, dataset, options.novelty))
    if options.output is None:
        print(content.decode("utf-8-sig"), end="")
    else:
        with replace_atomically([options.output]) as (draft,):
            draft.write_bytes(content)
        print(f"Wrote {options.output}")
    return 0


def _check_target(target: Path, overwrite: bool, sources: tuple[Path, ...]) -> None:
    if target.exists() and any(own.exists() and target.samefile(own) for own in sources):
        raise ValueError(f"the result would replace the input {target}: choose another name")
    if target.is_file() and not overwrite:
        raise FileExistsError(f"{target} already exists. Use --overwrite, or another name")


def _predictions(model: SPC, dataset: Dataset, novelty: float | None) -> Columns:
    X, shown = dataset.X, list_labels(model.labels_)[:_MOST_SHARES]
    labels = model.predict(X, novelty=novelty)
    own, shares = np.zeros(len(labels)), np.zeros((len(labels), len(shown)))
    for rows in spans(len(labels) * bool(len(shown)), _CELLS // (model.labels_.max() + 2)):
        part = model.predict_proba(X[rows]).round(4)
        own[rows], shares[rows] = part[np.arange(len(part)), labels[rows]], part[:, shown]
    columns: dict[str, Any] = {"label": dataset.for_all_rows(labels, -1)}
    columns["probability"] = dataset.for_all_rows(own * (labels >= 0), 0)
    if result_of(model).metric != "affinity":
        columns["novelty"] = dataset.for_all_rows(model.novelty(X).round(4), 1)
    columns |= names_of(model, columns["label"])
    columns |= {f"share_{c}": dataset.for_all_rows(shares[:, k], 0) for k, c in enumerate(shown)}
    return with_ids(columns, dataset)
