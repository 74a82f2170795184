"""`spc-gpu cluster` and `spc-gpu demo`. Heavy imports wait until a command runs."""

import argparse
import csv
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..io.dataset import Dataset

_MAX_TEMPERATURES = 100_000


def add_commands(commands: Any) -> None:
    cluster = commands.add_parser("cluster", help="cluster the rows of a file", allow_abbrev=False)
    cluster.add_argument(
        "file", type=Path, help="a text table (also .gz), .npy, .npz, .mat, .parquet or .xlsx"
    )
    _add_output(cluster, required=True)
    _add_reading(cluster.add_argument_group("reading"))
    _add_model(cluster.add_argument_group("clustering (see docs/parameters.md)"))
    cluster.set_defaults(run=_cluster)

    demo = commands.add_parser("demo", help="cluster three generated rings", allow_abbrev=False)
    _add_output(demo, required=False)
    demo.add_argument(
        "--backend", dest="model_backend", metavar="NAME", help="auto, cpu, cuda or reference"
    )
    demo.set_defaults(run=_demo)


def _add_output(parser: Any, required: bool) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, required=required, metavar="DIR", help="folder for the results"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results there")


def _add_reading(group: Any) -> None:
    add = group.add_argument
    add(
        "--columns",
        type=_names,
        default=(),
        metavar="LIST",
        help="features, by name or position from 1: a,b or 2-5",
    )
    add("--exclude", type=_names, default=(), metavar="LIST", help="columns to leave out")
    add("--id-column", metavar="NAME", help="copied into labels.csv")
    add("--truth-column", metavar="NAME", help="known classes to score against")
    add("--standardize", action="store_true", help="give each feature mean 0 and variance 1")
    add("--key", metavar="NAME", help="the array or sheet, where the file has several")
    add("--header", choices=("yes", "no"), help="whether the first row names the columns")
    add("--delimiter", type=_delimiter, metavar="CHAR", help="a character, tab or space")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="for example cp1251")


def _add_model(group: Any) -> None:
    for name, kind, metavar, explanation in (
        (
            "metric",
            str,
            "NAME",
            "euclidean, cosine, manhattan, correlation, or precomputed for a matrix",
        ),
        ("n-neighbors", int, "K", "neighbours per point (10)"),
        ("neighbors", str, "RULE", "mutual, union or delaunay"),
        ("search", str, "NAME", "auto, exact or approximate"),
        ("temperatures", _temperatures, "LIST", "auto, T1,T2,... or LOW:HIGH:COUNT"),
        ("q", int, "Q", "spin states (20)"),
        ("n-sweeps", int, "N", "measured sweeps (1000)"),
        ("burn-in", int, "N", "discarded sweeps (a quarter of those)"),
        ("n-replicas", int, "N", "independent chains per temperature (1)"),
        ("random-state", int, "SEED", "the seed (0)"),
        ("selection", _selection, "RULE", "auto, leaf, wave_clus or a temperature"),
        ("min-cluster-size", int, "N", "in distinct points"),
        ("backend", str, "NAME", "auto, cpu, cuda or reference"),
        ("device", int, "N", "the CUDA device"),
        ("n-jobs", int, "N", "threads (all cores)"),
        ("checkpoint", str, "FILE", "resume a killed run from here"),
    ):
        dest = f"model_{name.replace('-', '_')}"
        group.add_argument(f"--{name}", dest=dest, type=kind, metavar=metavar, help=explanation)
    group.add_argument(
        "--assign-all", dest="model_assign_all", action="store_true", help="leave no point at -1"
    )


def _names(text: str) -> list[str]:
    return [name.strip() for name in next(csv.reader([text]), [])]


def _delimiter(text: str) -> str:
    character = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(character) != 1 or character in '"\r\n':
        raise argparse.ArgumentTypeError("give one character, tab or space")
    return character


def _selection(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def _temperatures(text: str) -> Any:
    try:
        if ":" not in text:
            return text if text == "auto" else [float(T) for T in text.split(",")]
        low, high, count = (
            kind(part) for kind, part in zip((float, float, int), text.split(":"), strict=True)
        )
    except ValueError:
        raise argparse.ArgumentTypeError("give auto, T1,T2,... or LOW:HIGH:COUNT") from None
    if not 1 <= count <= _MAX_TEMPERATURES:
        raise argparse.ArgumentTypeError(f"COUNT must be from 1 to {_MAX_TEMPERATURES}")
    return [low + (high - low) * k / max(count - 1, 1) for k in range(int(count))]


def _cluster(options: argparse.Namespace) -> int:
    from ..io.dataset import read_dataset
    from ..io.results import check_folder
    from ..io.table import ReadOptions

    is_matrix = options.model_metric == "precomputed"
    if is_matrix and options.standardize:
        raise ValueError("--standardize is for features, not for a precomputed matrix")
    check_folder(options.output, options.overwrite, options.file)
    shared = (
        "key",
        "encoding",
        "delimiter",
        "decimal",
        "columns",
        "exclude",
        "id_column",
        "truth_column",
    )
    reading = ReadOptions(
        header=options.header and options.header == "yes",
        is_matrix=is_matrix,
        **{name: getattr(options, name) for name in shared},
    )
    dataset = read_dataset(options.file, reading)
    if options.standardize:
        dataset = replace(
            dataset, X=_standardized(dataset.X), notes=(*dataset.notes, "Standardized.")
        )
    return _run(dataset, options.file.name, options)


def _standardized(X: Any) -> Any:
    from ..graph.inputs import as_points

    centred = as_points(X) - as_points(X).mean(axis=0)
    varies = centred.min(axis=0) < centred.max(axis=0)
    centred[:, varies] /= abs(centred[:, varies]).max(axis=0)  # keeps squares within range
    centred[:, varies] /= centred[:, varies].std(axis=0)
    return centred


def _demo(options: argparse.Namespace) -> int:
    from ..datasets import make_rings
    from ..io.dataset import Dataset
    from ..io.results import check_folder
    from ..io.table import Column

    if options.output is not None:
        check_folder(options.output, options.overwrite, None)
    X, y = make_rings()
    notes = ("Three noisy concentric rings of 2400, 1600 and 800 points.",)
    return _run(Dataset(X, truth=Column("ring", y, True), notes=notes), "Three rings", options)


def _run(dataset: "Dataset", title: str, options: argparse.Namespace) -> int:
    from ..estimator import SPC
    from ..io.results import FILES, write_results
    from ..io.summary import summary_rows

    for note in dataset.notes:
        print(note, flush=True)
    given = {name: value for name, value in vars(options).items() if value is not None}
    model = SPC(**{n.removeprefix("model_"): v for n, v in given.items() if n.startswith("model_")})
    model.fit(dataset.X)
    scores = (
        []
        if dataset.truth is None
        else [(f"Against {dataset.truth.name}", _score(model.labels_, dataset.truth.cells))]
    )
    for name, value in summary_rows(model) + scores:
        print(f"{name + ':':<19} {value}")
    if options.output is not None:
        write_results(options.output, model, dataset, title, scores)
        print(f"Wrote {', '.join(FILES)} to {options.output}")
    return 0


def _score(labels: Any, cells: Any) -> str:
    import numpy as np
    from sklearn.metrics import adjusted_rand_score

    from ..scores import purity

    truth = np.array([str(cell) for cell in cells])
    known = (truth != "") & (truth != "nan")
    labels, truth = labels[known], truth[known]
    if not known.any():
        return "no row has a class"
    return (
        f"ARI {adjusted_rand_score(truth, labels):.3f}, purity {purity(truth, labels):.1%}, "
        f"coverage {(labels >= 0).mean():.1%}"
    )
