"""`spc-gpu cluster` and `spc-gpu demo`."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spc_gpu.api.estimator import SPC, expose_fit, result_of
from spc_gpu.api.inputs import prepare_fit
from spc_gpu.api.known import describe_classes, number_classes
from spc_gpu.api.summary import summary_rows
from spc_gpu.archive.claims import lock_folder
from spc_gpu.cli.embedding import embedding_columns, read_embedding
from spc_gpu.cli.preparing import prepare_points, read_files, read_options
from spc_gpu.cli.scaling import measure_scales, warn_if_one_column_decides
from spc_gpu.datasets import make_rings
from spc_gpu.pipeline.fit import run_fit
from spc_gpu.readers.dataset import Dataset, read_dataset
from spc_gpu.readers.table import Column, ReadOptions
from spc_gpu.report.page import Subject, is_scanned
from spc_gpu.report.results import check_folder, write_results
from spc_gpu.report.scores import agreement_with
from spc_gpu.runtime.lazy import replace_fields
from spc_gpu.search.metrics import MATRICES

_WITHOUT_SCALES = (*MATRICES, "haversine", "jaccard")


def cluster(options: argparse.Namespace) -> int:
    metric, files = options.model_metric, options.files
    _check_flags(options)
    with _own_folder(options, [*files, *[Path(options.embedding or "")] * bool(options.embedding)]):
        reading = read_options(options, metric)
        exclude = [*reading.exclude, *embedding_columns(options.embedding) * (not reading.columns)]
        dataset = read_files(files, replace(reading, exclude=exclude))
        embedding = _embedding(options, reading, exclude, dataset) if options.embedding else None
        is_in_degrees = metric == "haversine" and abs(dataset.X).max() > 2 * np.pi + 1e-6
        if is_in_degrees and not options.degrees:
            raise ValueError(
                f"{files[0]}: these angles are not radians. For degrees, use --degrees"
            )
        steps = {name: getattr(options, name) for name in ("degrees", "arcsinh", "compensate")}
        if options.standardize:
            steps["scales"] = measure_scales(prepare_points(dataset, steps).X)
        dataset = prepare_points(dataset, steps)
        if not options.standardize and metric not in (*_WITHOUT_SCALES, "hamming"):
            warn_if_one_column_decides(dataset.X, dataset.feature_names)
        title = files[0].name + f" and {len(files) - 1} more" * (len(files) > 1)
        _finish(replace(_fitted(dataset, title, options, steps), embedding=embedding), options)
    return 0


def demo(options: argparse.Namespace) -> int:
    X, y = make_rings()
    notes = ("Three noisy concentric rings of 2400, 1600 and 800 points.",)
    dataset = Dataset(X, truth=Column("ring", y), notes=notes, feature_names=["x", "y"])
    with _own_folder(options, []):
        default = SPC(backend=options.model_backend or "auto").fit(X)
        subject = _fitted(dataset, "Three rings, by the paper's procedure", options, {})
        _finish(replace(subject, beside=default), options)
    scores = agreement_with(default.labels_, y.astype(str))
    print(f"The default rule finds {default.n_clusters_} clusters: {scores}")
    return 0


def _check_flags(options: argparse.Namespace) -> None:
    metric = options.model_metric
    for flag in ("standardize", "arcsinh"):
        if metric in _WITHOUT_SCALES and getattr(options, flag):
            raise ValueError(f"--{flag} is for features, not for --metric {metric}")
    if options.degrees and metric != "haversine":
        raise ValueError("--degrees is for --metric haversine")
    if options.known_column and options.level is not None:
        raise ValueError("known labels make a level of their own: leave out --level")


@contextmanager
def _own_folder(options: argparse.Namespace, sources: list[Path]) -> Iterator[None]:
    if options.output is None:
        yield
        return
    check_folder(options.output, True, sources)
    with lock_folder(options.output):  # no other run can add results after this check
        check_folder(options.output, options.overwrite, sources)
        yield


def _embedding(options: Any, reading: ReadOptions, exclude: list[str], dataset: Dataset) -> Any:
    if len(options.files) == 1:
        return read_embedding(options.embedding, options.files[0], reading, dataset)
    if Path(options.embedding).exists():
        raise ValueError("with several files, --embedding must name columns or an array of each")
    own = replace(reading, exclude=exclude)
    return pd.concat(
        read_embedding(options.embedding, file, reading, read_dataset(file, own))
        for file in options.files
    )


def _fitted(dataset: Dataset, title: str, options: Any, steps: dict[str, Any]) -> Subject:
    for note in dataset.notes:
        print(note, flush=True)
    given = {name: value for name, value in vars(options).items() if value is not None}
    model = SPC(**{n.removeprefix("model_"): v for n, v in given.items() if n.startswith("model_")})
    known, classes = (
        number_classes(dataset.kept_cells(dataset.known)) if dataset.known else (None, [])
    )
    if known is not None:
        print(describe_classes(known, classes), flush=True)
    record = steps | {"features": dataset.feature_names, "classes": classes}
    # This is `SPC.fit`, except that warnings name the file's columns and the model saves `record`.
    points, settings = prepare_fit(model, dataset.X, dataset.weights, known)
    result = run_fit(replace(points, feature_names=dataset.feature_names), settings)
    expose_fit(model, replace_fields(result, preparation=record), dataset.X)
    if "level" in given:
        model.select(level=options.level)
    scores = [
        (f"Against {truth.name}", agreement_with(model.labels_, dataset.kept_cells(truth)))
        for truth in filter(None, [dataset.truth])
    ]
    stability = model.stability() if given.get("stability") else None
    return Subject(model, dataset, title, scores, stability=stability)


def _finish(subject: Subject, options: argparse.Namespace) -> None:
    """Write the results. The labels are on disk before the long scan starts."""
    model, folder = subject.model, options.output
    if not is_scanned(model) and not options.no_scan:
        write_results(folder, subject, with_report=False)
        print(f"The labels are in {folder}. Now scanning the temperatures; --no-scan skips this.")
        _ = result_of(model).long_scan.get()
    for name, value in summary_rows(result_of(model)) + subject.scores:
        print(f"{name + ':':<19} {value}")
    if folder is not None:
        print(f"Wrote {', '.join(write_results(folder, subject))} to {folder}")
