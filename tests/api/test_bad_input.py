import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from spc_gpu import SPC, Graph, build_graph, simulate

from ..support import blobs, random_graph

X = blobs(30)[0]
ENTRY_POINTS = pytest.mark.parametrize(
    "run", [build_graph, lambda X, **k: SPC(**k).fit(X)], ids=["graph", "fit"]
)


@ENTRY_POINTS
@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (np.r_[X, [[0, np.nan]]], "NaN at row 30, column 1"),
        (np.r_[X, [[-np.inf, 0]]], "infinity at row 30"),
        (sparse.csr_array([[1, np.nan]]), "NaN"),
        (np.ma.masked_less(X, 0), "masked"),
        (np.empty((0, 3)), "empty"),
        (np.empty((3, 0)), "empty|0 feature"),
        (X[:, 0], "2-?D"),
        (np.ones((2, 2, 2)), "2-D|dim 3"),
        ([[1, 2], [3]], "equal length|inhomogeneous"),
        ([["a", "b"]], "numeric"),
        (pd.DataFrame({"x": [1, 2], "name": ["a", "b"]}), "text"),
        (X * 1j, "[Cc]omplex"),
        ([[-1.7e308], [1.7e308]], "overflow"),
    ],
)
def test_bad_points(run, data, cause):
    with pytest.raises(ValueError, match=cause):
        run(data)


@ENTRY_POINTS
@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        ([[0, 1], [2, 0]], "symmetric"),
        ([[0, -1], [-1, 0]], "negative"),
        ([[0, 1, 2], [1, 0, 3]], "square"),
        ([[0, np.nan], [np.nan, 0]], "NaN"),
    ],
)
def test_bad_matrices(run, form, matrix, cause):
    with pytest.raises(ValueError, match=cause):
        run(form(matrix), metric="precomputed")


@ENTRY_POINTS
def test_metrics_and_graphs_that_do_not_suit_the_data(run):
    for data, settings, cause in [
        (0 * X, {"metric": "cosine"}, "row 0 of X is all zero"),
        (X[:, [0, 0]], {"metric": "correlation"}, "row 0 of X is constant"),
        (np.eye(5), {"neighbors": "delaunay"}, "at most 3 dimensions"),
        (X, {"neighbors": "delaunay", "metric": "cosine"}, "euclidean"),
        (X, {"search": "blas", "metric": "manhattan"}, "manhattan"),
    ]:
        with pytest.raises(ValueError, match=cause):
            run(data, **settings)


BAD_SETTINGS = {
    "n_neighbors": [0, 2.5, True],
    "neighbors": ["all"],
    "mst": ["yes"],
    "metric": ["l3", None],
    "search": ["fast"],
    "temperatures": ["hot", [], [-0.1], [np.nan], [[0.1, 0.2]]],
    "q": [1, 257],
    "n_sweeps": ["few", 0, 2**40],
    "burn_in": [-1],
    "n_replicas": [0],
    "init": ["cold"],
    "check_equilibration": ["yes", 2],
    "random_state": [-1, "seed"],
    "min_cluster_size": [0, 0.5],
    "n_clusters": [0, 2.5, "3", 31],
    "selection": ["eom", -1, None],
    "assign_all": ["no"],
    "backend": ["gpu"],
    "labeler": ["scipy"],
    "device": [-1],
    "n_jobs": [0, 1.5],
    "client": ["localhost"],
    "checkpoint": [3],
    "progress": ["loud"],
}


@pytest.mark.parametrize("name", SPC().get_params())
def test_each_bad_parameter_is_named(name):
    for value in BAD_SETTINGS[name]:
        with pytest.raises(ValueError, match=name):
            SPC(**{name: value}).fit(X)


@pytest.mark.parametrize(
    ("edges", "couplings", "cause"),
    [
        ([[0, 3]], 1, "out of range"),
        ([[1, 1]], 1, "self-loop"),
        ([[0, 1], [1, 0]], 1, "duplicate"),
        ([[0, 1.5]], 1, "integers"),
        ([0, 1], 1, "shape"),
        ([[0, 1]], [1, 2], "1 edges"),
        ([[0, 1]], -1, "negative"),
        ([[0, 1]], np.inf, "infinity"),
    ],
)
def test_bad_edges(edges, couplings, cause):
    with pytest.raises(ValueError, match=cause):
        Graph.from_edges(3, edges, couplings)


def test_jobs_too_large_for_memory_are_refused_before_they_start():
    with pytest.raises(
        MemoryError, match=r"needs about [\d,.]+ GiB.*Lower the number of temperatures"
    ):
        simulate(random_graph(10, 20), np.ones(10_000), n_sweeps=10**9)
    with pytest.raises(MemoryError, match="Lower n_neighbors"):
        build_graph(np.zeros((10**6, 1)), 10**6)
    with pytest.raises(MemoryError, match="n_neighbors"):
        SPC(10**6).fit(np.zeros((10**6, 1)))
    with pytest.raises(MemoryError, match="TruncatedSVD"):
        SPC(metric="manhattan").fit(sparse.csr_array((10**6, 10**6)))


def test_inputs_are_left_alone():
    points, temperatures = X.copy(), np.array([0.2, 0.1])
    for metric in ("euclidean", "correlation"):
        SPC(metric=metric, temperatures=temperatures, n_sweeps=5).fit(points)
    assert (points == X).all() and temperatures.tolist() == [0.2, 0.1]
    assert points.flags.writeable and temperatures.flags.writeable
