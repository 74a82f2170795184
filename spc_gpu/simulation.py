"""`simulate`: runs an engine over a Graph and returns the Scan."""

import os
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._backend import check_backend, cuda_device
from ._checks import finite_array, flag, one_of, optional_path, whole_number
from ._memory import require_memory
from ._native import core
from ._progress import check_progress, progress_bar
from ._threads import map_threads, thread_count
from .engines.cpu import CpuEngine
from .engines.problem import ENERGY_SCALE, Prepared, prepare
from .engines.segment import Engine, Segment, Tally
from .engines.stream import START_STREAM, random_words, spins_from
from .graph import Graph
from .scan import Scan
from .statistics import agree

LABELERS = ("auto", "union-find", "cugraph")
MAX_Q = 256  # a spin is a byte
MAX_SWEEPS = 2**32 - 1  # sweep numbers and counts have 32 bits


def simulate(
    graph: Graph,
    temperatures: ArrayLike,
    q: int = 20,
    n_sweeps: int = 1000,
    burn_in: int | None = None,
    n_replicas: int = 1,
    init: str = "ordered",
    random_state: Any = 0,
    backend: str = "auto",
    n_jobs: int | None = None,
    *,
    check_equilibration: bool = False,
    labeler: str = "auto",
    device: int | None = None,
    client: Any = None,
    checkpoint: str | os.PathLike | None = None,
    progress: bool | str = "auto",
) -> Scan:
    """Samples the magnet at each temperature. docs/interface.md describes the arguments."""
    if not isinstance(graph, Graph):
        raise TypeError(f"graph must be a Graph from build_graph, got {type(graph).__name__}")
    optional_path("checkpoint", checkpoint)
    flag("check_equilibration", check_equilibration)
    temperatures = checked_temperatures(temperatures)
    plan = Plan.checked(q, n_sweeps, burn_in, n_replicas, init, random_state)
    machine = Machine(backend, n_jobs, labeler, device, client, progress)
    machine.require_room(graph.n_points, graph.n_edges, len(temperatures), plan)
    sampler = Sampler(graph, plan.q, machine)
    scan = sampler.scan(temperatures, plan, checkpoint)
    return sampler.with_equilibration(scan, plan, checkpoint)[0] if check_equilibration else scan


def checked_temperatures(temperatures: Any) -> NDArray:
    values = np.atleast_1d(finite_array("temperatures", temperatures)).copy()
    if values.ndim != 1 or not len(values):
        raise ValueError(f"temperatures must be a non-empty 1-D list, got shape {values.shape}")
    if values.min() < 0:
        raise ValueError(f"temperatures must not be negative, got {values.min()}")
    return values


def _seed_from(random_state: Any) -> int:
    if isinstance(random_state, Integral):
        return whole_number("random_state", random_state, 0, 2**64 - 1)
    if random_state is None:
        random_state = np.random.default_rng()
    if not isinstance(random_state, np.random.Generator | np.random.RandomState):
        raise ValueError(
            f"random_state must be a whole number, a NumPy generator or None, got {random_state!r}"
        )
    return int.from_bytes(random_state.bytes(8), "little")


@dataclass(frozen=True)
class Plan:
    """The settings that decide a scan's integers."""

    q: int
    n_sweeps: int
    burn_in: int
    n_replicas: int
    init: str
    seed: int
    n_ranks: int = 1

    @classmethod
    def checked(
        cls, q: Any, n_sweeps: Any, burn_in: Any, n_replicas: Any, init: Any, random_state: Any
    ) -> "Plan":
        n_sweeps = whole_number("n_sweeps", n_sweeps, 1, MAX_SWEEPS)
        burn_in = n_sweeps // 4 if burn_in is None else burn_in
        return cls(
            whole_number("q", q, 2, MAX_Q),
            n_sweeps,
            whole_number("burn_in", burn_in, 0, MAX_SWEEPS - n_sweeps),
            whole_number("n_replicas", n_replicas, 1, MAX_SWEEPS // n_sweeps),
            one_of("init", init, ("ordered", "random")),
            _seed_from(random_state),
        )


@dataclass(frozen=True)
class Machine:
    """The settings that decide only where and how fast a scan runs."""

    backend: str = "auto"
    n_jobs: int | None = None
    labeler: str = "auto"
    device: int | None = None
    client: Any = None
    progress: bool | str = "auto"

    def __post_init__(self) -> None:
        check_backend(self.backend, self.device)
        thread_count(self.n_jobs)
        one_of("labeler", self.labeler, LABELERS)
        check_progress(self.progress)
        if self.client is not None and not hasattr(self.client, "scheduler_info"):
            raise ValueError(f"client must be a dask.distributed Client, got {self.client!r}")

    def engine(self) -> Engine:
        if self.client is not None:
            from .engines.distributed import DaskEngine

            return DaskEngine(
                self.client, replace(self, client=None).engine, self.backend == "cuda"
            )
        device = cuda_device(self.backend, self.device)
        if device is not None:
            from .engines.cuda.engine import CudaEngine

            return CudaEngine(device, self.labeler)
        if self.backend == "reference":
            from .engines.reference import ReferenceEngine

            return ReferenceEngine()
        return CpuEngine(thread_count(self.n_jobs))

    def require_room(self, n_points: int, n_edges: int, n_temperatures: int, plan: Plan) -> None:
        chains, samples = n_temperatures * plan.n_replicas, plan.n_sweeps * plan.n_replicas
        blocks = min(thread_count(self.n_jobs), -(-n_temperatures // core.LANES) * plan.n_replicas)
        require_memory(
            n_edges * (60 + n_temperatures * (2 if samples < 2**16 else 4))
            + chains * (n_points + plan.n_sweeps * (32 + 4 * plan.n_ranks))
            + blocks * (100 * n_points + n_edges * (8 + 2 * plan.n_sweeps.bit_length())),
            f"A scan of {n_edges:,} edges at {n_temperatures:,} temperatures",
            "Lower the number of temperatures, n_replicas, n_sweeps, n_neighbors or n_jobs.",
        )


class Sampler:
    """Runs scans of one graph, which is renumbered, and sent to a cluster, only once."""

    def __init__(
        self, graph: Graph, q: int, machine: Machine, engine: Engine | None = None
    ) -> None:
        self.machine = machine
        self.engine = engine or machine.engine()
        self.prepared: Prepared = prepare(graph, q)

    def scan(self, temperatures: NDArray, plan: Plan, checkpoint: Any = None) -> Scan:
        return self.scan_of(self.tally(temperatures, plan, checkpoint), temperatures, plan)

    def tally(self, temperatures: NDArray, plan: Plan, checkpoint: Any = None) -> Tally:
        problem = self.prepared.problem
        segment = Segment(
            self.prepared.scaled(temperatures),
            range(plan.n_replicas),
            plan.seed,
            0,
            plan.burn_in,
            plan.n_sweeps,
            plan.n_ranks,
        )
        start = np.zeros((plan.n_replicas, 1, problem.n_points), dtype=np.uint8)
        for replica in range(plan.n_replicas if plan.init == "random" else 0):
            words = random_words(problem.n_points, plan.seed, replica, 0, START_STREAM)
            start[replica] = spins_from(words, plan.q)
        spins = np.broadcast_to(start, (plan.n_replicas, len(temperatures), problem.n_points))
        with progress_bar(
            self.machine.progress, segment.n_chains * segment.n_sweeps, "sweeps"
        ) as tick:
            if checkpoint is None:
                return self.engine.run(problem, segment, spins, tick)
            from .engines.checkpoint import run_with_checkpoint

            return run_with_checkpoint(self.engine, problem, segment, spins, tick, checkpoint)

    def scan_of(self, tally: Tally, temperatures: NDArray, plan: Plan) -> Scan:
        """Takes over the tally's counts, and puts them in the user's edge order."""

        def reorder(counts: NDArray) -> None:
            counts[:] = counts.take(self.prepared.edge_position)

        map_threads(reorder, tally.counts, thread_count(self.machine.n_jobs))
        return Scan(
            graph=self.prepared.graph,
            temperatures=temperatures,
            q=plan.q,
            burn_in=plan.burn_in,
            init=plan.init,
            seed=plan.seed,
            backend=self.engine.name,
            counts=tally.counts,
            equilibrated=None,
            _largest=np.ascontiguousarray(tally.populations[..., 0]),
            _energies=tally.energies,
            _energy_unit=self.prepared.unit / ENERGY_SCALE,
        )

    def with_equilibration(
        self, scan: Scan, plan: Plan, checkpoint: Any = None
    ) -> tuple[Scan, Scan]:
        """`scan` with `equilibrated` set, and the run from the other start that decided it."""
        measured = max(1, plan.n_sweeps // 2)
        other_plan = replace(
            plan,
            init="random" if plan.init == "ordered" else "ordered",
            seed=plan.seed ^ 1 << 63,
            n_sweeps=measured,
            burn_in=plan.burn_in + plan.n_sweeps - measured,
            n_replicas=1,
        )
        path = None if checkpoint is None else f"{os.fspath(checkpoint)}.other-start"
        other = self.scan(scan.temperatures, other_plan, path)
        same = agree(scan._magnetizations(), other._magnetizations(), 0.02)
        scale = 0.005 * self.prepared.graph.couplings.sum() / scan._energy_unit
        same &= agree(scan._energies.astype(float), other._energies.astype(float), scale)
        return replace(scan, equilibrated=same), other
