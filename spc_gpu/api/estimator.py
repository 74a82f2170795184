"""`SPC`, the scikit-learn clusterer. It only wires the stages together."""

import os
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClusterMixin, clone
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted, validate_data

from spc_gpu.api.answers import Answers
from spc_gpu.api.arguments import (
    checked_known,
    checked_weights,
    graph_settings,
    optional_temperatures,
    selection_settings,
    sweep_settings,
)
from spc_gpu.api.backend import BackendRequest
from spc_gpu.api.description import described
from spc_gpu.api.fit import Fit, read_model, write_model
from spc_gpu.api.fitting import FitSettings, Input, run_fit
from spc_gpu.api.long_scan import LongScan, ScanPlan
from spc_gpu.api.parameters import with_parameters
from spc_gpu.api.summary import summary_html, summary_rows
from spc_gpu.engines.checkpoint import earlier_run
from spc_gpu.graph.edges import GraphSettings
from spc_gpu.graph.given import affinity_graph
from spc_gpu.graph.record import Graph
from spc_gpu.hierarchy import wave_clus
from spc_gpu.hierarchy.dividing import Divided
from spc_gpu.hierarchy.editing import numbers_of
from spc_gpu.hierarchy.prediction import Finder
from spc_gpu.hierarchy.selection import Selection
from spc_gpu.runtime import checks
from spc_gpu.runtime.arrays import fetched
from spc_gpu.runtime.cuda import is_started
from spc_gpu.runtime.naming import exported
from spc_gpu.runtime.resources import Resources
from spc_gpu.runtime.threads import thread_count
from spc_gpu.sampling.automatic import LONG_SCAN, N_TEMPERATURES
from spc_gpu.sampling.settings import SweepSettings
from spc_gpu.scan.record import Scan
from spc_gpu.search.data import MATRICES, checked_data, count_points
from spc_gpu.search.inputs import check_columns

Model = TypeVar("Model", bound="SPC")
_FORMER_LONG_SCAN = 1000  # of format versions 1 and 2, whose checkpoints resume as they began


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
        Measured sweeps per replica. With "auto" the labels come from a scan as short as they
        allow, and `scan_` is one of 2000 sweeps (down to 500 on huge graphs), run on first use.
    {burn_in, n_replicas, init}
    check_equilibration : "auto" or bool, default="auto"
        Run from the other start too, and set `scan_.equilibrated`. If the clusters come from that
        scan and depend on the start, warn. "auto" does so when it also chooses the temperatures.
    {random_state, min_cluster_size, n_clusters, selection, assign_all}
    {backend, labeler, device, n_jobs, client, checkpoint, progress}

    Attributes
    ----------
    labels_ : ndarray of shape (n_points,)
        0, 1, ... by falling size, and -1 for unassigned points. After `split`, `merge` or
        `known`, clusters keep their numbers instead, which may leave gaps.
    levels_ : ndarray of shape (n_levels, n_points)
        At most 8 nested partitions, from coarse to fine. With ``selection="paper"``: the
        sub-phases, the clusters that last, and last the cores that never split again. Those leave
        out more points as they get hotter. `split`, `merge` and `known` add one last row.
    level_ : int
        The row of `levels_` that `labels_` is.
    temperatures_ : ndarray of shape (n_levels,)
        With ``selection="paper"`` only: the temperature of each level, or its mean where the
        clusters come from several.
    probabilities_ : ndarray of shape (n_points,)
        Each point's share in its own cluster, from 0 to 1. It ranks points, and is not calibrated.
    n_clusters_ : int
        The number of clusters.
    graph_ : Graph
        The magnet, in your row order.
    scan_ : Scan
        What was measured at each temperature. Every temperature of the model comes from it.
    hierarchy_ : Hierarchy
        The tree of clusters. Those of every level are its nodes.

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
    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        *,
        known: ArrayLike | None = None,
    ) -> Self:
        """Finds the clusters.

        Parameters
        ----------
        {X}
        y : ignored
            For scikit-learn's pipelines.
        sample_weight : array-like of shape (n_points,), optional
            A weight of 3 acts as three copies of the row. A row of weight 0 gets the label -1.
        known : array-like of shape (n_points,), optional
            Class numbers for some rows, and -1 or a missing value for the others. They spread to
            all points, and keep their numbers. A distinct group with none gets a new number.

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
        return fit_named(self, X, sample_weight, known=known)

    @property
    def scan_(self) -> Scan:
        """What was measured at each temperature. After a default fit, reading a result runs it."""
        check_is_fitted(self, "labels_")
        return self._long_scan.waiting_scan

    @cached_property
    def probabilities_(self) -> NDArray:
        """Each point's share in its own cluster, and 0 for none. Its first use works it out."""
        return self._answers().probabilities()

    def membership(self) -> Any:
        """Each point's share in each cluster: where a short random walk from it ends.

        Returns
        -------
        scipy.sparse.csr_array of shape (n_points, labels_.max() + 1)
            Each row sums to 1, that of an unassigned point too.

        Examples
        --------
        >>> SPC().fit(datasets.make_rings()[0]).membership()[[0]].toarray().round(1).tolist()
        [[1.0, 0.0, 0.0]]
        """
        return self._answers().shares[:-1]

    def split(self, cluster: int, n_clusters: int | None = None) -> Self:
        """Divides one cluster at its best split in the tree. All others stay as they are.

        Parameters
        ----------
        cluster : int
            Its number, which the largest piece keeps. The others take the lowest free numbers.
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
        self._adopt(self._answers().split(cluster, count))
        return self

    def merge(self, clusters: Any) -> Self:
        """Joins clusters, under the lowest of their numbers. All others stay as they are.

        Parameters
        ----------
        clusters : sequence of int
            Two or more.

        Returns
        -------
        SPC
            This model, updated.

        Examples
        --------
        >>> np.unique(SPC().fit(datasets.make_rings()[0]).merge([0, 1]).labels_)[-2:].tolist()
        [0, 2]
        """
        self._adopt(self._answers().merge(clusters))
        return self

    def stability(self, n_refits: int = 10) -> NDArray:
        """Each cluster's mean Jaccard index with its best match, over refits on subsamples.

        The refits reuse the neighbour lists and the magnet, build the default rule's tree, and are
        cut in as many clusters.

        Parameters
        ----------
        n_refits : int, default=10
            Each takes a fraction of the time of a fit.

        Returns
        -------
        ndarray of shape (labels_.max() + 1,)
            Near 1 for a real cluster. Under 0.75, doubt it.

        Examples
        --------
        >>> bool(SPC().fit(datasets.make_rings()[0]).stability().min() > 0.9)
        True
        """
        n_refits = checks.whole_number("n_refits", n_refits, 1)
        return self._answers().stability(n_refits, self.min_cluster_size)

    def select(
        self,
        selection: str | float | None = None,
        *,
        min_cluster_size: int | str | None = None,
        assign_all: bool | None = None,
        n_clusters: int | None = None,
        level: int | None = None,
    ) -> Self:
        """Chooses clusters again, with no new search. A rule of temperature runs `scan_`.

        Parameters
        ----------
        selection, min_cluster_size, assign_all, n_clusters : optional
            New values for the model's parameters of these names. None keeps one as it is, except
            that `selection` and `n_clusters` replace each other. ``min_cluster_size="auto"`` puts
            it back to automatic.
        level : int, optional
            The row of `levels_` to take for `labels_`. It holds until the rule, `n_clusters` or
            `min_cluster_size` is given again. Any other argument undoes `split`, `merge` and
            `known`.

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
        is_same_tree = selection is None and n_clusters is None and min_cluster_size is None
        if selection is None:
            selection = self.selection if n_clusters is None else "auto"
            n_clusters = self.n_clusters if n_clusters is None else n_clusters
        if min_cluster_size is None:
            min_cluster_size = self.min_cluster_size
        given = (
            selection,
            None if min_cluster_size == "auto" else min_cluster_size,
            self.assign_all if assign_all is None else assign_all,
            n_clusters,
        )
        settings, chosen = selection_settings(*given), selection_of(self)
        fit = fit_of(self)
        if selection == "paper" and self.selection != "paper":
            fit = replace(fit, long_scan=self._for_the_paper())
        # A background branch changes the levels with `assign_all`, so a level goes by its count.
        has_branch = fit.tree is not None and fit.tree.in_background_branch.any()
        keeps_count = has_branch and is_same_tree and selection == "auto" and not chosen.is_edited
        with self._host() as resources:
            selector = fit.selector(self.metric, resources)
            if level is None and keeps_count:
                chosen = selector.select(replace(settings, n_clusters=self.n_clusters_))
            elif level is None or not is_same_tree or assign_all is not None:
                chosen = selector.select(settings)
                if level is None and is_same_tree and len(chosen.levels) == len(self.levels_):
                    level = self.level_
            if level is not None:
                n_levels = len(chosen.levels)
                level = checks.whole_number("level", level, -n_levels, n_levels - 1) % n_levels
                chosen = selector.at_level(chosen, level)
        self._long_scan = fit.long_scan
        self._adopt(chosen)
        self.selection, self.min_cluster_size, self.assign_all, self.n_clusters = given  # type: ignore[assignment]
        return self

    def cluster_table(self, *, scan: bool = True) -> Any:
        """A row of facts for each cluster. Its temperatures run `scan_`.

        Parameters
        ----------
        scan : bool, default=True
            False leaves out `birth` and `melting`, and starts no scan.

        Returns
        -------
        pandas.DataFrame
            `cluster` and `size`. `birth`, the temperature at which it appears in `hierarchy_`, and
            `melting`, at which its last core dissolves. `rival`, the cluster it would merge into
            first, or -1. `confidence` in that split, from 0 (the evidence is at or below its bar)
            to 1, which ranks splits and is not a probability; and `close_call`, if under 0.5.

        Examples
        --------
        >>> table = SPC().fit(datasets.make_two_gaussians(400, 5)[0]).cluster_table()
        >>> table["rival"].tolist(), table["close_call"].tolist()
        ([1, 0], [False, False])
        """
        return self._answers().table(checks.flag("scan", scan))

    def describe(
        self,
        *,
        n_features: int = 5,
        n_members: int = 3,
        feature_names: Any = None,
        ids: Any = None,
        scan: bool = True,
    ) -> Any:
        """Says what each cluster is. Its temperatures run `scan_`.

        Parameters
        ----------
        n_features, n_members : int, default=5 and 3
            How many features and typical members to give.
        feature_names : sequence, optional
            The default is the fitted frame's columns, or else column numbers from 0.
        ids : sequence, optional
            One for each fitted row, such as a frame's index. The default is row numbers from 0.
        scan : bool, default=True
            False leaves out the temperatures, and starts no scan.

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
        return described(self, fit_of(self), n_features, n_members, feature_names, ids, scan)

    def labels_at(self, temperature: float) -> NDArray:
        """The paper's partition at one temperature, as `Scan.labels` gives it. It runs `scan_`.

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
        check_is_fitted(self, "labels_")
        return self.scan_.labels(temperature)

    def predict(self, X: Any, *, novelty: float | None = None) -> NDArray:
        """Labels new points, each by its nearest fitted point. The first call builds an index.

        Parameters
        ----------
        X : array-like or sparse matrix
            A row per new point. With a matrix for a metric, a column per fitted one.
        novelty : float, optional
            A point whose `novelty` is above this is a stranger: 0.95 gives 5% false alarms. By
            default only a point is that lies far beyond the members' own nearest neighbours.

        Returns
        -------
        ndarray
            The labels, with -1 for a stranger.

        Examples
        --------
        >>> SPC().fit(datasets.make_rings()[0]).predict([[0, 3], [0, 1], [50, 50]]).tolist()
        [0, 2, -1]
        """
        is_share = isinstance(novelty, Real) and not isinstance(novelty, bool) and 0 <= novelty <= 1
        if novelty is not None and not is_share:
            raise ValueError(f"novelty must be a share from 0 to 1, got {novelty!r}")
        index, distance = self._nearest(X)
        labels = np.where(index < 0, -1, self.labels_[index])
        if novelty is not None:
            return np.where(self._answers().novelty(distance) <= novelty, labels, -1)
        if self.assign_all:
            return labels if labels.min() >= 0 else labels.clip(self.labels_.min())
        if not self._neighborhood.has_distances:
            return labels
        return np.where(distance <= self._answers().reach[index], labels, -1)

    def predict_proba(self, X: Any) -> Any:
        """The `membership` of new points, which is that of each one's nearest fitted point.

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
        return self._answers().shares[self._nearest(X)[0]].toarray()

    def novelty(self, X: Any) -> NDArray:
        """For each new point, the share of fitted points that lie closer to their nearest other.

        Parameters
        ----------
        X : array-like or sparse matrix
            As for `predict`.

        Returns
        -------
        ndarray
            From 0 to 1. One in twenty points that are like the fitted ones is above 0.95.

        Examples
        --------
        >>> SPC().fit(datasets.make_rings()[0]).novelty([[50, 50]]).tolist()
        [1.0]
        """
        return self._answers().novelty(self._nearest(X)[1])

    def save(self, path: str | os.PathLike) -> None:
        """Writes a versioned file, with no pickle in it, for `spc_gpu.load`.

        It holds the fitted points, which `predict` needs. A `scan_` that has not run is saved as
        its settings.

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
        names = getattr(self, "feature_names_in_", None)
        more = {
            "n_features": getattr(self, "n_features_in_", None),
            "feature_names": None if names is None else names.tolist(),
        }
        fit = fit_of(self)
        selection = replace(selection_of(self), probabilities=self.probabilities_)
        write_model(path, self.get_params(), fit, selection, more)

    def _settings(self, edges: GraphSettings) -> FitSettings:
        checks.optional_path("checkpoint", self.checkpoint)
        selection = selection_settings(
            self.selection, self.min_cluster_size, self.assign_all, self.n_clusters
        )
        n_sweeps, is_auto = self.n_sweeps, isinstance(self.n_sweeps, str)
        if is_auto:
            checks.one_of("n_sweeps", n_sweeps, ("auto",))
            n_sweeps, earlier = LONG_SCAN, earlier_run(self.checkpoint)
            if earlier and earlier.get("n_sweeps", _FORMER_LONG_SCAN) == _FORMER_LONG_SCAN:
                n_sweeps, is_auto = _FORMER_LONG_SCAN, False
        is_short, is_former = (
            is_auto and selection.rule in ("auto", "leaf"),
            bool(earlier_run(self.checkpoint, 4)),
        )
        is_thrifty = is_short or (is_auto and not is_former)
        temperatures = optional_temperatures(self.temperatures)
        if temperatures is None and selection.rule == "wave_clus":
            temperatures = wave_clus.TEMPERATURES.copy()
        if isinstance(self.check_equilibration, str):
            checks.one_of("check_equilibration", self.check_equilibration, ("auto",))
            check = temperatures is None
        else:
            check = checks.flag("check_equilibration", self.check_equilibration)
        sweeps = sweep_settings(
            self.q, n_sweeps, self.burn_in, self.n_replicas, self.init, self.random_state
        )
        resolves = selection.rule == "paper" and temperatures is None and not is_thrifty
        plan = ScanPlan(sweeps, temperatures, check, resolves, is_thrifty)
        may_descend = is_thrifty and not earlier_run(self.checkpoint)
        is_current = not earlier_run(self.checkpoint, 5)
        edges = replace(edges, may_descend=may_descend, is_former=is_former)
        edges = replace(edges, joins_hubs=is_current, may_renumber=is_short and is_current)
        return FitSettings(edges, plan, selection, is_short, self.burn_in, self.checkpoint)

    def _for_the_paper(self) -> LongScan:
        """With a number for `n_sweeps`, its procedure adds temperatures to the scan."""
        own = self._long_scan
        is_chosen = isinstance(self.temperatures, str) and not isinstance(self.n_sweeps, str)
        if not is_chosen or not own.is_ready or len(own.scan.temperatures) > N_TEMPERATURES:
            return own
        scan = own.scan
        sweeps = SweepSettings(
            scan.q, scan.n_sweeps, scan.burn_in, scan.n_replicas, scan.init, scan.seed
        )
        plan = ScanPlan(sweeps, None, scan.equilibrated is not None, resolve=True)
        return LongScan(own.graph, plan, own.request)

    def _answers(self) -> Answers:
        fit = fit_of(self)
        if "answers" not in self._kept:
            # The paper's procedure reads only the long scan, however the model was fitted.
            fit = replace(fit, strengths=None) if self.selection == "paper" else fit
            quiet = Resources(thread_count(self.n_jobs))
            self._kept["answers"] = Answers(fit, selection_of(self), self.metric, quiet)
        return self._kept["answers"]

    def _nearest(self, X: Any) -> tuple[NDArray, NDArray]:
        check_is_fitted(self, "labels_")
        X, near = self._validated(X, reset=False), self._neighborhood
        if "finder" not in self._kept:
            backend = "cuda" if self.backend == "cuda" and is_started() else "cpu"
            resources = BackendRequest(backend, self.device, self.n_jobs, False).resources()
            metric = self.metric if near.has_distances else "affinity"
            self._kept["finder"] = Finder(self._points, np.sort(near.rows), metric, resources)
        return self._kept["finder"].nearest(X)

    def _host(self) -> Resources:
        return BackendRequest("cpu", None, self.n_jobs, self.progress).resources()

    def _validated(self, X: Any, reset: bool) -> Any:
        if np.ma.is_masked(X):
            raise ValueError("X has masked (missing) values")
        check_columns(X)
        X = checks.on_host(X)
        if getattr(X, "size", 1) == 0 and X.shape[0] == 0:
            raise ValueError(f"X is empty: it has 0 samples (shape {X.shape})")
        return validate_data(self, X, reset=reset, accept_sparse=True, ensure_all_finite=False)

    def _keep(self, fit: Fit, selection: Selection) -> None:
        self._long_scan, self._neighborhood = fit.long_scan, fit.neighborhood
        self.graph_, self._strengths, self._points = fit.long_scan.graph, fit.strengths, fit.points
        self._tree, self._ran = fit.tree and fit.tree.parts(), fit.ran
        self._preparation = fit.preparation
        self._kept: dict[str, Any] = {}  # what is worked out on first use, and never saved
        self._adopt(selection)

    def _adopt(self, selection: Selection) -> None:
        self.hierarchy_, self._tree_labels = selection.hierarchy, selection.tree_labels
        self.labels_, self.levels_, self.level_ = (
            selection.labels,
            selection.levels,
            selection.level,
        )
        self.n_clusters_, self._edited_from = len(numbers_of(self.labels_)), selection.edited_from
        self._kept = {name: own for name, own in self._kept.items() if name == "finder"}
        for name in ("probabilities", "temperatures"):
            self.__dict__.pop(f"{name}_", None)
            if (value := getattr(selection, name)) is not None:
                setattr(self, f"{name}_", value)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "labels_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric in MATRICES
        return tags

    # A Dask client is a live connection: clones share it, and pickles leave it behind.
    def __sklearn_clone__(self) -> Self:
        parameters = self.get_params(deep=False)
        client = parameters.pop("client")
        return type(self)(client=client, **clone(parameters, safe=False))

    def __getstate__(self) -> dict[str, Any]:
        state = {**super().__getstate__(), "client": None}
        state.pop("_kept", None)
        return state | ({"_strengths": fetched(self._strengths)} if "_strengths" in state else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = {"n_clusters": None, **state}  # release 0.1.0 had none
        if "labels_" in state:
            state = dict.fromkeys(("_tree", "_ran", "_preparation", "_edited_from")) | state
            state["_kept"] = {}
        if scan := state.pop("scan_", None):  # before 0.4.0
            state |= {"_long_scan": LongScan(scan.graph, scan), "_strengths": None}
            state |= {"levels_": state["labels_"][None].astype(np.int32), "level_": 0}
        super().__setstate__(state)

    def _repr_html_(self) -> str:
        if not self.__sklearn_is_fitted__():
            return super()._repr_html_()
        return summary_html(summary_rows(fit_of(self), selection_of(self)))

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        if not self.__sklearn_is_fitted__():
            return super()._repr_mimebundle_(**kwargs)
        return {"text/plain": repr(self), "text/html": self._repr_html_()}


def fit_named(
    model: Model, X: Any, sample_weight: Any, preparation: Any = None, known: Any = None
) -> Model:
    """`SPC.fit`, with the command's record of its input, which has the names of the columns."""
    request = BackendRequest(
        model.backend, model.device, model.n_jobs, model.progress, model.labeler, model.client
    )
    edges = graph_settings(
        model.n_neighbors, model.neighbors, model.mst, model.metric, model.search
    )
    door = SPC(metric=model.metric)  # takes what validation sets, so that a failure changes nothing
    data: Any = X
    if isinstance(X, Graph):
        door.n_features_in_ = X.n_points
    elif edges.metric == "affinity":
        data = affinity_graph(door._validated(X, reset=True))
    else:
        data = checked_data(door._validated(X, reset=True), edges.metric, edges.may_stay_sparse)
    weights = checked_weights(sample_weight, count_points(data))
    names = getattr(door, "feature_names_in_", preparation and preparation["features"])
    given = Input(data, weights, names, X, checked_known(known, count_points(data)))
    fit, selection = run_fit(given, model._settings(edges), request)
    model._keep(replace(fit, preparation=preparation), selection)
    model.__dict__.pop("feature_names_in_", None)
    model.__dict__.update({name: own for name, own in vars(door).items() if name.endswith("_in_")})
    return model


def fit_of(model: SPC) -> Fit:
    """What other modules may know of a model beyond its public members."""
    check_is_fitted(model, "labels_")
    tree = Divided.of(**model._tree) if model._tree else None
    parts = model._long_scan, model._neighborhood, model._strengths, model._points
    return Fit(*parts, tree, model._ran, model._preparation)


def selection_of(model: SPC) -> Selection:
    labels = model.labels_, vars(model).get("probabilities_"), model._tree_labels
    levels = model.levels_, model.level_, getattr(model, "temperatures_", None)
    return Selection(model.hierarchy_, *labels, *levels, model._edited_from)


def restored(parameters: dict[str, Any], entries: dict[str, Any]) -> SPC:
    model = SPC(**parameters)
    graph_settings(model.n_neighbors, model.neighbors, model.mst, model.metric, model.search)
    model._keep(*read_model(entries, BackendRequest(n_jobs=model.n_jobs, progress=model.progress)))
    model.n_features_in_ = entries["n_features"]
    if entries["feature_names"] is not None:
        model.feature_names_in_ = np.array(entries["feature_names"], dtype=object)
    return model
