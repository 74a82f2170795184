"""The road of a fit: from checked data and settings to a scan and its clusters."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score

from spc_gpu.api.backend import BackendRequest, search_seconds, sweep_seconds
from spc_gpu.graph.edges import Data, GraphSettings, count_points
from spc_gpu.graph.inputs import ANGULAR, why_no_direction
from spc_gpu.graph.neighborhood import Neighborhood, hub_share, robust_graph
from spc_gpu.graph.rows import is_mostly_zero
from spc_gpu.hierarchy.selection import Selection, SelectionSettings, Selector
from spc_gpu.hierarchy.tree import macroscopic_size
from spc_gpu.runtime.resources import Resources
from spc_gpu.sampling.automatic import temperatures_for
from spc_gpu.sampling.equilibration import checked_on_first_use, other_start, starts_agree
from spc_gpu.sampling.scanner import Scanner
from spc_gpu.sampling.settings import SweepSettings, require_room
from spc_gpu.sampling.temperatures import N_TEMPERATURES, choose_temperatures
from spc_gpu.scan.record import Scan, connectedness_at, with_equilibrated

_SAME_ANSWER = 0.8  # adjusted Rand index
_HUB_SHARE, _WIDE = 0.25, 20  # narrower data has no such hubs, and is spared the count


@dataclass(frozen=True)
class FitSettings:
    graph: GraphSettings
    sweeps: SweepSettings
    selection: SelectionSettings
    temperatures: NDArray | None  # None has them chosen
    is_short: bool  # the sweeps are as few as the labels need
    check_starts: bool | str  # True, False or "auto"
    checkpoint: Any


def run_fit(
    data: Data, settings: FitSettings, request: BackendRequest, X: Any
) -> tuple[Scan, Neighborhood, Selection]:
    """`X` is the user's own array, which may lie on a device already."""
    n, sweeps, temperatures = count_points(data), settings.sweeps, settings.temperatures
    if (wanted := settings.selection.n_clusters or 0) > n:
        raise ValueError(f"n_clusters is {wanted}, but X has only n_samples={n}")
    per_point = (
        min(settings.graph.n_neighbors, n) * 2 / (3 if settings.graph.neighbors == "union" else 5)
    )
    n_temperatures = N_TEMPERATURES if temperatures is None else len(temperatures)
    check_starts = settings.check_starts
    if isinstance(check_starts, str):
        check_starts = temperatures is None and ("later" if settings.is_short else True)

    seconds = search_seconds(data) + sweep_seconds(n * per_point, n_temperatures, sweeps)
    with request.resources(seconds, X, searches=isinstance(data, np.ndarray)) as resources:
        require_room(n, int(n * per_point), n_temperatures, sweeps, resources.n_threads)
        graph, neighborhood = robust_graph(data, settings.graph, resources)
        _warn_of_empty_rows(neighborhood.distinct_of < 0, settings)
        _warn_of_hubs(data, neighborhood, settings)
        scanner = Scanner(graph, sweeps.q, request.engine(resources), resources)
        if temperatures is None and settings.is_short:
            temperatures = temperatures_for(graph, sweeps.q)
        elif temperatures is None:
            min_size = macroscopic_size(len(neighborhood.rows))
            temperatures = choose_temperatures(scanner, sweeps, neighborhood.weights, min_size)
        scan, other = scanner.scan(temperatures, sweeps, settings.checkpoint), None
        if check_starts == "later":
            scan = checked_on_first_use(scan, resources.n_threads)
        elif check_starts:
            other = other_start(scanner, scan, settings.checkpoint)
            scan = with_equilibrated(scan, starts_agree(scan, other))
        del scanner

        selection = Selector(scan, neighborhood, settings.selection, resources).select()
        if other is not None:
            _warn_if_the_start_matters(scan, other, neighborhood, selection, settings, resources)
    return scan, neighborhood, selection


def _warn_of_empty_rows(empty: NDArray, settings: FitSettings) -> None:
    if empty.any() and settings.graph.metric in ANGULAR:
        fate = "join the largest cluster" if settings.selection.assign_all else "get the label -1"
        warnings.warn(
            f"{why_no_direction(empty, settings.graph.metric)}. Such rows {fate}.", stacklevel=4
        )


def _warn_of_hubs(data: Data, neighborhood: Neighborhood, settings: FitSettings) -> None:
    """Sparse rows share few entries, so their distances mostly measure how long they are."""
    if (
        settings.graph.metric in ("euclidean", "manhattan")
        and not (isinstance(data, np.ndarray) and data.shape[1] < _WIDE)
        and (share := hub_share(neighborhood)) > _HUB_SHARE
        and is_mostly_zero(data)
    ):
        warnings.warn(
            f"One row is among the nearest of {share:.0%} of all rows. In sparse data the shortest "
            "rows are near to everything, and join the clusters. Use metric='cosine' (--metric "
            "cosine), or scale the rows to one length.",
            stacklevel=4,
        )


def _warn_if_the_start_matters(
    scan: Scan,
    other: Scan,
    neighborhood: Neighborhood,
    selection: Selection,
    settings: FitSettings,
    resources: Resources,
) -> None:
    """Selects again, with the other start's counts at the temperatures where the two differ."""
    assert scan.equilibrated is not None
    if not len(stuck := np.flatnonzero(~scan.equilibrated)):
        return
    counts = scan.counts.copy()
    for row in stuck.tolist():
        counts[row] = connectedness_at(other, row) * (scan.n_sweeps * scan.n_replicas)
    try:
        mixed = Selector(replace(scan, counts=counts), neighborhood, settings.selection, resources)
        labels = mixed.select().labels
    except ValueError:  # those counts cannot give n_clusters
        labels = np.arange(len(selection.labels))
    assigned = (labels >= 0) | (selection.labels >= 0)
    agreement = adjusted_rand_score(selection.labels[assigned], labels[assigned])
    if agreement < _SAME_ANSWER:
        cold, hot = scan.temperatures[stuck].min(), scan.temperatures[stuck].max()
        warnings.warn(
            f"{len(stuck)} temperatures from {cold:.3g} to {hot:.3g} have not equilibrated, "
            "and the clusters depend on it: ordered and random starts agree at ARI "
            f"{agreement:.2f}. More sweeps or a smaller q bring them closer.",
            ConvergenceWarning,
            stacklevel=4,
        )
