"""What a default fit on a GPU sends over the bus, and leaves to the host. It needs no device.

The whole fit runs under emulation, and must give the CPU's result. The host's seconds are those of
that run outside the stand-in for CuPy, beside a CPU fit in the same process.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any
from unittest.mock import patch

import numpy as np

from spc_gpu import SPC

from .common import gaussian_mixture, parser_for, publish, table
from .emulated import counting
from .measure import seconds_of

_GROUPS = {
    "Search": ("start", "repeats", "neighbours", "spanning tree", "couplings", "densities"),
    "Scan": ("renumbering", "sweeps"),
    "Tree": ("tree", "selection"),
}


@contextmanager
def seconds_in_the_doubles() -> Iterator[list[float]]:
    arrays, cupy = (import_module(f"tests.gpu.doubles.{name}") for name in ("arrays", "cupy"))
    spent, depth = [0.0], 0

    def timed(original: Callable[..., Any]) -> Callable[..., Any]:
        def run(*arguments: Any, **named: Any) -> Any:
            nonlocal depth
            depth, began = depth + 1, time.perf_counter()
            result = original(*arguments, **named)
            depth -= 1
            spent[0] += (time.perf_counter() - began) * (depth == 0)
            return result

        return run

    parts = [(arrays, "computed"), (arrays, "allocated"), (cupy.RawKernel, "_run")]
    with ExitStack() as stack:
        for owner, name in parts:
            stack.enter_context(patch.object(owner, name, timed(getattr(owner, name))))
        yield spent


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--points", type=int, default=1_000_000)
    options = parser.parse_args()
    X = gaussian_mixture(options.points, 3, 10, 12)[0]
    cpu, gpu = (SPC(backend=backend, progress=False) for backend in ("cpu", "cuda"))
    total = min(seconds_of(cpu.fit, X) for _ in range(2))
    with counting() as (machine, by_stage), seconds_in_the_doubles() as spent:
        host = seconds_of(gpu.fit, X) - spent[0]
        # The shares need the graph, which comes down only while the emulated device is there.
        for name in ("levels_", "probabilities_"):
            np.testing.assert_array_equal(getattr(gpu, name), getattr(cpu, name))
    moved = {
        group: [sum(by_stage[stage][f"bytes {way}"] for stage in stages) for way in ("up", "down")]
        for group, stages in _GROUPS.items()
    }
    rows = [*moved.items(), ("Whole fit", np.sum(list(moved.values()), axis=0))]
    text = table(
        ["MB", "To the device", "To the host"],
        [[name, *(f"{b / 1e6:.1f}" for b in both)] for name, both in rows],
    )
    text += f"\nOf a CPU fit's {total:.1f} s, {host:.2f} s stay on the host. "
    text += f"The device holds at most {machine.peak / 1e6:.0f} MB.\n"
    publish(options.output, "gpu-traffic", text, {"bytes": moved, "total": total, "host": host})


if __name__ == "__main__":
    main()
