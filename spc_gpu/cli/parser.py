"""The commands and flags of `spc-gpu`. Each command sets `run` to its module and function."""

import argparse
import csv
from contextlib import suppress
from pathlib import Path
from typing import Any

from spc_gpu import __version__

_MAX_TEMPERATURES = 100_000


def command_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="spc-gpu", description="Superparamagnetic clustering.")
    parser.add_argument("--version", action="version", version=f"spc-gpu {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    _add_clustering(commands)
    _add_prediction(commands)
    _add_doctor(commands)
    legacy = commands.add_parser("legacy", help="act as the original SPC executable")
    legacy.add_argument("runfile", metavar="RUNFILE")
    legacy.set_defaults(run=("executable", "legacy"))
    return parser


def _add_doctor(commands: Any) -> None:
    doctor = commands.add_parser("doctor", help="check the installation and every GPU stage")
    doctor.add_argument("--device", type=int, metavar="N", help="check only this CUDA device")
    doctor.add_argument("--quick", action="store_true", help="check with tiny problems")
    doctor.add_argument(
        "--report",
        type=Path,
        metavar="FILE",
        help="also time whole fits, and write the results as JSON",
    )
    doctor.set_defaults(run=("doctor", "doctor"))


def _add_clustering(commands: Any) -> None:
    cluster = commands.add_parser("cluster", help="cluster the rows of a file", allow_abbrev=False)
    cluster.add_argument(
        "files",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="a table, a matrix or an edge list; several files are clustered together",
    )
    cluster.add_argument(
        "--no-scan",
        action="store_true",
        help="skip the long temperature scan; the labels stay the same, and the run is much faster",
    )
    cluster.add_argument(
        "--stability",
        action="store_true",
        help="refit on ten subsamples, and report how well each cluster comes back",
    )
    _add_output(cluster, required=True)
    cluster.add_argument(
        "--embedding",
        metavar="SOURCE",
        help="where to draw the points: a file, an input array (X_umap) or two columns (A,B)",
    )
    _add_reading(reading := cluster.add_argument_group("reading"))
    add = reading.add_argument
    add(
        "--truth-column",
        metavar="NAME",
        help="a column of true classes, to score the clusters against",
    )
    add(
        "--known-column",
        metavar="NAME",
        help="a column with the classes of some rows, which are spread to the other rows",
    )
    add(
        "--weight-column",
        metavar="NAME",
        help="a column of edge weights, or of row weights (3 counts as three copies)",
    )
    add("--standardize", action="store_true", help="give each feature mean 0 and variance 1")
    _add_model(cluster.add_argument_group("clustering (as the parameters of SPC)"))
    cluster.set_defaults(run=("cluster", "cluster"))

    demo = commands.add_parser("demo", help="cluster three generated rings", allow_abbrev=False)
    _add_output(demo, required=False)
    demo.add_argument(
        "--backend", dest="model_backend", metavar="NAME", help="auto, cpu, cuda or reference"
    )
    demo.set_defaults(run=("cluster", "demo"), model_selection="paper")


def _add_prediction(commands: Any) -> None:
    predict = commands.add_parser(
        "predict", help="label new rows with a saved model", allow_abbrev=False
    )
    add = predict.add_argument
    add("model", type=Path, metavar="MODEL", help="the model.spc that `cluster` wrote")
    add(
        "file",
        type=Path,
        metavar="FILE",
        help="the new rows; they are scaled in the same way as the fitted ones",
    )
    add(
        "-o",
        "--output",
        type=Path,
        metavar="CSV",
        help="the file to write (default: the standard output)",
    )
    add("--overwrite", action="store_true", help="replace the output file if it exists")
    add(
        "--novelty",
        type=float,
        metavar="SHARE",
        help="give the label -1 to rows whose novelty is above this, such as 0.95",
    )
    _add_reading(predict.add_argument_group("reading"))
    predict.set_defaults(run=("predict", "predict"))


def _add_output(parser: Any, required: bool) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, required=required, metavar="DIR", help="folder for the results"
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="replace earlier results in the folder"
    )


def _add_reading(group: Any) -> None:
    add = group.add_argument
    add(
        "--columns",
        type=_names,
        default=(),
        metavar="LIST",
        help="the columns to use, by name or by position from 1, such as a,b or 2-5",
    )
    add("--exclude", type=_names, default=(), metavar="LIST", help="columns to leave out")
    add(
        "--id-column", metavar="NAME", help="a column of row names, which is copied into labels.csv"
    )
    add(
        "--arcsinh",
        type=_positive,
        metavar="COFACTOR",
        help="take arcsinh(x / COFACTOR): usually 5 for mass cytometry, and 150 for flow",
    )
    add("--compensate", action="store_true", help="apply an FCS file's spillover matrix")
    add("--degrees", action="store_true", help="latitudes and longitudes are in degrees")
    add(
        "--feature-types",
        type=_names,
        default=(),
        metavar="LIST",
        help="the feature types to read from a 10x file, or all (default: Gene Expression)",
    )
    add("--transpose", action="store_true", help="cluster the columns instead of the rows")
    add("--skip-missing", action="store_true", help="give incomplete rows the label -1")
    add("--key", metavar="NAME", help="the array, sheet or data set, where the file has several")
    add("--header", choices=("yes", "no"), help="whether the first row names the columns")
    add(
        "--delimiter",
        type=_delimiter,
        metavar="CHAR",
        help="what separates the cells: a character, tab or space",
    )
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="the encoding of a text file, such as cp1251")


def _add_model(group: Any) -> None:
    for name, kind, metavar, explanation in (
        (
            "metric",
            str,
            "NAME",
            "euclidean, cosine, manhattan, correlation, haversine, jaccard, hamming, precomputed "
            "or affinity",
        ),
        ("n-neighbors", int, "K", "neighbours per point in the magnet (default: 10)"),
        (
            "neighbors",
            str,
            "RULE",
            "which neighbours are coupled: mutual (default), union or delaunay",
        ),
        ("search", str, "NAME", "the neighbour search: auto (default), exact or approximate"),
        ("temperatures", _temperatures, "LIST", "auto, T1,T2,... or LOW:HIGH:COUNT"),
        ("q", int, "Q", "states of a spin (default: 20)"),
        ("n-sweeps", _sweeps, "N", "measured sweeps, or auto (default)"),
        ("burn-in", int, "N", "sweeps to discard first (default: a quarter of --n-sweeps)"),
        ("n-replicas", int, "N", "independent chains per temperature (default: 1)"),
        ("random-state", int, "SEED", "the seed (default: 0)"),
        ("n-clusters", int, "K", "give exactly this many clusters"),
        (
            "selection",
            _selection,
            "RULE",
            "the rule for the clusters: auto (default), paper, leaf, wave_clus or a temperature",
        ),
        ("min-cluster-size", int, "N", "the fewest points that count as a cluster"),
        ("backend", str, "NAME", "where to run: auto (default), cpu, cuda or reference"),
        (
            "labeler",
            str,
            "NAME",
            "what finds the frozen clusters on a GPU: auto, union-find or cugraph",
        ),
        ("device", int, "N", "the CUDA device"),
        ("n-jobs", int, "N", "threads (default: all cores)"),
        ("checkpoint", str, "FILE", "save progress to this file, and resume from it"),
    ):
        dest = f"model_{name.replace('-', '_')}"
        group.add_argument(f"--{name}", dest=dest, type=kind, metavar=metavar, help=explanation)
    group.add_argument(
        "--level",
        type=int,
        metavar="N",
        help="the level of the hierarchy to use as the labels; 0 is the coarsest",
    )
    group.add_argument(
        "--assign-all",
        dest="model_assign_all",
        action="store_true",
        help="attach every unassigned point to a cluster",
    )


def _names(text: str) -> list[str]:
    return [name.strip() for name in next(csv.reader([text]), [])]


def _delimiter(text: str) -> str:
    character = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(character) != 1 or character in '"\r\n':
        raise argparse.ArgumentTypeError("give one character, tab or space")
    return character


def _positive(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < float("inf"):
            return float(text)
    raise argparse.ArgumentTypeError("give a number above 0")


def _sweeps(text: str) -> str | int:
    if text != "auto" and not text.lstrip("+-").isdigit():
        raise argparse.ArgumentTypeError("give auto or a whole number")
    return text if text == "auto" else int(text)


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
