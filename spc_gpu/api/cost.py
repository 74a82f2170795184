"""A model of a job's seconds on a GPU and on the CPU, by which `backend="auto"` chooses.

No GPU has been timed. `python -m benchmarks.gpu_model` counts each stage's work under emulation,
times the CPU, and writes cost.json. Here that is scaled to a job, and set against one card's
published limits.
"""

import json
import os
from dataclasses import dataclass
from functools import cache
from math import log
from pathlib import Path
from typing import Any, NamedTuple

from spc_gpu.engines.cuda.chains import suits_a_block
from spc_gpu.runtime.native import core
from spc_gpu.search.choice import APPROXIMATE_FROM, DEVICE_TREE_DIMENSIONS, TREE_DIMENSIONS
from spc_gpu.search.device_cells import MOST_VISITS, POINTS_PER_CELL

PATH = Path(__file__).with_suffix(".json")
CARD = "RTX 4090"
_MULTIPROCESSORS = 128
# Per second. A block pays the memory for each 32-byte sector that it touches, with no help from the
# cache that blocks share.
_BYTES, _OPERATIONS, _DOUBLES, _BUS = 1008e9, 41.3e12, 41.3e12 / 64, 31.5e9
# Allowances, not limits: the share of each that real code reaches, and two delays.
_OF_BYTES, _OF_OPERATIONS, _OF_DOUBLES, _OF_PRODUCTS, _OF_BUS = 0.8, 0.1, 0.5, 0.5, 0.3
_LAUNCH_SECONDS, _WAIT_SECONDS = 10e-6, 20e-6
_LAUNCHES_PER_CELL, _UNEVEN_CELLS = 20, 1.3  # with FAISS's own; and the pairs that uneven ones add
COMPILING_SECONDS = 4.7  # NVRTC, measured without a device
_LONG_SCAN = 4000, 32 * 1000  # points, and sweeps of all lanes: the paper's LANDSAT is above both
COUNTED_SIZES = 4000, 16_000
GRAPH_STAGES = ("spanning tree", "couplings")
TREE_STAGES = ("densities", "renumbering", "tree", "selection")


class Work(NamedTuple):
    launches: float = 0
    waits: float = 0
    bytes: float = 0  # loaded and stored on the device
    operations: float = 0
    doubles: float = 0  # operations in float64
    products: float = 0  # multiply-adds in a library's matrix product
    bus: float = 0  # bytes, both ways

    def seconds(self, occupancy: float = 1) -> float:
        rates = (
            self.operations / _OPERATIONS / _OF_OPERATIONS,
            self.doubles / _DOUBLES / _OF_DOUBLES,
        )
        kernels = max(self.bytes / _BYTES / _OF_BYTES, max(rates) / occupancy)
        delays = self.launches * _LAUNCH_SECONDS + self.waits * _WAIT_SECONDS
        library = self.products / _OPERATIONS / _OF_PRODUCTS
        return kernels + delays + library + self.bus / _BUS / _OF_BUS


@cache
def _known() -> dict[str, Any]:
    return json.loads(PATH.read_text(encoding="utf-8"))


def compiling_seconds() -> float:
    """Nothing once CuPy's cache on disk has kernels."""
    folder = Path(os.environ.get("CUPY_CACHE_DIR") or os.path.expanduser("~/.cupy/kernel_cache"))
    return 0 if any(folder.glob("*.cubin")) else COMPILING_SECONDS


@dataclass(frozen=True)
class Job:
    n_points: int
    dimensions: int = 0  # 0 if there is no search that a device can take
    n_edges: int = 0
    n_temperatures: int = 0
    n_replicas: int = 1
    n_sweeps: int = 0  # with the burn-in
    is_default_fit: bool = False  # its tree is then built on the device

    @property
    def is_long_scan(self) -> bool:
        """The work that the toolkit is for. It takes a card whatever the model says."""
        sweeps = self.n_temperatures * self.n_replicas * self.n_sweeps
        return self.n_points >= _LONG_SCAN[0] and sweeps >= _LONG_SCAN[1]

    def sizes(self) -> dict[str, tuple[float, float]]:
        """For each stage on the device, what its launches and what its other work grow with."""
        n, d, sizes = self.n_points, self.dimensions, {}
        if d > DEVICE_TREE_DIMENSIONS:
            sizes["ranking"] = 1.0, float(n) * d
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
        """What grows between the two counted sizes goes on growing with the logarithm."""
        found, (few, many) = {}, COUNTED_SIZES
        beyond = max(0, log(self.n_points / many) / log(many / few))
        for stage, (steps, size) in self.sizes().items():
            counts = _known()["device"][stage]
            unit = [b + beyond * max(0, b - a) for a, b in zip(counts[0], counts[-1], strict=True)]
            found[stage] = Work(*(steps * u for u in unit[:2]), *(size * u for u in unit[2:]))
        return ({"FAISS": self._products()} if "ranking" in found else {}) | found

    def _products(self) -> Work:
        """Each score is written once and read once. The inverted file makes all its visits."""
        n, d, cells = float(self.n_points), self.dimensions, self.n_points / POINTS_PER_CELL
        if n < APPROXIMATE_FROM:
            pairs = n * n * _known()["searches with the spanning tree"]
            return Work(bytes=8 * pairs, products=pairs * d)
        visits = min(MOST_VISITS, cells / 2)
        pairs = n * (_UNEVEN_CELLS * visits * POINTS_PER_CELL + cells)
        moved = 8 * pairs + n * visits * (16 * d + 200)  # the visitors are sorted and gathered
        return Work(_LAUNCHES_PER_CELL * cells, cells, moved, 0, 2 * n * visits * d, pairs * d)

    def device_seconds(self) -> dict[str, float]:
        occupancy = {
            "sweeps by chain": min(1, self.n_temperatures * self.n_replicas / _MULTIPROCESSORS)
        }
        return {stage: own.seconds(occupancy.get(stage, 1)) for stage, own in self.work().items()}

    def gpu_seconds(self) -> float:
        """With what stays on the host, and without starting the device."""
        per_point, per_cell = _known()["host"]
        host = self.n_points * (per_point + per_cell * self.dimensions) * bool(self.dimensions)
        return host + sum(self.device_seconds().values())

    def cpu_seconds(self, n_threads: int) -> float:
        """Each measured cost has a part that more threads do not shorten, by Amdahl's law."""

        def cost(name: str, pieces: float = n_threads) -> float:
            serial, shared = _known()["cpu"][name]
            return serial + shared / min(n_threads, pieces)

        n, d = self.n_points, self.dimensions
        routes = [cost("descent") * (d + 130), cost("products") * n * (d + 30)]
        routes += [cost("k-d tree") * 2.0 ** max(0, d - 3)] if d <= TREE_DIMENSIONS else []
        graph = n * bool(d) * (min(routes) + cost("tree") * self.is_default_fit)
        # Threads take blocks of temperatures, and share one block only if the graph is large.
        blocks = -(-self.n_temperatures // core.LANES) * self.n_replicas
        pieces = max(1, blocks) * max(1, self.n_edges // core.EDGES_PER_PART)
        return graph + cost("sweeps", pieces) * self.n_edges * blocks * self.n_sweeps
