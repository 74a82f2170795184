"""The approximate search of a default fit."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from spc_gpu import SPC, build_graph
from spc_gpu.compat.search import search_version_3_edges
from spc_gpu.graph.record import GraphSettings, source_of
from spc_gpu.runtime.native import core, join_pairs
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.choice import APPROXIMATE_FROM, Query, choose_descent
from spc_gpu.search.descent import search_by_descent
from spc_gpu.search.metrics import METRICS
from spc_gpu.search.points import TreeIndex
from spc_gpu.search.pruned import PrunedIndex
from spc_gpu.search.sets import SET_METRICS, SetIndex, check_sets

from ..support import assert_same_graph, blobs, need_module


def embedded(n, dimensions, seed=0):
    """Six clusters in six dimensions, seen through more."""
    X, y = blobs(n, 6, 6, seed=seed)
    return X @ np.linalg.qr(np.random.default_rng(seed).normal(size=(dimensions, 6)))[0].T, y


def exact_space(X, metric, n_threads=2):
    if metric in SET_METRICS:
        return SetIndex(check_sets(X > 0, metric).matrix, metric, Resources(n_threads))
    return TreeIndex(X, metric, Resources(n_threads))


def lists_of(X, metric="euclidean", n_threads=2, insists=False):
    space = search_by_descent(exact_space(X, metric, n_threads), 20, insists)
    return space and (space, space.lists)


DISGUISES = {
    "plain": lambda X: X,
    "shifted": lambda X: X + 1e9,
    "tiny": lambda X: X * 1e-200,
    "far outliers": lambda X: np.r_[X, X[:3] * 1e12],
    "rounded": lambda X: np.round(X * 8),
}


@pytest.mark.parametrize("disguise", DISGUISES)
@pytest.mark.parametrize(("dimensions", "metric"), [(17, "euclidean"), (70, "cosine")])
def test_the_recall_over_all_points_is_what_the_sample_says(disguise, dimensions, metric):
    X = DISGUISES[disguise](embedded(7000, dimensions)[0])
    space, found = lists_of(X, metric)
    exact = PrunedIndex(X, metric, Resources(2)).find_neighbors(20)
    recall = (found.distances <= exact.distances[:, -1:] * (1 + 1e-9)).mean()
    assert recall >= 0.95 and space.recall == pytest.approx(recall, abs=0.015)
    assert (np.diff(np.sort(found.indices), axis=1) > 0).all()


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "jaccard"])
def test_neither_threads_nor_vector_paths_change_a_list(monkeypatch, metric):
    X = embedded(4000, 40)[0]
    first = lists_of(X, metric, 1, True)[1]
    for path in core.targets():
        monkeypatch.setenv("SPC_GPU_SIMD", path)
        np.testing.assert_array_equal(lists_of(X, metric, 5, True)[1].indices, first.indices)


def test_it_declines_where_it_cannot_reach_its_recall():
    rng = np.random.default_rng(0)
    assert lists_of(rng.normal(size=(8000, 60))) is None
    X, y = embedded(8000, 30)  # clusters so far apart that 16 bits cannot tell their points apart
    assert lists_of(X + 1e7 * y[:, None]) is None
    assert lists_of(X + 1e7 * y[:, None], insists=True) is None


def test_only_a_default_fit_takes_it_and_its_graph_is_connected(monkeypatch):
    calls = []
    monkeypatch.setattr(
        "spc_gpu.search.choice.search_by_descent",
        lambda *a: calls.append(1) or search_by_descent(*a),
    )
    X, y = embedded(12_000, 60)
    model = SPC().fit(X)
    assert calls == [1] and 0.95 <= model.graph_.recall <= 1
    assert not join_pairs(len(X), model.graph_.edges)[1].any()
    assert adjusted_rand_score(y, model.labels_) > 0.99
    for settings in ({"search": "exact"}, {"n_sweeps": 2, "temperatures": [0.1]}):
        assert_same_graph(SPC(**settings).fit(X).graph_, build_graph(X))
    assert calls == [1]


@pytest.mark.parametrize(
    ("metric", "dimensions"), [("manhattan", 30), ("hamming", 100), ("jaccard", 700)]
)
def test_every_metric_has_the_recall_that_it_reports_and_the_exact_labels(metric, dimensions):
    rng, y = np.random.default_rng(0), np.arange(3000) % 4
    X = 2 * rng.normal(size=(4, dimensions))[y] + rng.normal(size=(3000, dimensions))
    X -= 4 * (metric == "jaccard")  # so that most members are rare
    space, found = lists_of(X, metric, insists=True)
    truth = exact_space(X, metric).find_neighbors(20).distances
    assert space.recall == pytest.approx(
        (found.distances <= truth[:, -1:] * (1 + 1e-9)).mean(), abs=0.03
    )
    assert found.distances.sum() < 1.03 * truth.sum()
    model = SPC(metric=metric, search="approximate").fit(X > 0 if metric in SET_METRICS else X)
    assert adjusted_rand_score(y, model.labels_) > 0.99 and "descent" in model._repr_html_()


def test_equidistant_neighbours_are_settled_for():
    X = np.random.default_rng(0).normal(size=(8000, 100))
    space, found = lists_of(X, insists=True)
    truth = PrunedIndex(X, "euclidean", Resources(2)).find_neighbors(20).distances
    assert space.recall < 0.95 and found.distances.sum() < 1.03 * truth.sum()


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "manhattan", "hamming", "jaccard"])
def test_no_large_wide_search_is_quadratic_unless_it_is_asked_to_be(metric):
    for may_descend in (False, True):
        query = Query(20, "auto", may_descend)
        assert all(choose_descent(APPROXIMATE_FROM, 50, metric, query))
    assert not choose_descent(10**7, 50, metric, Query(20, "exact", True))[0]
    assert not choose_descent(APPROXIMATE_FROM - 1, 50, metric, Query(20))[0]


@pytest.mark.parametrize("search", ["kdtree", "blas", "faiss"])
def test_the_released_names_give_the_exact_graph(search):
    X = embedded(500, 20)[0]
    assert_same_graph(build_graph(X, search=search), build_graph(X, search="exact"))


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_float32_stays_float32_and_gives_the_same_clusters(metric, monkeypatch, tmp_path):
    monkeypatch.setattr("spc_gpu.search.inputs._FEWEST_SINGLES", 0)
    X = embedded(3000, 40)[0].astype(np.float32)
    for search in ("approximate", "exact"):
        single, double = (SPC(metric=metric, search=search).fit(X.astype(t)) for t in ("f4", "f8"))
        assert adjusted_rand_score(single.labels_, double.labels_) > 0.98
    assert_same_graph(single.graph_, double.graph_)
    single.save(tmp_path / "model")
    assert np.load(tmp_path / "model")["points"].dtype == np.float32
    assert not single.novelty(X[:50]).any() and len(single.describe(scan=False))


def test_checkpoints_of_earlier_versions_get_the_searches_that_began_them():
    need_module("faiss")
    X, exact = embedded(3000, 20)[0], Query(20, search="exact")
    graph = search_version_3_edges(X, GraphSettings(20, search="approximate"), Resources())
    truth = METRICS["euclidean"].open_index(X, exact, Resources()).find_neighbors(20).distances
    source = source_of(graph)
    assert "inverted file" in source.route
    assert (source.lists.distances <= truth[:, -1:]).mean() > 0.95
