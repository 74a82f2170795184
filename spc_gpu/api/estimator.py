"""`SPC`, the scikit-learn clusterer. It only wires the stages together."""

import os
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClusterMixin, clone
from sklearn.utils.validation import check_is_fitted, validate_data

from spc_gpu.api.arguments import (
    checked_temperatures,
    graph_settings,
    selection_settings,
    sweep_settings,
)
from spc_gpu.api.backend import BackendRequest
from spc_gpu.api.description import described
from spc_gpu.api.fit import Fit, write_model
from spc_gpu.api.fitting import FitSettings, run_fit
from spc_gpu.api.parameters import with_parameters
from spc_gpu.api.summary import summary_html, summary_rows
from spc_gpu.engines.checkpoint import is_long_run
from spc_gpu.graph.edges import GraphSettings, checked_data, count_points
from spc_gpu.graph.sparse import SparseRows
from spc_gpu.hierarchy import wave_clus
from spc_gpu.hierarchy.prediction import nearest_fitted, reach_of
from spc_gpu.hierarchy.selection import Selection, Selector
from spc_gpu.hierarchy.table import cluster_table
from spc_gpu.runtime import checks
from spc_gpu.runtime.naming import exported
from spc_gpu.runtime.resources import Resources
from spc_gpu.sampling.automatic import LONG_SCAN, sweeps_for


@exported
@with_parameters
class SPC(ClusterMixin, BaseEstimator):
    """Superparamagnetic clustering, as a scikit-learn clusterer. It needs no argument.

    Parameters
    ----------
    {n_neighbors, neighbors, mst, metric, search}
    temperatures : "auto" or array-like, default="auto"
        "auto" runs from ordered to melted. A list may be in any order, and may hold 0.
    {q}
    n_sweeps : "auto" or int, default="auto"
        Measured sweeps per replica. "auto" takes as few as the labels need, from 128 for small
        data down to 8, which gives rough curves; or 1000 if `selection` reads single temperatures.
    {burn_in, n_replicas, init}
    check_equilibration : "auto" or bool, default="auto"
        Run from the other start too, set `scan_.equilibrated`, and warn if the clusters depend
        on the start. "auto" does so when it also chooses the temperatures; after the short scan
        of ``n_sweeps="auto"`` only on first use of `equilibrated`, and with no warning.
    {random_state, min_cluster_size, n_clusters, selection, assign_all}
    {backend, labeler, device, n_jobs, client, checkpoint, progress}

    Attributes
    ----------
    labels_ : ndarray of shape (n_points,)
        0, 1, ... by falling size, and -1 for unassigned points.
    probabilities_ : ndarray of shape (n_points,)
        How firmly each point belongs to its cluster, from 0 to 1. It ranks points, and is not
        calibrated.
    n_clusters_ : int
        The number of clusters.
    graph_ : Graph
        The magnet, in your row order.
    scan_ : Scan
        What was measured at each temperature.
    hierarchy_ : Hierarchy
        The tree of clusters.

    Examples
    --------
    >>> from spc_gpu import SPC, datasets
    >>> X, _ = datasets.make_rings()
    >>> SPC().fit(X).n_clusters_
    3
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
        n_sweeps: int | str = "auto",
        burn_in: int | None = None,
        n_replicas: int = 1,
        init: str = "ordered",
        check_equilibration: bool | str = "auto",
        random_state: Any = 0,
        min_cluster_size: int | None = None,
        n_clusters: int | None = None,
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
        self.n_clusters = n_clusters
        self.selection = selection
        self.assign_all = assign_all
        self.backend = backend
        self.labeler = labeler
        self.device = device
        self.n_jobs = n_jobs
        self.client = client
        self.checkpoint = checkpoint
        self.progress = progress

    @with_parameters
    def fit(self, X: Any, y: Any = None) -> Self:
        """Finds the clusters.

        Parameters
        ----------
        {X}
        y : ignored
            For scikit-learn's pipelines.

        Returns
        -------
        SPC
            This model.

        Raises
        ------
        ValueError
            For bad data or parameters.
        MemoryError
            Before it starts, if the job cannot fit.
        RuntimeError
            With ``backend="cuda"`` and no usable device.

        Examples
        --------
        >>> SPC().fit([[0], [1], [2], [3], [50], [51], [52], [53]]).labels_.tolist()
        [0, 0, 0, 0, 1, 1, 1, 1]
        """
        request = BackendRequest(
            self.backend, self.device, self.n_jobs, self.progress, self.labeler, self.client
        )
        edges = graph_settings(self.n_neighbors, self.neighbors, self.mst, self.metric, self.search)
        data = checked_data(self._validated(X, reset=True), edges)
        scan, neighborhood, selection = run_fit(
            data, self._settings(edges, count_points(data)), request, X
        )
        self.graph_, self.scan_, self._neighborhood = scan.graph, scan, neighborhood
        self._points: Any = data.copy() if isinstance(data, np.ndarray) else None
        if isinstance(data, SparseRows):
            self._points = data.matrix
        self._adopt(selection)
        return self

    def select(
        self,
        selection: str | float | None = None,
        *,
        min_cluster_size: int | None = None,
        assign_all: bool | None = None,
        n_clusters: int | None = None,
    ) -> Self:
        """Chooses clusters again from the fitted scan, with no new simulation.

        Parameters
        ----------
        selection, min_cluster_size, assign_all, n_clusters : optional
            New values for the model's parameters of these names. None keeps one as it is, except
            that `selection` and `n_clusters` replace each other.

        Returns
        -------
        SPC
            This model, updated.

        Examples
        --------
        >>> SPC().fit(datasets.make_rings()[0]).select("leaf").n_clusters_ > 20
        True
        """
        check_is_fitted(self, "labels_")
        if selection is None:
            selection = self.selection if n_clusters is None else "auto"
            n_clusters = self.n_clusters if n_clusters is None else n_clusters
        given = (
            selection,
            self.min_cluster_size if min_cluster_size is None else min_cluster_size,
            self.assign_all if assign_all is None else assign_all,
            n_clusters,
        )
        settings = selection_settings(*given)
        with self._host() as resources:
            self._adopt(Selector(self.scan_, self._neighborhood, settings, resources).select())
        self.selection, self.min_cluster_size, self.assign_all, self.n_clusters = given
        return self

    def cluster_table(self) -> Any:
        """A row of facts for each cluster.

        Returns
        -------
        pandas.DataFrame
            `cluster` and `size`. `birth`, the temperature at which its last bond to another
            cluster lets go, which can lie above the fork of their cores in the tree. `melting`,
            at which its last core dissolves. `rival`, the cluster that it would merge into first,
            or -1. `confidence` in that split, from 0 (the evidence is at or below its bar) to 1,
            which ranks splits and is not a probability; and `close_call`, where that is under 0.5.

        Examples
        --------
        >>> table = SPC().fit(datasets.make_two_gaussians(400, 5)[0]).cluster_table()
        >>> table["rival"].tolist(), table["close_call"].tolist()
        ([1, 0], [False, False])
        """
        check_is_fitted(self, "labels_")
        with self._host() as resources:
            return cluster_table(self.scan_, self._neighborhood, self.labels_, resources)

    def describe(
        self, *, n_features: int = 5, n_members: int = 3, feature_names: Any = None, ids: Any = None
    ) -> Any:
        """Says what each cluster is.

        Parameters
        ----------
        n_features, n_members : int, default=5 and 3
            How many features and typical members to give.
        feature_names : sequence, optional
            The default is the fitted frame's columns, or else column numbers from 0.
        ids : sequence, optional
            One for each fitted row, such as a frame's index. The default is row numbers from 0.

        Returns
        -------
        pandas.DataFrame
            The columns of `cluster_table`, and three that hold lists: `features`, those that set
            the cluster apart most; their `effects`, as Cohen's d against all other clusters; and
            `typical`, its firmest members where it is densest. A single cluster, and one of a
            precomputed matrix, has no features.

        Examples
        --------
        >>> model = SPC().fit(datasets.make_two_gaussians(400, 3)[0])
        >>> model.describe(n_features=1, feature_names="xyz")["features"].tolist()
        [['x'], ['x']]
        """
        return described(
            fit_of(self), self.cluster_table(), n_features, n_members, feature_names, ids
        )

    def labels_at(self, temperature: float) -> NDArray:
        """The paper's partition at one temperature, as `Scan.labels` gives it.

        Parameters
        ----------
        temperature : float
            The nearest scanned temperature is used.

        Returns
        -------
        ndarray of shape (n_points,)

        Examples
        --------
        >>> SPC().fit([[0], [1], [2]]).labels_at(0).tolist()
        [0, 0, 0]
        """
        check_is_fitted(self, "labels_")
        return self.scan_.labels(temperature)

    def predict(self, X: Any) -> NDArray:
        """Labels new points, each by its nearest fitted point.

        Parameters
        ----------
        X : array-like or sparse matrix
            A row per new point. With ``metric="precomputed"``, a column per fitted one.

        Returns
        -------
        ndarray
            The labels, with -1 beyond four times the nearest point's usual edge length.

        Examples
        --------
        >>> SPC().fit(datasets.make_rings()[0]).predict([[0, 3], [0, 1], [50, 50]]).tolist()
        [0, 2, -1]
        """
        check_is_fitted(self, "labels_")
        X, fitted = self._validated(X, reset=False), self._neighborhood.rows
        with self._host() as resources:
            index, distance = nearest_fitted(X, self._points, fitted, self.metric, resources)
        labels = np.where(index < 0, -1, self.labels_[index])
        if self.assign_all:
            return labels.clip(0)
        return np.where(distance <= reach_of(self.graph_)[index], labels, -1)

    def save(self, path: str | os.PathLike) -> None:
        """Writes a versioned file, with no pickle in it, for `spc_gpu.load`.

        It holds the fitted points, which `predict` needs.

        Parameters
        ----------
        path : str or path-like
            The file is replaced whole or not at all.

        Examples
        --------
        >>> SPC().fit([[0], [1], [2]]).save("line.spc")
        >>> load("line.spc").labels_.tolist()
        [0, 0, 0]
        """
        write_model(path, self.get_params(), fit_of(self))

    def _settings(self, edges: GraphSettings, n_points: int) -> FitSettings:
        checks.optional_path("checkpoint", self.checkpoint)
        n_sweeps, is_short = self.n_sweeps, False
        if isinstance(n_sweeps, str):
            checks.one_of("n_sweeps", n_sweeps, ("auto",))
            # A default fit of release 0.1.0 resumes as it began.
            is_short = not is_long_run(self.checkpoint, LONG_SCAN)
            n_sweeps = sweeps_for(n_points) if is_short else LONG_SCAN
        temperatures = None
        if not isinstance(self.temperatures, str):
            temperatures = checked_temperatures(self.temperatures)
        elif (
            checks.one_of("temperatures", self.temperatures, ("auto",))
            and self.selection == "wave_clus"
        ):
            temperatures = wave_clus.TEMPERATURES.copy()
        selection = selection_settings(
            self.selection, self.min_cluster_size, self.assign_all, self.n_clusters
        )
        if is_short and selection.rule not in ("auto", "leaf"):
            n_sweeps, is_short = LONG_SCAN, False  # these rules read single temperatures
        check = self.check_equilibration
        if isinstance(check, str):
            checks.one_of("check_equilibration", check, ("auto",))
        else:
            check = checks.flag("check_equilibration", check)
        sweeps = sweep_settings(
            self.q, n_sweeps, self.burn_in, self.n_replicas, self.init, self.random_state
        )
        return FitSettings(edges, sweeps, selection, temperatures, is_short, check, self.checkpoint)

    def _host(self) -> Resources:
        return BackendRequest("cpu", None, self.n_jobs, self.progress).resources()

    def _validated(self, X: Any, reset: bool) -> Any:
        if np.ma.is_masked(X):
            raise ValueError("X has masked (missing) values")
        for name, dtype in getattr(getattr(X, "dtypes", None), "items", tuple)():
            if dtype.kind not in "biufc" and X[name].infer_objects().dtype.kind not in "biuf":
                raise ValueError(f"X must be numeric, but its column {name!r} holds text or dates")
        X = checks.on_host(X)
        if getattr(X, "size", 1) == 0 and X.shape[0] == 0:
            raise ValueError(f"X is empty: it has 0 samples (shape {X.shape})")
        return validate_data(self, X, reset=reset, accept_sparse=True, ensure_all_finite=False)

    def _adopt(self, selection: Selection) -> None:
        self.hierarchy_, self._tree_labels = selection.hierarchy, selection.tree_labels
        self.labels_, self.probabilities_ = selection.labels, selection.probabilities
        self.n_clusters_ = int(self.labels_.max()) + 1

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

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"n_clusters": None, **state})  # release 0.1.0 had none

    def _repr_html_(self) -> str:
        if not self.__sklearn_is_fitted__():
            return super()._repr_html_()
        return summary_html(summary_rows(self.scan_, self.labels_))

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        if not self.__sklearn_is_fitted__():
            return super()._repr_mimebundle_(**kwargs)
        return {"text/plain": repr(self), "text/html": self._repr_html_()}


def fit_of(model: SPC) -> Fit:
    """What other modules may know of a model beyond its public members."""
    check_is_fitted(model, "labels_")
    selection = Selection(model.hierarchy_, model.labels_, model.probabilities_, model._tree_labels)
    names = getattr(model, "feature_names_in_", None)
    return Fit(
        model.scan_, model._neighborhood, selection, model._points, model.n_features_in_, names
    )


def restored(parameters: dict[str, Any], fit: Fit) -> SPC:
    model = SPC(**parameters)
    model.graph_, model.scan_, model._points = fit.scan.graph, fit.scan, fit.points
    model._neighborhood, model.n_features_in_ = fit.neighborhood, fit.n_features
    model._adopt(fit.selection)
    if fit.feature_names is not None:
        model.feature_names_in_ = fit.feature_names
    return model
