"""A large default fit works in spatial order. Nothing that the user sees may show that."""

import pickle

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from spc_gpu import SPC, load
from spc_gpu.api.estimator import result_of
from spc_gpu.search import choice

from ..support import assert_same_graph, assert_same_integers, blobs


def draw(kind, seed):
    """Returns the points and their weights."""
    rng, X = np.random.default_rng(seed), blobs(1500, 3, apart=9, seed=seed)[0]
    if kind == "ties":
        X = X.round(1)
    elif kind == "lattice":
        X = rng.permutation(np.array(list(np.ndindex(12, 10, 9))) + 1.0)
    elif kind == "copies":
        X = rng.permutation(np.r_[X, X[:200], X[:30], X[:2] * 1e5])
    elif kind == "near-copies":
        X = rng.permutation(np.r_[X, np.repeat(X[:9], 4, axis=0) + 1e-7 * rng.normal(size=(36, 3))])
    return X, rng.integers(0, 4, len(X)) if kind == "weights" else None


def fit_in_spatial_order(X, weights=None, **settings):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(choice, "SPATIAL_FROM", 0)
        model = SPC(**settings).fit(X, sample_weight=weights)
    assert not result_of(model).neighborhood.is_in_row_order
    return model


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["plain", "ties", "lattice", "copies", "near-copies", "weights"])
@pytest.mark.parametrize(
    "settings",
    [{}, {"metric": "manhattan"}, {"metric": "cosine"}, {"neighbors": "union", "n_neighbors": 3}],
    ids=str,
)
def test_the_graph_is_the_same_in_any_order(kind, settings, seed):
    X, weights = draw(kind, seed)
    ordered = fit_in_spatial_order(X, weights, **settings)
    plain = SPC(**settings).fit(X, sample_weight=weights)
    assert ordered.graph_.n_edges == plain.graph_.n_edges
    assert_same_graph(ordered.graph_, plain.graph_)
    assert ordered.graph_.length_scale == plain.graph_.length_scale
    if not settings and kind != "lattice":
        assert adjusted_rand_score(ordered.labels_, plain.labels_) > 0.98


@pytest.mark.parametrize("kind", ["plain", "ties", "copies"])
def test_every_exact_search_and_thread_count_gives_the_same_levels(kind):
    X = draw(kind, 0)[0]
    expected = fit_in_spatial_order(X, n_jobs=1).levels_
    np.testing.assert_array_equal(fit_in_spatial_order(X, n_jobs=3).levels_, expected)
    np.testing.assert_array_equal(fit_in_spatial_order(X, search="blas").levels_, expected)


@pytest.mark.parametrize("kind", ["plain", "copies", "weights"])
def test_the_answers_after_a_fit_are_in_the_users_order(kind, tmp_path):
    X, weights = draw(kind, 0)
    ordered, plain = fit_in_spatial_order(X, weights), SPC().fit(X, sample_weight=weights)
    assert np.corrcoef(ordered.probabilities_, plain.probabilities_)[0, 1] > 0.95
    is_assigned = ordered.labels_ >= 0
    np.testing.assert_array_equal(ordered.predict(X)[is_assigned], ordered.labels_[is_assigned])
    assert ordered.stability(2).min() > 0.9
    assert_same_integers(ordered.scan_, plain.scan_)
    np.testing.assert_allclose(ordered.cluster_table()["melting"], plain.cluster_table()["melting"])

    ordered.save(tmp_path / "model")
    fresh = fit_in_spatial_order(X, weights, min_cluster_size=20)
    for model in (load(tmp_path / "model"), pickle.loads(pickle.dumps(ordered)), ordered):
        np.testing.assert_array_equal(model.select(min_cluster_size=20).levels_, fresh.levels_)
    papers = [model.select("paper").labels_ for model in (ordered, plain)]
    assert adjusted_rand_score(*papers) > 0.98


def test_a_checkpoint_in_spatial_order_resumes(tmp_path):
    X = draw("plain", 0)[0]
    expected = result_of(fit_in_spatial_order(X)).short_scan
    for _ in range(2):
        resumed = fit_in_spatial_order(X, checkpoint=tmp_path / "run")
        np.testing.assert_array_equal(result_of(resumed).short_scan, expected)
