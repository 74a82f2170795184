"""`SPC`, the scikit-learn clusterer. It only wires the stages together."""

import os
import warnings
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClusterMixin, clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _checks
from .compat import wave_clus
from .graph.build import Recipe
from .graph.neighborhood import robust_graph
from .hierarchy.selection import Selection, Selector
from .hierarchy.tree import default_min_size
from .prediction import nearest_fitted, reach_of
from .scan import Scan
from .simulation import Machine, Plan, Sampler, checked_temperatures
from .temperatures import N_TEMPERATURES, choose_temperatures

SELECTIONS = ("auto", "leaf", "wave_clus")
_SAME_ANSWER = 0.8  # adjusted Rand index


class SPC(ClusterMixin, BaseEstimator):
    """Superparamagnetic clustering. It needs no argument; docs/parameters.md describes them all.

    Attributes
    ----------
    labels_ : 0, 1, ... by falling size, and -1 for unassigned points.
    probabilities_ : how firmly each point belongs to its cluster, from 0 to 1.
    n_clusters_ : the number of clusters.
    graph_, scan_, hierarchy_ : the `Graph`, `Scan` and `Hierarchy` behind the labels.
    """

    def __init__(
        self,
        n_neighbors: int = 10,
        *,
        neighbors: str = "mutual",
        mst: bool = True,
        metric: str = "euclidean",
        search: str = "auto",
        temperatures: ArrayLike | str = "auto",
        q: int = 20,
        n_sweeps: int = 1000,
        burn_in: int | None = None,
        n_replicas: int = 1,
        init: str = "ordered",
        check_equilibration: bool | str = "auto",
        random_state: Any = 0,
        min_cluster_size: int | None = None,
        selection: str | float = "auto",
        assign_all: bool = False,
        backend: str = "auto",
        labeler: str = "auto",
        device: int | None = None,
        n_jobs: int | None = None,
        client: Any = None,
        checkpoint: str | os.PathLike | None = None,
        progress: bool | str = "auto",
    ) -> None:
        self.n_neighbors = n_neighbors
        self.neighbors = neighbors
        self.mst = mst
        self.metric = metric
        self.search = search
        self.temperatures = temperatures
        self.q = q
        self.n_sweeps = n_sweeps
        self.burn_in = burn_in
        self.n_replicas = n_replicas
        self.init = init
        self.check_equilibration = check_equilibration
        self.random_state = random_state
        self.min_cluster_size = min_cluster_size
        self.selection = selection
        self.assign_all = assign_all
        self.backend = backend
        self.labeler = labeler
        self.device = device
        self.n_jobs = n_jobs
        self.client = client
        self.checkpoint = checkpoint
        self.progress = progress

    def fit(self, X: Any, y: Any = None) -> Self:
        """Clusters the rows of X, or the points of a dissimilarity matrix. `y` is ignored."""
        recipe, machine, plan = self._settings()
        _check_selection(self.selection, self.min_cluster_size, self.assign_all)
        _checks.optional_path("checkpoint", self.checkpoint)
        temperatures = self._given_temperatures()
        wants_check = self._wants_check(temperatures is None)

        data = recipe.read(self._validated(X, reset=True))
        n = len(data) if isinstance(data, np.ndarray) else data.n_points
        n_edges = n * min(self.n_neighbors, n) * 2 // (3 if self.neighbors == "union" else 5)
        machine.require_room(
            n, n_edges, N_TEMPERATURES if temperatures is None else len(temperatures), plan
        )

        graph, neighborhood = robust_graph(data, recipe)
        sampler = Sampler(graph, plan.q, machine)
        if temperatures is None:
            # The default size, so that `select` with another gives what a new fit would.
            min_size = default_min_size(len(neighborhood.rows))
            temperatures = choose_temperatures(sampler, plan, neighborhood.weights, min_size)
        scan, other_start = sampler.scan(temperatures, plan, self.checkpoint), None
        if wants_check:
            scan, other_start = sampler.with_equilibration(scan, plan, self.checkpoint)
        del sampler

        self.graph_, self.scan_, self._neighborhood = graph, scan, neighborhood
        self._points = data.copy() if isinstance(data, np.ndarray) else None
        self._adopt(self._select(scan, self.selection, self.min_cluster_size, self.assign_all))
        if other_start is not None:
            self._warn_if_the_start_matters(other_start)
        return self

    def select(
        self,
        selection: str | float | None = None,
        *,
        min_cluster_size: int | None = None,
        assign_all: bool | None = None,
    ) -> Self:
        """Chooses clusters again from the fitted scan. None keeps a parameter as it is."""
        check_is_fitted(self, "labels_")
        settings = (
            self.selection if selection is None else selection,
            self.min_cluster_size if min_cluster_size is None else min_cluster_size,
            self.assign_all if assign_all is None else assign_all,
        )
        _check_selection(*settings)
        self._adopt(self._select(self.scan_, *settings))
        self.selection, self.min_cluster_size, self.assign_all = settings
        return self

    def labels_at(self, temperature: float) -> NDArray:
        """The paper's partition at the nearest scanned temperature. Every point has a label."""
        check_is_fitted(self, "labels_")
        return self.scan_.labels(temperature)

    def predict(self, X: Any) -> NDArray:
        """The label of each row's nearest fitted point, or -1 if that is far away.

        With metric="precomputed", X has a row per new point and a column per fitted one.
        """
        check_is_fitted(self, "labels_")
        index, distance = nearest_fitted(self._validated(X, reset=False), self._points, self.metric)
        near = self.assign_all | (distance <= reach_of(self.graph_)[index])
        return np.where(near, self.labels_[index], -1)

    def save(self, path: str | os.PathLike) -> None:
        """Writes a file for `spc_gpu.load`. It holds the fitted points, which `predict` needs."""
        from .io.saved import save_model

        check_is_fitted(self, "labels_")
        save_model(self, path)

    def _settings(self) -> tuple[Recipe, Machine, Plan]:
        shared = {name: getattr(self, name) for name in ("backend", "device", "n_jobs", "progress")}
        recipe = Recipe(
            self.n_neighbors, self.neighbors, self.mst, self.metric, self.search, **shared
        )
        if self.client is not None:
            # The devices are the workers'; this process uses one only if it has one too.
            recipe = replace(recipe, backend="auto" if self.backend == "cuda" else self.backend)
        return (
            recipe,
            Machine(labeler=self.labeler, client=self.client, **shared),
            Plan.checked(
                self.q, self.n_sweeps, self.burn_in, self.n_replicas, self.init, self.random_state
            ),
        )

    def _given_temperatures(self) -> NDArray | None:
        if not isinstance(self.temperatures, str):
            return checked_temperatures(self.temperatures)
        _checks.one_of("temperatures", self.temperatures, ("auto",))
        return wave_clus.TEMPERATURES.copy() if self.selection == "wave_clus" else None

    def _wants_check(self, temperatures_are_auto: bool) -> bool:
        if isinstance(self.check_equilibration, str):
            _checks.one_of("check_equilibration", self.check_equilibration, ("auto",))
            return temperatures_are_auto
        return _checks.flag("check_equilibration", self.check_equilibration)

    def _validated(self, X: Any, reset: bool) -> Any:
        if np.ma.is_masked(X):
            raise ValueError("X has masked (missing) values")
        for name, dtype in getattr(getattr(X, "dtypes", None), "items", tuple)():
            if dtype.kind not in "biufc" and X[name].infer_objects().dtype.kind not in "biuf":
                raise ValueError(f"X must be numeric, but its column {name!r} holds text or dates")
        X = _checks.on_host(X)
        if getattr(X, "size", 1) == 0 and X.shape[0] == 0:
            raise ValueError(f"X is empty: it has 0 samples (shape {X.shape})")
        return validate_data(self, X, reset=reset, accept_sparse=True, ensure_all_finite=False)

    def _select(
        self, scan: Scan, rule: str | float, min_size: int | None, assign_all: bool
    ) -> Selection:
        selector = Selector(scan, self._neighborhood, min_size)
        if rule == "wave_clus":
            return selector.select(wave_clus.select(scan, min_size), assign_all)
        return selector.select(
            rule if isinstance(rule, str) else selector.partition_at(rule), assign_all
        )

    def _adopt(self, selection: Selection) -> None:
        self.hierarchy_, self._tree_labels = selection.hierarchy, selection.tree_labels
        self.labels_, self.probabilities_ = selection.labels, selection.probabilities
        self.n_clusters_ = int(self.labels_.max()) + 1

    def _warn_if_the_start_matters(self, other_start: Scan) -> None:
        """Selects again, with the other start's counts at the temperatures where the two differ."""
        from sklearn.metrics import adjusted_rand_score

        scan = self.scan_
        assert scan.equilibrated is not None
        if not len(stuck := np.flatnonzero(~scan.equilibrated)):
            return
        counts = scan.counts.copy()
        for row in stuck.tolist():
            counts[row] = other_start._connectedness_at(row) * (scan.n_sweeps * scan.n_replicas)
        settings = (self.selection, self.min_cluster_size, self.assign_all)
        labels = self._select(replace(scan, counts=counts), *settings).labels
        assigned = (labels >= 0) | (self.labels_ >= 0)
        if (
            agreement := adjusted_rand_score(self.labels_[assigned], labels[assigned])
        ) < _SAME_ANSWER:
            cold, hot = scan.temperatures[stuck].min(), scan.temperatures[stuck].max()
            warnings.warn(
                f"{len(stuck)} temperatures from {cold:.3g} to {hot:.3g} have not equilibrated, "
                "and the clusters depend on it: ordered and random starts agree at ARI "
                f"{agreement:.2f}. More sweeps or a smaller q bring them closer.",
                ConvergenceWarning,
                stacklevel=3,
            )

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "labels_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == "precomputed"
        return tags

    # A Dask client is a live connection: clones share it, and pickles leave it behind.
    def __sklearn_clone__(self) -> Self:
        parameters = self.get_params(deep=False)
        client = parameters.pop("client")
        return type(self)(client=client, **clone(parameters, safe=False))

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "client": None}

    def _repr_html_(self) -> str:
        if not self.__sklearn_is_fitted__():
            return super()._repr_html_()
        from .io.summary import summary_html

        return summary_html(self)

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        if not self.__sklearn_is_fitted__():
            return super()._repr_mimebundle_(**kwargs)
        return {"text/plain": repr(self), "text/html": self._repr_html_()}


def _check_selection(selection: Any, min_cluster_size: Any, assign_all: Any) -> None:
    if isinstance(selection, str):
        _checks.one_of("selection", selection, SELECTIONS)
    else:
        _checks.temperature("selection", selection)
    if min_cluster_size is not None:
        _checks.whole_number("min_cluster_size", min_cluster_size, 2, 2**31 - 1)
    _checks.flag("assign_all", assign_all)
