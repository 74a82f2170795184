"""Sparse points that stay sparse."""

import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import sparse
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import normalize

from spc_gpu import SPC, build_graph, load, plot
from spc_gpu.search import metrics

from ..support import assert_same_graph


@given(
    n=st.integers(2, 120),
    width=st.integers(1, 60),
    density=st.sampled_from([0.02, 0.2, 1]),
    kind=st.sampled_from(["ones", "counts", "normal", "offset", "huge"]),
    seed=st.integers(0, 99),
)
def test_the_graph_is_that_of_the_dense_rows(n, width, density, kind, seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(n, width))
    values = {
        "ones": 1,
        "counts": np.round(values),
        "offset": values + 1e7,
        "huge": values * 1e250,
    }.get(kind, values)
    X = values * (rng.random((n, width)) < density) * 1.0
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(metrics, "is_better_sparse", lambda X: True)
        assert_same_graph(build_graph(sparse.coo_array(X)), build_graph(X))
        assert_same_graph(
            *(
                SPC(n_sweeps=1, temperatures=0).fit(form).graph_
                for form in (sparse.csc_matrix(X), X)
            )
        )
        if kind != "offset" and X.any(axis=1).all():
            found, expected = (
                build_graph(form, metric="cosine") for form in (sparse.csr_array(X), X)
            )
            np.testing.assert_array_equal(found.edges, expected.edges)
            np.testing.assert_allclose(found.distances, expected.distances, atol=1e-14)


@pytest.mark.parametrize("metric", ["cosine", "euclidean"])
def test_a_wide_matrix_is_never_made_dense(metric, tmp_path):
    rng, n = np.random.default_rng(0), 1200
    y = np.arange(n) % 4
    words = np.c_[
        300 * y[:, None] + rng.integers(300, size=(n, 35)), rng.integers(500_000, size=(n, 15))
    ]
    X = sparse.csr_array(
        (np.ones(words.size), (np.repeat(np.arange(n), 50), words.ravel())), (n, 500_000)
    )
    before, fitted = X.copy(), X[np.arange(1100) % 1000]
    tracemalloc.start()
    SPC(metric=metric).fit(fitted).save(tmp_path / "model")
    model = load(tmp_path / "model")
    predicted, described = model.predict(X[1000:]), model.describe()
    assert plot.points(model, Figure().subplots()).collections[0].get_offsets().shape == (1100, 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200 << 20 and (before != X).nnz == 0
    assert model.n_clusters_ == 4 and adjusted_rand_score(y[:1000], model.labels_[:1000]) > 0.95
    assert adjusted_rand_score(y[1000:], predicted) > 0.8
    np.testing.assert_array_equal(model.predict(fitted[:2].toarray()), model.labels_[:2])
    for row in described.itertuples():
        assert {word // 300 for word in row.features} == {member % 4 for member in row.typical}


@pytest.mark.parametrize("form", [sparse.csr_array, np.asarray])
def test_short_rows_that_are_near_to_everything_are_named_with_the_cure(form):
    rng, y = np.random.default_rng(0), np.arange(800) % 4
    is_used = rng.random((800, 6000)) < np.where(np.arange(6000) // 300 == y[:, None], 0.1, 0.003)
    X = is_used * rng.uniform(0.3, 3, (800, 1))
    with pytest.warns(UserWarning, match="shortest rows.*cosine"):
        SPC().fit(form(X))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for model in (SPC(metric="cosine").fit(form(X)), SPC().fit(form(normalize(X)))):
            assert adjusted_rand_score(y, model.labels_) > 0.95


def test_bad_values_are_found_by_place():
    with pytest.raises(ValueError, match="NaN at row 7, column 90000"):
        build_graph(sparse.coo_array(([np.nan], ([7], [90_000])), (100, 100_000)))
