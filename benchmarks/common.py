"""Data, hardware and output, shared by the benchmarks."""

import argparse
import json
import os
import platform
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import psutil
from numpy.typing import NDArray

from spc_gpu.cli.doctor import versions
from spc_gpu.runtime.cuda import CudaUnavailableError, describe_device, usable_device
from spc_gpu.runtime.resources import Resources
from spc_gpu.runtime.threads import spans
from spc_gpu.search.choice import Query
from spc_gpu.search.metrics import METRICS

DATA = Path(os.environ.get("SPC_GPU_DATA") or Path(__file__).parents[2] / "shared" / "data")
NOT_MEASURED = "not measured"
_TINY, _TINY_ROWS = "SPC_GPU_TINY_BENCHMARKS", 600

Size = TypeVar("Size")


class _BeTiny(argparse.Action):
    """The choice goes into the environment, so that worker processes follow it."""

    def __call__(self, *arguments: Any, **named: Any) -> None:
        os.environ[_TINY] = "1"


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("-o", "--output", type=Path, default=Path("benchmark-results"))
    parser.add_argument("--tiny", action=_BeTiny, nargs=0, help="only check that it runs")
    return parser


def scaled(size: Size, tiny: Size) -> Size:
    """Return `size`, or `tiny` in a run with --tiny, whose figures mean nothing."""
    return tiny if os.environ.get(_TINY) else size


def limit_rows(n_rows: int) -> int:
    """Return how many of so many rows to use."""
    return scaled(n_rows, min(n_rows, _TINY_ROWS))


def take_rows(*arrays: NDArray) -> list[NDArray]:
    """Return the arrays, or with --tiny a sample of their rows."""
    step = len(arrays[0]) // limit_rows(len(arrays[0]))
    return [np.ascontiguousarray(array[::step]) if step > 1 else array for array in arrays]


def real_set(name: str) -> tuple[NDArray, NDArray] | None:
    if not (path := DATA / "real" / f"{name}.npz").exists():
        return None
    with np.load(path) as data:
        X, y = take_rows(data["X"] / np.float64(data.get("divisor", 1)), data["y"].astype(int))
    return X, y


def gaussian_mixture(
    n: int, dimensions: int, n_clusters: int, spread: float
) -> tuple[NDArray, NDArray]:
    """Standard Gaussians around centres that are themselves Gaussian with this spread."""
    rng, n = np.random.default_rng(0), limit_rows(n)
    centres = spread * rng.normal(size=(n_clusters, dimensions))
    y = rng.integers(n_clusters, size=n)
    return centres[y] + rng.normal(size=(n, dimensions)), y


def enlarge(X: NDArray, n: int) -> NDArray:
    """Return n rows, each interpolated at random between a row of X and two of its neighbours."""
    n = limit_rows(n)
    rng, rows = np.random.default_rng(0), np.empty((n, X.shape[1]), dtype=X.dtype)
    near = (
        METRICS["euclidean"]
        .open_index(X.astype(float), Query(10, may_descend=True), Resources(2))
        .find_neighbors(10)
        .indices
    )
    for part in spans(n, 10_000):
        own = rng.integers(len(X), size=part.stop - part.start)
        three = np.c_[own, near[own[:, None], rng.integers(10, size=(len(own), 2))]]
        rows[part] = np.einsum("ij,ijk->ik", rng.dirichlet([1] * 3, len(own)), X[three])
    return rows


def gpu_name() -> str | None:
    with suppress(CudaUnavailableError):
        return describe_device(usable_device(None))
    return None


def hardware() -> dict[str, str]:
    processor = platform.processor()
    with suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    memory = f"{psutil.virtual_memory().total / 2**30:.0f} GiB"
    return {"processor": processor, "memory": memory, "gpu": gpu_name() or "none", **versions()}


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def publish(folder: Path, name: str, text: str, results: Any) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    record = {"hardware": hardware(), "results": results}
    (folder / f"{name}.json").write_text(json.dumps(record, indent=1), encoding="utf-8")
    (folder / f"{name}.md").write_text(text, encoding="utf-8")
    print(text)
