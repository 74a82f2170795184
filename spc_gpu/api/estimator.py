"""`SPC`, the scikit-learn clusterer. It validates, runs pipeline/fit.py, and exposes the result."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, ClassVar, Self, TypeVar

from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClusterMixin
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted, validate_data

from spc_gpu.api.description import describe_clusters
from spc_gpu.api.inputs import prepare_fit
from spc_gpu.api.parameters import with_parameters
from spc_gpu.api.protocols import ModelProtocols
from spc_gpu.api.queries import Queries
from spc_gpu.api.saving import write_model
from spc_gpu.api.selecting import select_again
from spc_gpu.cluster.cut import Clusters, list_labels
from spc_gpu.cluster.hierarchy import Hierarchy
from spc_gpu.cluster.rules import SelectionSettings
from spc_gpu.pipeline.answers import Answers
from spc_gpu.pipeline.backend import BackendRequest
from spc_gpu.pipeline.entries import restore_result
from spc_gpu.pipeline.fit import run_fit
from spc_gpu.pipeline.result import Result
from spc_gpu.runtime import checks
from spc_gpu.runtime.lazy import replace_fields
from spc_gpu.runtime.naming import exported
from spc_gpu.runtime.resources import Resources
from spc_gpu.runtime.threads import thread_count
from spc_gpu.scan.record import Scan
from spc_gpu.search.metrics import MATRICES

Model = TypeVar("Model", bound="SPC")


@exported
@with_parameters
class SPC(ClusterMixin, ModelProtocols):
    """Superparamagnetic clustering, as a scikit-learn clusterer.

    It needs no number of clusters. By default the magnet parts the data where there are gaps, and a
    graph heuristic divides it further. ``selection="paper"`` uses the magnet alone.

    Parameters
    ----------
    {n_neighbors, neighbors, mst, metric, search}
    temperatures : "auto" or array-like, default="auto"
        The temperatures to sample, in any order, which may include 0. "auto" chooses them from the
        ordered phase to the melted one.
    {q}
    n_sweeps : "auto" or int, default="auto"
        The measured sweeps of each replica. With "auto", the default rule takes its labels from a
        short scan. `scan_` is then a separate scan of 2000 sweeps, or as few as 500 on huge graphs.
    {burn_in, n_replicas, init}
    check_equilibration : "auto" or bool, default="auto"
        Sample from both ordered and random spins, and set `scan_.equilibrated` where they agree. A
        fit warns if its clusters depend on the start. "auto" checks if `temperatures` is "auto".
    {random_state, min_cluster_size, n_clusters, selection, assign_all}
    {backend, labeler, device, n_jobs, client, checkpoint, progress}

    Attributes
    ----------
    labels_ : ndarray of shape (n_points,)
        Each point's cluster, or -1 if it is unassigned. Clusters are numbered from 0 by falling
        size. After `split`, `merge` or `known`, they keep their numbers, which may leave gaps.
    levels_ : ndarray of shape (n_levels, n_points)
        Up to 8 nested partitions, from coarse to fine. With ``selection="paper"``, the last one
        holds only the cores of the clusters that never split again. `split`, `merge` and `known`
        add one more row at the end.
    level_ : int
        The row of `levels_` that equals `labels_`.
    temperatures_ : ndarray of shape (n_levels,)
        Only with ``selection="paper"``: the temperature of each level. It is a mean if the level's
        clusters come from several temperatures.
    probabilities_ : ndarray of shape (n_points,)
        Each point's share in its own cluster, from 0 to 1. It ranks points, and is not calibrated.
    n_clusters_ : int
        The number of clusters.
    graph_ : Graph
        The magnet, with the points in the order of the rows of X.
    scan_ : Scan
        The measurements at each temperature. After a default fit, this scan runs when one of its
        results is first read, which takes much longer than the fit. The labels do not change.
    hierarchy_ : Hierarchy
        The tree of clusters. Every cluster of every level is one of its nodes.

    Examples
    --------
    >>> from spc_gpu import SPC, datasets
    >>> X, _ = datasets.make_rings()
    >>> SPC().fit(X).n_clusters_
    3
    """

    # Otherwise scikit-learn would take these for metadata, and add a method to route each.
    __metadata_request__split: ClassVar = dict.fromkeys(("cluster", "n_clusters"), UNUSED)
    __metadata_request__predict: ClassVar = {"novelty": UNUSED}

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
        selection: str | float | Callable[[Scan], ArrayLike] = "auto",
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
    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        *,
        known: ArrayLike | None = None,
    ) -> Self:
        """Find the clusters, and return the model.

        Parameters
        ----------
        {X}
        y : ignored
            It exists for scikit-learn's pipelines.
        sample_weight : array-like of shape (n_points,), optional
            A weight of 3 acts as three copies of the row. A row of weight 0 gets the label -1.
        known : array-like of shape (n_points,), optional
            Class numbers for some rows, and -1 or a missing value for the others. The classes are
            spread to all rows. A separate cluster with no known row gets a new number.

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
        given, settings = prepare_fit(self, X, sample_weight, known)
        return expose_fit(self, run_fit(given, settings), X)

    @property
    def scan_(self) -> Scan:
        """The measurements at each temperature. After a default fit, reading one runs the scan."""
        return result_of(self).long_scan.view()

    @cached_property
    def hierarchy_(self) -> Hierarchy:
        """The tree of clusters. It is built on first use."""
        return result_of(self).clusters.hierarchy

    @cached_property
    def probabilities_(self) -> NDArray:
        """Each point's share in its own cluster, or 0 for none. It is computed on first use."""
        return self._answers.compute_probabilities()

    def membership(self) -> Any:
        """Return each point's share in each cluster.

        The shares say where a short random walk from the point ends. The largest share of an
        assigned point is that of its own cluster.

        Returns
        -------
        scipy.sparse.csr_array of shape (n_points, labels_.max() + 1)
            Each row has at most 32 entries, which sum to 1. A node with no edge has none.

        Examples
        --------
        >>> SPC().fit(datasets.make_rings()[0]).membership()[[0]].toarray().round(1).tolist()
        [[1.0, 0.0, 0.0]]
        """
        return self._answers.shares[:-1]

    def split(self, cluster: int, n_clusters: int | None = None) -> Self:
        """Divide one cluster at its best split in the tree, and leave the others unchanged.

        Parameters
        ----------
        cluster : int
            The cluster's label. The largest piece keeps it, and the others get new labels.
        n_clusters : int, optional
            The number of pieces. The default is one split, which usually gives two.

        Returns
        -------
        SPC
            This model, updated.

        Examples
        --------
        >>> SPC().fit(datasets.make_rings()[0]).split(0).n_clusters_
        4
        """
        count = None if n_clusters is None else checks.whole_number("n_clusters", n_clusters, 2)
        return self._set_clusters(self._answers.split(cluster, count))

    def merge(self, clusters: Any) -> Self:
        """Join clusters under the lowest of their labels, and leave the others unchanged.

        Parameters
        ----------
        clusters : sequence of int
            The labels of two or more clusters.

        Returns
        -------
        SPC
            This model, updated.

        Examples
        --------
        >>> np.unique(SPC().fit(datasets.make_rings()[0]).merge([0, 1]).labels_)[-2:].tolist()
        [0, 2]
        """
        return self._set_clusters(self._answers.merge(clusters))

    def stability(self, n_refits: int = 10) -> NDArray:
        """Return how well each cluster comes back when the rule is run on subsamples.

        Each refit takes 80% of the points, and reuses the neighbour lists and the sampled magnet.
        At the rule's own level, each refit chooses its own number of clusters. At any other level
        it is cut into as many clusters as the model has.

        Parameters
        ----------
        n_refits : int, default=10
            The number of refits. Each takes a fraction of the time of a fit.

        Returns
        -------
        ndarray of shape (labels_.max() + 1,)
            Each cluster's mean Jaccard index with its best match. Doubt a cluster below 0.75.

        Examples
        --------
        >>> bool(SPC().fit(datasets.make_rings()[0]).stability().min() > 0.9)
        True
        """
        n_refits = checks.whole_number("n_refits", n_refits, 1)
        return self._answers.measure_stability(n_refits)

    def select(
        self,
        selection: str | float | Callable[[Scan], ArrayLike] | None = None,
        *,
        min_cluster_size: int | str | None = None,
        assign_all: bool | None = None,
        n_clusters: int | None = None,
        level: int | None = None,
    ) -> Self:
        """Choose the clusters again, without a new neighbour search.

        A new `selection`, `n_clusters` or `min_cluster_size` undoes `split`, `merge` and `known`,
        but `assign_all` keeps them. Any rule but "auto" and "leaf" runs `scan_` if it has not run.

        Parameters
        ----------
        selection, min_cluster_size, assign_all, n_clusters : optional
            New values for the model's parameters of these names. None keeps a value, except
            that `selection` and `n_clusters` replace each other. ``min_cluster_size="auto"``
            restores the default.
        level : int, optional
            The row of `levels_` to use as `labels_`.

        Returns
        -------
        SPC
            This model, updated.

        Examples
        --------
        >>> SPC().fit(datasets.make_rings()[0]).select("leaf").n_clusters_ > 20
        True
        """
        result, parameters = select_again(
            self, result_of(self), selection, min_cluster_size, assign_all, n_clusters, level
        )
        self._set_result(result)
        return self.set_params(**parameters)

    def cluster_table(self, *, scan: bool = True, stability: bool = False) -> Any:
        """Return a table with a row for each cluster.

        Parameters
        ----------
        scan : bool, default=True
            Include the temperatures `birth` and `melting`. After a default fit, that runs `scan_`.
        stability : bool, default=False
            Add the column `stability`, which takes ten refits. See `stability`.

        Returns
        -------
        pandas.DataFrame
            `cluster` is the label, and `size` the number of rows. The cluster appears at the
            temperature `birth`, and its last core dissolves at `melting`. `rival` is the cluster
            with which it would merge first, or -1. `confidence`, from 0 to 1, is the rule's support
            for the split between the two. It is not a probability. `close_call` is true where the
            confidence is below 0.5.

        Examples
        --------
        >>> table = SPC().fit(datasets.make_two_gaussians(400, 5)[0]).cluster_table()
        >>> table["rival"].tolist(), table["close_call"].tolist()
        ([1, 0], [False, False])
        """
        table = self._answers.tabulate(checks.flag("scan", scan))
        if checks.flag("stability", stability):
            table["stability"] = self.stability()[table["cluster"]]
        return table

    def describe(
        self,
        *,
        n_features: int = 5,
        n_members: int = 3,
        feature_names: Any = None,
        ids: Any = None,
        scan: bool = True,
    ) -> Any:
        """Return `cluster_table` with the distinguishing features and typical members.

        Parameters
        ----------
        n_features, n_members : int, default=5 and 3
            How many features and typical members to give.
        feature_names : sequence, optional
            The default is the fitted frame's columns, or else column numbers from 0.
        ids : sequence, optional
            One for each fitted row, such as a frame's index. The default is row numbers from 0.
        scan : bool, default=True
            Include the temperatures. After a default fit, that runs `scan_`.

        Returns
        -------
        pandas.DataFrame
            Three more columns hold lists. `features` names the features that set the cluster apart
            most, and `effects` gives their Cohen's d against all other clusters. `typical` lists
            members from the densest part of the cluster. There are no features if there is only one
            cluster, or if the model was fitted on a matrix.

        Examples
        --------
        >>> model = SPC().fit(datasets.make_two_gaussians(400, 3)[0])
        >>> model.describe(n_features=1, feature_names="xyz")["features"].tolist()
        [['x'], ['x']]
        """
        return describe_clusters(
            self, result_of(self), n_features, n_members, feature_names, ids, scan
        )

    def labels_at(self, temperature: float) -> NDArray:
        """Return the paper's partition at one temperature, which is `scan_.labels(temperature)`.

        Parameters
        ----------
        temperature : float
            The nearest scanned temperature is used. One outside the scanned range warns.

        Returns
        -------
        ndarray of shape (n_points,)

        Examples
        --------
        >>> SPC().fit([[0], [1], [2]]).labels_at(0).tolist()
        [0, 0, 0]
        """
        return self.scan_.labels(temperature)

    def predict(self, X: Any, *, novelty: float | None = None) -> NDArray:
        """Return, for each new point, the label of the nearest fitted point.

        The first call builds a search index, so later calls are faster.

        Parameters
        ----------
        X : array-like or sparse matrix
            The new points. If the model was fitted on a matrix, X has a column for each fitted row.
        novelty : float, optional
            Points whose `novelty` is above this value get the label -1, so 0.95 rejects 5% of
            ordinary points. By default, a point is rejected only if it is much farther from the
            cluster than the cluster's members are from each other.

        Returns
        -------
        ndarray
            The labels, with -1 for rejected points.

        Examples
        --------
        >>> SPC().fit(datasets.make_rings()[0]).predict([[0, 3], [0, 1], [50, 50]]).tolist()
        [0, 2, -1]
        """
        if novelty is not None:
            checks.fraction("novelty", novelty, "share")
        nearest = self._queries.find_nearest(self, X)
        return self._answers.label_new_points(self.labels_, nearest, novelty, self.assign_all)

    def predict_proba(self, X: Any) -> Any:
        """Return, for each new point, the `membership` of the nearest fitted point.

        Parameters
        ----------
        X : array-like or sparse matrix
            As for `predict`.

        Returns
        -------
        ndarray of shape (n_new_points, labels_.max() + 1)
            Each row sums to 1. It is dense, as scikit-learn expects.

        Examples
        --------
        >>> SPC().fit(datasets.make_rings()[0]).predict_proba([[0, 1]]).round(1).tolist()
        [[0.0, 0.0, 1.0]]
        """
        return self._answers.shares[self._queries.find_nearest(self, X)[0]].toarray()

    def novelty(self, X: Any) -> NDArray:
        """Return how unusual each new point is, from 0 to 1.

        Let d be a new point's distance to the nearest fitted point. Its novelty is the share of the
        fitted points whose own nearest neighbour is closer than d.

        Parameters
        ----------
        X : array-like or sparse matrix
            As for `predict`.

        Returns
        -------
        ndarray
            Of new points that are like the fitted ones, one in twenty is above 0.95.

        Examples
        --------
        >>> SPC().fit(datasets.make_rings()[0]).novelty([[50, 50]]).tolist()
        [1.0]
        """
        return self._answers.compute_novelty(self._queries.find_nearest(self, X)[1])

    def save(self, path: str | os.PathLike) -> None:
        """Write the model to a file that `spc_gpu.load` opens. The file holds no pickle.

        It holds the fitted points, which `predict` needs. A `scan_` that has not run is saved as
        its settings. A selection function is not saved, but its labels are.

        Parameters
        ----------
        path : str or path-like
            An existing file is replaced only once the new one is complete.

        Examples
        --------
        >>> SPC().fit([[0], [1], [2]]).save("line.spc")
        >>> load("line.spc").labels_.tolist()
        [0, 0, 0]
        """
        write_model(path, self, result_of(self))

    @property
    def _answers(self) -> Answers:
        """Answers the questions about the present clusters."""
        result = result_of(self)
        if "answers" not in self._cache:
            settings = SelectionSettings(
                self.selection, self.min_cluster_size, n_clusters=self.n_clusters
            )
            settings = settings.adapt_to_input(result.given)
            self._cache["answers"] = Answers(result, settings, Resources(thread_count(self.n_jobs)))
        return self._cache["answers"]

    @property
    def _queries(self) -> Queries:
        """Finds the nearest fitted rows of new points."""
        result = result_of(self)
        if "queries" not in self._cache:
            request = BackendRequest(self.backend, self.device, self.n_jobs, False)
            self._cache["queries"] = Queries(result, request)
        return self._cache["queries"]

    def _set_result(self, result: Result) -> None:
        """Set the fitted attributes, and forget what was computed from the earlier ones."""
        clusters, cache = result.clusters, getattr(self, "_cache", {})
        keeps_index = "queries" in cache and result.graph is self._result.graph
        self._cache: dict[str, Any] = {"queries": cache["queries"]} if keeps_index else {}
        self._result = result
        self.graph_ = result.graph
        self.labels_, self.levels_, self.level_ = clusters.labels, clusters.levels, clusters.level
        self.n_clusters_ = len(list_labels(clusters.labels))
        self._forget("hierarchy_", "probabilities_", "temperatures_")
        if clusters.probabilities is not None:
            self.probabilities_ = clusters.probabilities
        if clusters.temperatures is not None:
            self.temperatures_ = clusters.temperatures

    def _set_clusters(self, clusters: Clusters) -> Self:
        """Return the model, with other clusters in its result."""
        self._set_result(replace_fields(self._result, clusters=clusters))
        return self

    def _forget(self, *names: str) -> None:
        """Delete those of the attributes that are set."""
        for name in names:
            with suppress(AttributeError):
                delattr(self, name)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric in MATRICES
        return tags


def expose_fit(model: Model, result: Result, X: Any) -> Model:
    """Return the model, with the result of its fit of X.

    Nothing before this changes the model, so a fit that fails leaves it as it was.
    """
    model._forget("feature_names_in_")
    model._set_result(result)
    if result.given == "points" or hasattr(X, "shape"):
        validate_data(model, X, reset=True, skip_check_array=True)
    else:
        points = result.points
        model.n_features_in_ = result.graph.n_points if points is None else points.shape[1]
    return model


def result_of(model: SPC) -> Result:
    """Return what the rest of the package may know of a model beyond its public attributes."""
    check_is_fitted(model, "labels_")
    return model._result


def restore_model(model: SPC, entries: dict[str, Any]) -> None:
    """Give an unfitted model the result that a file describes."""
    request = BackendRequest(n_jobs=model.n_jobs, progress=model.progress)
    model._set_result(restore_result(entries, request))
