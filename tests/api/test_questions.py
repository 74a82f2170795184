"""The questions that follow a fit."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_rand_score, roc_auc_score

from spc_gpu import SPC, annotate, load, plot
from spc_gpu.api.estimator import result_of
from spc_gpu.plot.colours import model_colours

from ..support import blobs, need_module

same = np.testing.assert_array_equal


def pairs_of_blobs(n=900):
    """Three pairs, each of two blobs that lie close."""
    X, y = blobs(n, 3, k=6, apart=7)
    X[:, 1] += 60 * (y // 2)
    return X, y


def reopened(model, folder):
    model.save(folder / "model")
    return load(folder / "model"), pickle.loads(pickle.dumps(model))


def test_shares_sum_to_one_and_find_misplaced_points(tmp_path):
    X, y = blobs(2000, 4, k=2, apart=3.5)
    X = np.r_[X, X[:5], [[90] * 4]]
    model = SPC(n_clusters=2).fit(X, sample_weight=np.arange(len(X)) > 0)
    shares, held = model.membership(), np.flatnonzero(model.labels_ >= 0)
    assert sparse.issparse(shares) and shares.shape == (len(X), 2) and shares.min() >= 0
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    np.testing.assert_allclose(shares[held, model.labels_[held]], model.probabilities_[held])
    is_right = (model.labels_[1:2000] == model.labels_[np.argmax(X[:2000, 0] > 4)]) == y[1:]
    assert roc_auc_score(is_right, model.probabilities_[1:2000]) > 0.9
    for own in (model, *reopened(model, tmp_path)):
        np.testing.assert_allclose(own.predict_proba(X[1:50]), shares[1:50].toarray())


def test_rows_stay_short_among_many_clusters():
    model = SPC(selection="leaf").fit(np.random.default_rng(0).random((20_000, 2)))
    assert model.n_clusters_ > 500 and model.membership().nnz < 30 * 20_000


@pytest.mark.parametrize("selection", ["auto", "paper"])
def test_a_split_and_a_merge_leave_the_others_alone(tmp_path, selection):
    X, y = pairs_of_blobs()
    model = SPC(selection=selection, n_clusters=3 if selection == "auto" else None).fit(X)
    if selection == "paper":
        model.merge(np.unique(model.labels_[(y < 2) & (model.labels_ >= 0)]))
    before, colours = model.labels_.copy(), model_colours(model)[model.level_]
    own, count = np.bincount(before[y == 0] + 1).argmax() - 1, model.n_clusters_
    assert model.split(own) is model and model.n_clusters_ == count + 1
    same(model.labels_[before != own], before[before != own])
    assert adjusted_rand_score(y[before == own], model.labels_[before == own]) > 0.95
    same(model_colours(model)[model.level_][np.unique(before)], colours[np.unique(before)])
    for again in reopened(model, tmp_path):
        same(again.labels_, model.labels_)
        same(again.predict(X[before == own]), model.labels_[before == own])
        same(again.merge(np.unique(again.labels_[before == own])).labels_, before)
    assert model.split(own, 5).n_clusters_ == count + 5


def test_tables_and_pictures_follow_numbers_with_gaps():
    model = SPC(n_sweeps=50).fit(blobs(400, k=4)[0])
    level, labels = model.level_, model.labels_.copy()
    table = model.merge([1, 0]).describe()
    assert table["cluster"].tolist() == [0, 2, 3] and table["size"].tolist() == [200, 100, 100]
    assert set(table["rival"]) <= {0, 2, 3} and np.isnan(model.stability(2)[1])
    assert len(plot.points(model).get_legend().get_texts()) == 3 and plot.hierarchy(model)
    same(model.select(level=level).labels_, labels)
    assert model.select(level=-1).n_clusters_ == 3 and model.select("auto").n_clusters_ == 4


@pytest.mark.parametrize("unknown", [-1, np.nan, None, pd.NA])
def test_known_labels_spread_and_keep_their_numbers(unknown, tmp_path):
    X, y = blobs(900, 3, apart=3.5)
    X[y == 2] += 50
    known = np.full(900, unknown, dtype=object)
    known[0:15:3], known[1:15:3] = 7, 2
    model = SPC().fit(X, known=known)
    assert (model.labels_ == np.array([7, 2, 8])[y]).mean() > 0.93 and model.n_clusters_ == 3
    same(model.labels_[:15][y[:15] < 2], known[:15][y[:15] < 2])
    same(reopened(model, tmp_path)[0].labels_, model.labels_)
    with pytest.warns(UserWarning, match="no label"):
        same(SPC().fit(X, y).labels_, SPC().fit(X, known=np.full(900, -1)).labels_)


@pytest.mark.parametrize(
    ("metric", "dimensions"),
    [("euclidean", 3), ("euclidean", 40), ("cosine", 20), ("manhattan", 20)],
)
def test_novelty_ranks_the_true_nearest_distance_and_is_calibrated(metric, dimensions):
    X = blobs(3000, dimensions)[0] + 3
    model, fitted, new = SPC(metric=metric).fit(X[:2000]), X[:2000], X[2000:]
    between = cdist(X, fitted, metric.replace("manhattan", "cityblock"))
    own = np.sort(between[:2000], axis=1)[:, 1]
    expected = (own < between[2000:].min(axis=1)[:, None]).mean(axis=1)
    np.testing.assert_allclose(model.novelty(new), expected, atol=1e-3)
    assert 0.02 < (model.predict(new, novelty=0.95) < 0).mean() < 0.09
    assert (model.predict(-new[:50] - 20, novelty=0.95) == -1).all()


def test_the_index_is_kept_and_float32_decides_nothing(monkeypatch):
    X = blobs(300, 20, apart=1e7)[0]
    model, new = SPC().fit(X), X + 1e-3
    same(model.predict(new), model.labels_)
    monkeypatch.setattr("spc_gpu.search.metrics.PointIndex", None)
    assert not model.select(n_clusters=2).novelty(new).any()


@pytest.mark.parametrize("seed", range(3))
def test_real_clusters_are_stable_and_slices_are_not(seed):
    assert SPC().fit(blobs(900, 5, seed=seed)[0]).stability().min() > 0.95
    cloud = np.random.default_rng(seed).normal(size=(3000, 2))
    assert SPC(n_clusters=4).fit(cloud).stability().mean() < 0.75


def test_tables_without_temperatures_start_no_scan():
    model = SPC().fit(blobs()[0])
    quick = model.describe(scan=False)
    assert not result_of(model).long_scan.is_ready and "birth" not in model.cluster_table(
        scan=False
    )
    pd.testing.assert_frame_equal(quick, model.describe().drop(columns=["birth", "melting"]))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda m: m.split(9), "no cluster 9"),
        (lambda m: m.split("0"), "whole number"),
        (lambda m: m.split(0, 1), "n_clusters"),
        (lambda m: m.split(0, 1000), "cannot be split"),
        (lambda m: m.merge([0, 0]), "two different"),
        (lambda m: m.merge(0), "list of cluster"),
        (lambda m: m.merge([0, -1]), "whole number"),
        (lambda m: m.stability(0), "n_refits"),
        (lambda m: m.predict([[0, 0]], novelty=95), "from 0 to 1"),
        (lambda m: m.novelty([[0, 0, 0]]), "3 features"),
        (lambda m: m.cluster_table(scan="no"), "True or False"),
        (lambda m: m.fit(blobs()[0], known=[1, 2]), "300 rows"),
        (lambda m: m.fit(blobs()[0], known=["a"] * 300), "factorize"),
        (lambda m: m.fit(blobs()[0], known=[0.5] * 300), "row 0 holds 0.5"),
        (
            lambda m: SPC(metric="affinity").fit(m.graph_).novelty(np.ones((1, 300))),
            "needs distances",
        ),
    ],
)
def test_wrong_questions_are_refused_and_change_nothing(call, cause):
    model = SPC().fit(blobs()[0])
    with pytest.raises(ValueError, match=cause):
        call(model)
    assert model.n_clusters_ == 3


def test_annotate_follows_scanpy(tmp_path):
    X, y = pairs_of_blobs()
    adata = need_module("anndata").AnnData(X)
    annotate(adata, n_clusters=3)
    own = adata.obs["spc"].iloc[0]
    annotate(adata, restrict_to=("spc", [own]))
    inside, found = y < 2, adata.obs["spc_R"].astype(str)
    assert {f"{own},0", f"{own},1"} <= set(found[inside]) and adata.obs["spc_R_probability"][
        ~inside
    ].isna().all()
    same(found[~inside], adata.obs["spc"].astype(str)[~inside])
    adata.obs["type"] = pd.Categorical([*"ABCDEF"] * 3 + [None] * 882)
    annotate(adata, key_added="named", known="type")
    assert (adata.obs["named"] == np.array([*"ABCDEF"])[y]).mean() > 0.98
    annotate(adata, level=-1)
    assert adata.uns["spc"]["level"] == adata.uns["spc"]["n_levels"] - 1
    np.testing.assert_allclose(adata.obsm["spc_membership"].sum(axis=1), 1)
    for wrong in ({"restrict_to": ("spc", ["x"])}, {"restrict_to": "spc"}, {"known": "absent"}):
        with pytest.raises(ValueError, match=next(iter(wrong))):
            annotate(adata, **wrong)
