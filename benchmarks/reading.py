"""The time and memory of reading each format, at one size and at ten times the rows."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import io, sparse
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.metrics import adjusted_rand_score

from spc_gpu import SPC
from spc_gpu.readers.dataset import read_dataset
from spc_gpu.readers.table import ReadOptions

from .common import limit_rows, parser_for, publish, table
from .measure import in_new_process, peak_mebibytes, seconds_of

NAMES = [f"GSM{k}" for k in range(20)]
_HEAD = "\t".join(NAMES)


def _text(head: str, prefix: str = "g{}\t", mark: str = "\t", tail: str = "") -> Callable:
    def write(path: Path, X: NDArray) -> None:
        rows = (prefix.format(k) + mark.join(map(str, row)) for k, row in enumerate(X.tolist()))
        path.write_text("\n".join([head.format(len(X)), *rows, tail]), encoding="utf-8")

    return write


def _h5ad(path: Path, X: NDArray) -> None:
    import anndata

    with anndata.settings.override(allow_write_nullable_strings=True):
        anndata.AnnData(X).write_h5ad(path)


_ATTRIBUTES = "".join(f"@attribute {name} real\n" for name in NAMES)
WRITERS: dict[str, Callable[[Path, NDArray], Any]] = {
    "csv": _text(",".join(["name", *NAMES]), "g{},", ","),
    "arff": _text(f"@relation r\n{_ATTRIBUTES}@data", "", ","),
    "gct": _text("#1.2\n{}\t20\nName\tDescription\t" + _HEAD, "g{}\tna\t"),
    "pcl": _text(f"UID\tNAME\tGWEIGHT\t{_HEAD}", "g{}\tna\t1\t"),
    "soft": _text(
        f"^DATASET = d\n!dataset_table_begin\nID_REF\t{_HEAD}", tail="!dataset_table_end"
    ),
    "mtx": lambda path, X: io.mmwrite(path, sparse.coo_array(X)),
    "parquet": lambda path, X: pd.DataFrame({"vector": list(X)}).to_parquet(path),
    "h5ad": _h5ad,
}


def read(path: Path, tiny: Path, shape: tuple[int, int]) -> tuple[float, float]:
    """Seconds, and the MiB that the peak grows by. The `tiny` file loads the libraries."""
    read_dataset(tiny, ReadOptions())
    before = peak_mebibytes()
    if read_dataset(path, ReadOptions()).X.shape != shape:
        raise SystemExit(f"{path.name} was misread: nothing was timed")
    grown = peak_mebibytes() - before
    return min(seconds_of(read_dataset, path, ReadOptions()) for _ in range(2)), grown


def against_pandas(path: Path, tiny: Path, X: NDArray) -> list[str]:
    """A CSV file with every digit of X."""
    for file, part in ((path, X), (tiny, X[:50])):
        pd.DataFrame(part, columns=NAMES).to_csv(file, index=False)
    np.testing.assert_allclose(read_dataset(path, ReadOptions()).X, X, rtol=0, atol=1e-14)
    ours, mebibytes = in_new_process(read, path, tiny, X.shape)
    theirs = min(seconds_of(pd.read_csv, path) for _ in range(3))
    return [f"{v:.2f}" for v in (ours, theirs, ours / theirs, mebibytes * 2**20 / X.nbytes)]


def documents(metric: str) -> list[str]:
    """TF-IDF of 25,000 documents on ten topics, with 50 of 500,000 words each."""
    rng, n = np.random.default_rng(0), limit_rows(25_000)
    y = rng.integers(10, size=n)
    words = np.c_[
        300 * y[:, None] + rng.integers(300, size=(n, 30)), rng.integers(500_000, size=(n, 20))
    ]
    places = np.repeat(np.arange(n), 50), words.ravel()
    counts = sparse.csr_array((np.ones(words.size), places), (n, 500_000))
    model = SPC(metric=metric, progress=False)
    seconds = seconds_of(model.fit, TfidfTransformer().fit_transform(counts))
    ari = adjusted_rand_score(y, model.labels_)
    return [metric, f"{seconds:.1f}", f"{peak_mebibytes():.0f}", f"{ari:.2f}"]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--rows", type=int, default=25_000)
    options, rows = parser.parse_args(), []
    options.rows = limit_rows(options.rows)
    X = np.random.default_rng(0).normal(size=(10 * options.rows, len(NAMES)))
    with tempfile.TemporaryDirectory() as folder:
        plain, X = against_pandas(Path(folder, "b.csv"), Path(folder, "tiny.csv"), X), X.round(4)
        for suffix, write in WRITERS.items():
            path, tiny, costs = Path(folder, f"a.{suffix}"), Path(folder, f"tiny.{suffix}"), []
            write(tiny, X[:50])
            for part in (X[: options.rows], X):
                write(path, part)
                costs.append(in_new_process(read, path, tiny, part.shape))
            (seconds, mebibytes), growth = costs[1], np.divide(costs[1], costs[0])
            rows.append(
                [suffix, f"{seconds:.2g}", f"{mebibytes:.0f}", *(f"{g:.1f}" for g in growth)]
            )
    header = [f"{len(X):,} rows", "Seconds", "MiB", "Growth of time", "Growth of memory"]
    wide = [in_new_process(documents, metric) for metric in ("cosine", "euclidean")]
    text = f"{table(header, rows)}\n{table(['Documents', 'Seconds', 'Peak MiB', 'ARI'], wide)}"
    columns = ["CSV, seconds", "pandas.read_csv", "Ratio", "Memory, in arrays"]
    text = f"{table(columns, [plain])}\n{text}"
    publish(options.output, "reading", text, {"csv": plain, "formats": rows, "documents": wide})


if __name__ == "__main__":
    main()
