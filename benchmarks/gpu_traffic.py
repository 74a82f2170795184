"""What a default fit on a GPU would send over the bus, and leave to the host. It needs no device.

The real host code runs on the tests' stand-in for CuPy, which counts bytes. Kernels are not run,
so this says nothing of their time. The host's seconds are a CPU fit's, less what a GPU takes.
"""

from collections import Counter
from contextlib import ExitStack
from importlib import import_module
from typing import Any
from unittest.mock import patch

import numpy as np

from spc_gpu import SPC, simulate
from spc_gpu.api import fitting
from spc_gpu.graph.density import LISTED
from spc_gpu.runtime import kernels
from spc_gpu.runtime.resources import Resources
from spc_gpu.sampling.automatic import SHORT_TEMPERATURES, sweeps_for, temperatures_for
from spc_gpu.sampling.scanner import Scanner
from spc_gpu.search.device import DeviceTreeSpace
from spc_gpu.search.points import TreeSpace

from .common import gaussian_mixture, parser_for, publish, table
from .measure import seconds_of


def host_seconds(model: SPC, X: Any) -> tuple[float, float]:
    moved: list[float] = []

    def timed(original: Any) -> Any:
        def run(*arguments: Any) -> Any:
            result: list[Any] = []
            moved.append(seconds_of(lambda: result.append(original(*arguments))))
            return result[0]

        return run

    parts = [(Scanner, "scan"), (fitting, "edge_strengths")]
    nearest = TreeSpace.nearest
    with ExitStack() as stack:
        for owner, name in parts:
            stack.enter_context(patch.object(owner, name, timed(getattr(owner, name))))
        # The host builds the tree either way.
        stack.enter_context(
            patch.object(
                TreeSpace, "nearest", lambda space, k: space.tree and timed(nearest)(space, k)
            )
        )
        total = seconds_of(model.fit, X)
    return total, total - sum(moved)


def traffic(model: SPC, X: Any) -> dict[str, Counter]:
    doubles, seen = import_module("tests.gpu.doubles"), {}
    temperatures = temperatures_for(model.graph_, 20, SHORT_TEMPERATURES)
    with doubles.installed(None) as machine, patch.object(kernels.Launch, "__call__"):
        machine.capacity = 16 << 30
        DeviceTreeSpace(X, "euclidean", Resources(), 0, np.arange(len(X))).nearest(LISTED)
        seen["Search"], machine.events = machine.events, Counter()
        simulate(model.graph_, temperatures, n_sweeps=sweeps_for(len(X)), backend="cuda")
        return seen | {"Scan": machine.events}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--points", type=int, default=1_000_000)
    options = parser.parse_args()
    X, model = gaussian_mixture(options.points, 3, 10, 12)[0], SPC(backend="cpu", progress=False)
    total, host = min(host_seconds(model, X) for _ in range(2))
    moved = {
        stage: [events[f"bytes {way}"] for way in ("up", "down")]
        for stage, events in traffic(model, X).items()
    }
    text = table(
        ["MB", "To the device", "To the host"],
        [[s, *(round(b / 1e6) for b in both)] for s, both in moved.items()],
    )
    text += f"\nOf a CPU fit's {total:.1f} s, {host:.1f} s stay on the host.\n"
    publish(options.output, "gpu-traffic", text, {"bytes": moved, "total": total, "host": host})


if __name__ == "__main__":
    main()
