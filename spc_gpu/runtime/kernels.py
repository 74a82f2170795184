"""Compiles kernels/cuda, and checks every launch: CuPy itself checks no argument."""

import hashlib
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from spc_gpu.runtime.cuda import import_cupy, per_process
from spc_gpu.runtime.native import core

BLOCK, NARROW_BLOCK = (32, 8), (16, 16)  # as in batch.cuh
_MAX_BLOCKS = 4096  # fills any current device; threads stride over the rest
_FIRST_SPAN, _SPAN_SECONDS = 1 << 14, 0.2
_TYPES = {
    "u8": np.uint8,
    "u16": np.uint16,
    "u32": np.uint32,
    "i64": np.int64,
    "u64": np.uint64,
    "int": np.int32,
    "float": np.float32,
    "double": np.float64,
}


def source_folder() -> Path:
    checkout = Path(__file__).parents[2] / "kernels" / "cuda"
    return checkout if (checkout / "batch.cuh").exists() else Path(core.__file__).parent / "cuda"


def program() -> tuple[str, tuple[str, ...]]:
    """Return the source and the compiler options that CuPy is given."""
    folder = source_folder()
    # CuPy's cache does not look inside included files, so their digest goes into the source.
    files = sorted([*folder.iterdir(), *(folder.parent / "common").iterdir()])
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
    includes = "".join(f'#include "{path.name}"\n' for path in files if path.suffix == ".cu")
    return f"// {digest}\n{includes}", ("--std=c++17", "--fmad=false", f"-I{folder}")


@dataclass(frozen=True)
class Parameter:
    name: str
    dtype: Any
    is_array: bool


@cache
def signatures() -> dict[str, list[Parameter]]:
    """Return each kernel's parameters, as read from its source."""
    text = "".join(path.read_text(encoding="utf-8") for path in source_folder().glob("*.cu"))
    return {
        kernel: [
            Parameter(name, _TYPES[kind], bool(star))
            for kind, star, name in re.findall(r"(\w+)(\*?)\s+(\w+)(?:,|$)", parameters)
        ]
        for kernel, parameters in re.findall(r"SPC_(?:WIDE_)?KERNEL (\w+)\(([^)]*)\)", text)
    }


@per_process
def compiled_kernels(device: int) -> dict[str, Any]:
    """Call it with `device` current. Loading here keeps it out of stream capture."""
    source, options = program()
    module = import_cupy().RawModule(code=source, options=options)
    return {name: module.get_function(name) for name in signatures()}


class Launch:
    """A kernel of the current device, bound to its grid and to arguments that are picked from
    `values` by name."""

    def __init__(
        self,
        name: str,
        grid: tuple[int, int],
        values: dict[str, Any],
        block: tuple[int, int] = BLOCK,
    ) -> None:
        self.grid, self.block = grid, block
        self.kernel = compiled_kernels(import_cupy().cuda.runtime.getDevice())[name]
        self.arguments = tuple(_checked(name, p, values[p.name]) for p in signatures()[name])

    def __call__(self) -> None:
        self.kernel(self.grid, self.block, self.arguments)


def grid_for(n_lanes: int, n_rows: int, block: tuple[int, int] = BLOCK) -> tuple[int, int]:
    """Return a grid in which each thread takes several rows, which repays the block's reduction."""
    across = -(-n_lanes // block[0])
    return across, max(1, min(-(-n_rows // (8 * block[1])), _MAX_BLOCKS // across))


def for_each(name: str, n_items: int, /, **values: Any) -> None:
    """Launch a kernel over a flat list of items, with about one thread for each item."""
    Launch(name, grid_for(BLOCK[0], -(-n_items // 4)), values)()


def pace_launches(n_items: int) -> Iterator[slice]:
    """Yield ranges of items for launches whose running time cannot be foreseen.

    The time of each launch sets the size of the next, so that none comes near the two seconds after
    which a display's watchdog would end it.
    """
    start, size = 0, _FIRST_SPAN
    while start < n_items:
        began, stop = time.perf_counter(), min(start + size, n_items)
        yield slice(start, stop)
        import_cupy().cuda.Stream.null.synchronize()
        growth = min(4, _SPAN_SECONDS / max(time.perf_counter() - began, 1e-6))
        start, size = stop, int(np.clip(size * growth, _FIRST_SPAN // 16, 1 << 20))


def roots_of(parent: Any) -> Any:
    """Return the lowest item of each item's tree, in a forest of kernels/cuda/forest.cuh."""
    lowest = import_cupy().empty(len(parent), dtype=np.int32)
    for_each("find_roots", len(parent), parent=parent, lowest=lowest, n_points=len(parent))
    return lowest


def _checked(kernel: str, parameter: Parameter, value: Any) -> Any:
    if not parameter.is_array:
        return parameter.dtype(value)
    on_device = isinstance(value, import_cupy().ndarray)
    if not (on_device and value.dtype == parameter.dtype and value.flags.c_contiguous):
        raise TypeError(
            f"{kernel}'s {parameter.name} must be a contiguous "
            f"{parameter.dtype.__name__} device array"
        )
    return value
