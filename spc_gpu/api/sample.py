"""`sample`: the spin configurations themselves, for observables of the user's own."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spc_gpu.api.arguments import check_graph, check_sweep_settings, check_temperatures
from spc_gpu.api.parameters import with_parameters
from spc_gpu.graph.record import Graph
from spc_gpu.pipeline.backend import BackendRequest, Job
from spc_gpu.runtime.checks import finite_array, whole_number
from spc_gpu.runtime.memory import require_memory
from spc_gpu.runtime.naming import exported
from spc_gpu.sampling.chain import Sample, follow_chains
from spc_gpu.sampling.scanner import Scanner


@exported
@with_parameters
def sample(
    graph: Graph,
    temperatures: ArrayLike,
    q: int = 20,
    n_sweeps: int = 1000,
    every: int = 1,
    burn_in: int | None = None,
    init: str | ArrayLike = "ordered",
    random_state: Any = 0,
    backend: str = "auto",
    *,
    n_jobs: int | None = None,
) -> Iterator[Sample]:
    """Yield the state of the magnet as the Swendsen-Wang sweeps go on.

    The chain is the one that `simulate` follows with the same seed. Memory does not grow with
    `n_sweeps`.

    Parameters
    ----------
    graph : Graph
        The magnet.
    temperatures : float or array-like
        One chain runs at each temperature.
    {q}
    n_sweeps : int, default=1000
        The number of sweeps after the burn-in.
    every : int, default=1
        Yield a record after every so many of those sweeps.
    {burn_in}
    init : {"ordered", "random"} or array-like, default="ordered"
        The spins to start from. An array holds numbers from 0 to q - 1, and has the shape (points,)
        or (temperatures, points). To anneal, pass the last spins of one call to the next, and give
        each call a `random_state` of its own.
    {random_state, backend, n_jobs}

    Returns
    -------
    iterator of records
        Each record has two integer arrays of the shape (temperatures, points). `spins` holds each
        point's spin. `clusters` holds its Swendsen-Wang cluster in that sweep, which is named by
        the number of one of the cluster's points.

    Examples
    --------
    >>> graph = build_graph(datasets.make_rings()[0])
    >>> states = sample(graph, [0.001, 0.2], n_sweeps=100, every=10)
    >>> largest = [[np.bincount(row).max() for row in state.clusters] for state in states]
    >>> (np.mean(largest, axis=0) / graph.n_points).round(1).tolist()
    [1.0, 0.0]
    """
    check_graph(graph)
    values = check_temperatures(temperatures)
    if values is None:
        raise ValueError("sample needs the temperatures themselves, such as those of a scan")
    is_named = isinstance(init, str)
    sweeps = check_sweep_settings(
        q, n_sweeps, burn_in, 1, init if is_named else "ordered", random_state
    )
    every = whole_number("every", every, 1, sweeps.n_sweeps)
    start = None if is_named else _check_spins(init, (len(values), graph.n_points), sweeps.q)
    require_memory(
        len(values) * (30 * graph.n_points + 3 * graph.n_edges),
        f"Sampling {graph.n_points:,} points at {len(values):,} temperatures",
        "Use fewer temperatures.",
    )
    request = BackendRequest(backend, None, n_jobs, False)
    resources = request.choose_resources(
        Job(graph.n_points, graph.n_edges, sweeps.count_all(len(values)))
    )
    scanner = Scanner(graph, sweeps.q, request.open_engine(resources), resources)
    return follow_chains(scanner, values, sweeps, every, start)


def _check_spins(init: Any, shape: tuple[int, int], q: int) -> NDArray:
    """Return a copy of the user's starting spins, as bytes."""
    spins = finite_array("init", init)
    if spins.shape not in (shape, shape[1:], (1, shape[1])):
        raise ValueError(
            f"init must be 'ordered', 'random', or spins of the shape {shape[1:]} or {shape}, "
            f"but its shape is {spins.shape}"
        )
    if (is_wrong := (spins < 0) | (spins >= q) | (spins % 1 != 0)).any():
        raise ValueError(
            f"init must hold whole numbers from 0 to {q - 1}, but holds {spins[is_wrong][0]:g}"
        )
    return spins.astype(np.uint8)
