"""The haversine, Jaccard and Hamming metrics, against all pairs."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.pairwise import haversine_distances

from spc_gpu import SPC, build_graph, load, plot

from ..plot.test_pictures import drawn

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def groups(metric, n, seed):
    """Three groups, and strangers. One group of places lies across the date line."""
    rng, y = np.random.default_rng(seed), np.arange(n) % 3
    if metric == "haversine":
        X = np.array([[0.2, np.pi], [1.0, 0.5], [-0.7, -1.0]])[y] + rng.normal(0, 0.03, (n, 2))
        X[:, 1] = (X[:, 1] + np.pi) % (2 * np.pi) - np.pi
        return X, y, np.array([[-1.5, 2.0], [0.0, 1.7]])
    n_values = 2 if metric == "jaccard" else 5
    centres = np.random.default_rng(0).integers(n_values, size=(3, 150))
    noise = rng.integers(n_values, size=(n + 20, 150))
    return np.where(rng.random((n, 150)) < 0.3, noise[:n], centres[y]), y, noise[n:]


@given(
    st.sampled_from(["jaccard", "hamming"]),
    st.integers(2, 120),
    st.integers(1, 200),
    st.sampled_from([0.02, 0.1, 0.5]),
    st.integers(1, 4),
    st.booleans(),
)
def test_sets_give_the_graph_of_all_pairs(metric, n, width, filled, n_values, is_sparse):
    rng = np.random.default_rng(n * width)
    X = rng.random((n, width)) < filled * 2 * rng.random(width)
    X = X * rng.integers(1, n_values + 1, X.shape) if metric == "hamming" else X
    found = build_graph(sparse.csr_array(X) if is_sparse else X, 5, metric=metric)
    expected = build_graph(cdist(X, X, metric), 5, metric="precomputed")
    np.testing.assert_array_equal(found.edges, expected.edges)
    np.testing.assert_allclose(found.distances, expected.distances, rtol=1e-14)


@pytest.mark.parametrize("search", ["auto", "blas"])
def test_places_give_the_graph_of_all_pairs(search):
    X = np.random.default_rng(0).uniform(-1, 1, (400, 2)) * [np.pi / 2, np.pi]
    found = build_graph(X, metric="haversine", search=search)
    expected = build_graph(haversine_distances(X), metric="precomputed")
    np.testing.assert_array_equal(found.edges, expected.edges)
    np.testing.assert_allclose(found.distances, expected.distances, rtol=1e-10)


@pytest.mark.parametrize("metric", ["haversine", "jaccard", "hamming"])
def test_fit_predict_and_save(metric, tmp_path):
    (X, y, strangers), (new, new_y, _) = groups(metric, 600, 1), groups(metric, 90, 2)
    model = SPC(metric=metric).fit(X)
    assert model.n_clusters_ == 3 and adjusted_rand_score(y, model.labels_) > 0.98
    assert (SPC(metric=metric, n_jobs=1).fit(X).levels_ == model.levels_).all()
    model.save(tmp_path / "m.spc")
    for same in (model, load(tmp_path / "m.spc"), pickle.loads(pickle.dumps(model))):
        assert adjusted_rand_score(new_y, same.predict(new)) > 0.9
        assert (same.predict(strangers) == -1).all()
    assert len(drawn(plot.points, model).collections[0].get_offsets()) == 600


def test_data_of_another_kind_is_named():
    places = groups("haversine", 30, 0)[0]
    for X, cause in [(np.degrees(places), "radians"), (np.c_[places, places], "2 columns")]:
        with pytest.raises(ValueError, match=cause):
            SPC(metric="haversine").fit(X)
    measured = np.random.default_rng(0).normal(size=(40, 5))
    for metric, cause in [("jaccard", "other than 0 and 1"), ("hamming", "measurements")]:
        with pytest.warns(UserWarning, match=cause):
            build_graph(measured, metric=metric)
    with pytest.raises(ValueError, match="cannot serve"):
        build_graph(measured > 0, metric="jaccard", search="kdtree")
