"""A model of a job's seconds on a GPU and on the CPU, by which `backend="auto"` chooses.

No GPU has been timed. `python -m benchmarks.gpu_model` counts each stage's work under emulation,
and writes cost.json. Here that is scaled to a job, and set against one card's published limits.
"""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

from spc_gpu.engines.cuda.chains import suits_a_block
from spc_gpu.runtime.native import core
from spc_gpu.search.choice import DEVICE_TREE_DIMENSIONS

PATH = Path(__file__).with_suffix(".json")
CARD = "RTX 4090"
_MULTIPROCESSORS = 128
# Per second. Every load and store is charged to the memory: no cache helps, and no scatter hurts.
_BYTES, _OPERATIONS, _BUS = 1008e9, 41.3e12, 31.5e9
# Allowances, not limits: the share of each that real code reaches, and two delays.
_OF_OPERATIONS, _OF_PRODUCTS, _OF_BUS = 0.1, 0.5, 0.3
_LAUNCH_SECONDS, _WAIT_SECONDS = 10e-6, 20e-6
# Seconds on one core of a Zen 3, from the shares of benchmarks.default_fit.
_HOST_PER_POINT, _HOST_PER_CELL, _TREE_PER_POINT, _BLOCK_PER_EDGE = 4e-7, 4e-9, 4e-6, 3e-8
_UNSHARED = 0.05  # of threaded work, which more cores do not shorten: see benchmarks.threads
GRAPH_STAGES = ("spanning tree", "couplings")
TREE_STAGES = ("densities", "renumbering", "tree", "selection")


class Work(NamedTuple):
    launches: float
    waits: float
    bytes: float  # loaded and stored on the device
    operations: float
    products: float  # multiply-adds in a library's matrix product
    bus: float  # bytes, both ways

    def seconds(self, occupancy: float = 1) -> float:
        kernels = max(
            self.bytes / _BYTES,
            self.operations / _OPERATIONS / _OF_OPERATIONS / occupancy,
        )
        delays = self.launches * _LAUNCH_SECONDS + self.waits * _WAIT_SECONDS
        return (
            kernels
            + delays
            + self.products / _OPERATIONS / _OF_PRODUCTS
            + self.bus / _BUS / _OF_BUS
        )


@cache
def _counted() -> dict[str, dict[str, float]]:
    return json.loads(PATH.read_text(encoding="utf-8"))


@dataclass(frozen=True)
class Job:
    n_points: int
    dimensions: int = 0  # 0 if there is no search that a device can take
    n_edges: int = 0
    n_temperatures: int = 0
    n_replicas: int = 1
    n_sweeps: int = 0  # with the burn-in
    is_default_fit: bool = False  # its tree is then built on the device, and the CPU may descend

    def sizes(self) -> dict[str, tuple[float, float]]:
        """For each stage on the device, what its launches and what its other work grow with."""
        n, d, sizes = self.n_points, self.dimensions, {}
        if d > DEVICE_TREE_DIMENSIONS:
            sizes["search by products"] = 1.0, float(n) * n
        elif d:
            sizes["search in a tree"] = 1.0, n * 2.0 ** (d - 3)
        for stage in (GRAPH_STAGES + TREE_STAGES * self.is_default_fit) * bool(d):
            sizes[stage] = 1.0, float(n)
        updates = float(self.n_edges) * self.n_temperatures * self.n_replicas * self.n_sweeps
        if updates and suits_a_block(n, self.n_edges):
            sizes["sweeps by chain"] = 1.0, updates
        elif updates:
            sizes["sweeps by lane"] = float(self.n_sweeps), updates
        return sizes

    def work(self) -> dict[str, Work]:
        found = {}
        for stage, (steps, size) in self.sizes().items():
            unit = Work(**_counted()[stage])
            found[stage] = Work(*(steps * u for u in unit[:2]), *(size * u for u in unit[2:]))
        if search := found.get("search by products"):
            products, points = float(self.n_points) ** 2 * self.dimensions, self.n_points
            found["search by products"] = search._replace(
                products=products, bus=8.0 * points * self.dimensions
            )
        return found

    def device_seconds(self) -> dict[str, float]:
        occupancy = {
            "sweeps by chain": min(1, self.n_temperatures * self.n_replicas / _MULTIPROCESSORS)
        }
        return {stage: own.seconds(occupancy.get(stage, 1)) for stage, own in self.work().items()}

    def gpu_seconds(self) -> float:
        """With what stays on the host, and without starting the device."""
        host = self.n_points * (_HOST_PER_POINT + _HOST_PER_CELL * self.dimensions)
        return host * bool(self.dimensions) + sum(self.device_seconds().values())

    def cpu_seconds(self, n_threads: int) -> float:
        n, d = self.n_points, self.dimensions
        searches = [4e-7 * 2.0 ** min(d, 40), 2e-11 * n * (d + 30)]
        searches += [1.2e-7 * (d + 130)] * self.is_default_fit
        spread = n * bool(d) * (min(searches) + _TREE_PER_POINT * self.is_default_fit)
        # Threads take blocks of temperatures, and share one block only if the graph is large.
        blocks = -(-self.n_temperatures // core.LANES) * self.n_replicas
        pieces = max(1, blocks) * max(1, self.n_edges // core.EDGES_PER_PART)
        sweeps = _BLOCK_PER_EDGE * self.n_edges * blocks * self.n_sweeps
        host = n * bool(d) * (_HOST_PER_POINT + _HOST_PER_CELL * d)
        shared = spread / n_threads + sweeps / min(n_threads, pieces)
        return host + _UNSHARED * (spread + sweeps) + (1 - _UNSHARED) * shared
