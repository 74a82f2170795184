"""`spc-gpu cluster` and `spc-gpu demo`."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

from spc_gpu.api.estimator import SPC, fit_named, fit_of, selection_of
from spc_gpu.api.summary import summary_rows
from spc_gpu.cli.embedding import embedding_columns, read_embedding
from spc_gpu.cli.scaling import arcsinh, standardized, warn_if_one_column_decides
from spc_gpu.datasets import make_rings
from spc_gpu.readers.dataset import Dataset, read_dataset
from spc_gpu.readers.table import Column, ReadOptions
from spc_gpu.report.results import check_folder, write_results
from spc_gpu.report.scores import agreement_with
from spc_gpu.search.data import MATRICES


def cluster(options: argparse.Namespace) -> int:
    is_matrix = options.model_metric in MATRICES
    is_as_given = options.model_metric in (*MATRICES, "haversine", "jaccard")
    for flag in ("standardize", "arcsinh"):
        if is_as_given and getattr(options, flag):
            raise ValueError(f"--{flag} is for features, not for --metric {options.model_metric}")
    for source in filter(None, (options.file, options.embedding)):
        check_folder(options.output, options.overwrite, Path(source))
    shared = (
        "key",
        "encoding",
        "delimiter",
        "decimal",
        "columns",
        "exclude",
        "id_column",
        "truth_column",
        "weight_column",
        "transpose",
        "skip_missing",
    )
    reading = ReadOptions(
        header=options.header and options.header == "yes",
        is_matrix=is_matrix,
        is_graph=options.model_metric == "affinity",
        **{name: getattr(options, name) for name in shared},
    )
    exclude = [*reading.exclude, *embedding_columns(options.embedding) * (not reading.columns)]
    dataset = read_dataset(options.file, replace(reading, exclude=exclude))
    embedding = None
    if options.embedding:
        embedding = read_embedding(options.embedding, options.file, reading, dataset)
    if cofactor := options.arcsinh:
        note = f"Took the arcsinh, with the cofactor {cofactor:g}."
        dataset = replace(dataset, X=arcsinh(dataset.X, cofactor), notes=(*dataset.notes, note))
    if options.standardize:
        notes = (*dataset.notes, "Standardized.")
        dataset = replace(dataset, X=standardized(dataset.X), notes=notes)
    elif not is_as_given and options.model_metric != "hamming":
        warn_if_one_column_decides(dataset.X, dataset.feature_names)
    return _run(dataset, options.file.name, options, embedding)


def demo(options: argparse.Namespace) -> int:
    if options.output is not None:
        check_folder(options.output, options.overwrite, None)
    X, y = make_rings()
    notes = ("Three noisy concentric rings of 2400, 1600 and 800 points.",)
    dataset = Dataset(X, truth=Column("ring", y), notes=notes, feature_names=["x", "y"])
    default = SPC(backend=options.model_backend or "auto").fit(X)
    options.model_selection = "paper"
    _run(dataset, "Three rings, by the paper's procedure", options, beside=default)
    scores = agreement_with(default.labels_, y.astype(str))
    print(f"The default rule finds {default.n_clusters_} clusters: {scores}")
    return 0


def _run(
    dataset: Dataset,
    title: str,
    options: argparse.Namespace,
    embedding: Any = None,
    beside: SPC | None = None,
) -> int:
    for note in dataset.notes:
        print(note, flush=True)
    given = {name: value for name, value in vars(options).items() if value is not None}
    model = SPC(**{n.removeprefix("model_"): v for n, v in given.items() if n.startswith("model_")})
    fit_named(model, dataset.X, dataset.weights, dataset.feature_names)
    if given.get("level") is not None:
        model.select(level=options.level)
    fit = fit_of(model)
    _ = fit.long_scan.scan  # the summary and the files give temperatures
    scores = []
    if truth := dataset.truth:
        scores = [
            (f"Against {truth.name}", agreement_with(model.labels_, dataset.kept_cells(truth)))
        ]
    for name, value in summary_rows(fit, selection_of(model)) + scores:
        print(f"{name + ':':<19} {value}")
    if options.output is not None:
        names = write_results(options.output, model, dataset, title, scores, embedding, beside)
        print(f"Wrote {', '.join(names)} to {options.output}")
    return 0
