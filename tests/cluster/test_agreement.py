"""The answers after a fit agree with each other."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.metrics import adjusted_rand_score

from spc_gpu import SPC, annotate, datasets
from spc_gpu.cli import main

from ..support import blobs, need_module, shared

RINGS = datasets.make_rings()[0]


def load_field(name):
    with np.load(shared(f"field/{name}.npz")) as data:
        return data["X"], data["y"]


def label_a_few(model):
    known = np.full(len(model.labels_), -1)
    for label in range(model.n_clusters_):
        members = np.flatnonzero(model.labels_ == label)
        known[members[np.argsort(-model.probabilities_[members], kind="stable")[:30]]] = label
    return known


@pytest.mark.parametrize("selection", ["auto", "paper"])
@pytest.mark.parametrize("X", [RINGS, blobs(1000, 4, 5, 7)[0]])
def test_untouched_clusters_keep_their_confidence(X, selection):
    def confidence_of_last(model):
        return model.cluster_table(scan=False).set_index("cluster")["confidence"][last]

    model = SPC(selection=selection).fit(X)
    last = model.n_clusters_ - 1
    before = confidence_of_last(model)
    assert confidence_of_last(model.split(0)) == pytest.approx(before)
    assert confidence_of_last(model.fit(X).merge([0, 1])) == pytest.approx(before)
    known = label_a_few(model.fit(X))
    assert confidence_of_last(model.fit(X, known=known)) == pytest.approx(before)


@pytest.mark.parametrize("seed", range(3))
def test_untouched_clusters_keep_their_stability(seed):
    model = SPC().fit(blobs(1000, 2, 5, seed=seed)[0])
    before = model.stability(4)
    np.testing.assert_allclose(model.merge([0, 1]).stability(4)[2:], before[2:])


def test_assign_all_keeps_an_edit():
    model = SPC().fit(np.r_[blobs(900)[0], [[500, 500]]]).merge([0, 1]).split(2)
    edited = model.labels_.copy()
    assert edited[-1] == -1 and model.select(assign_all=True).labels_.min() == 0
    np.testing.assert_array_equal(model.labels_[edited >= 0], edited[edited >= 0])


def assert_the_largest_share_is_the_label(model, X):
    shares, is_held = model.membership(), model.labels_ >= 0
    assert np.diff(shares.indptr).max() <= 32
    np.testing.assert_allclose(shares.sum(axis=1), 1, rtol=1e-5)
    np.testing.assert_array_equal(shares.argmax(axis=1)[is_held], model.labels_[is_held])
    labels = model.predict(X * 1.01)
    np.testing.assert_array_equal(
        model.predict_proba(X * 1.01).argmax(1)[labels >= 0], labels[labels >= 0]
    )


@pytest.mark.parametrize("selection", ["auto", "leaf", "paper"])
@pytest.mark.parametrize("seed", range(2))
def test_the_largest_share_is_the_label(selection, seed):
    X = blobs(2000, 10, 4, 3.5, seed)[0]
    assert_the_largest_share_is_the_label(SPC(selection=selection).fit(X), X)


def test_doubtful_cells_keep_a_low_share():
    X = load_field("cells-pbmc3k")[0]
    model = SPC().fit(X)
    assert_the_largest_share_is_the_label(model, X)
    assert 0.02 < np.mean(model.probabilities_ < 0.6) < 0.5


@pytest.mark.parametrize("n_copies", [1, 2, 5])
@pytest.mark.parametrize("mst", [True, False])
def test_novelty_is_a_false_alarm_rate(n_copies, mst):
    X, new = (blobs(1500, 3, seed=seed)[0] for seed in (0, 1))
    model = SPC(mst=mst).fit(np.tile(X, (n_copies, 1)))
    assert 0.02 < np.mean(model.predict(new, novelty=0.95) == -1) < 0.09
    assert model.novelty(np.full((1, 3), 1000)).tolist() == [1]


@pytest.mark.parametrize("seed", range(3))
def test_one_label_names_a_whole_ring(seed):
    X, y = datasets.make_rings()
    rng, known, found = np.random.default_rng(seed), np.full(len(y), -1), SPC().fit_predict(X)
    for ring in range(3):
        known[rng.choice(np.flatnonzero((y == ring) & (found == found[y == ring][0])))] = ring
    assert np.mean(SPC().fit(X, known=known).labels_ == y) > 0.95


@pytest.mark.parametrize("seed", range(8))
def test_a_large_cluster_with_no_label_gets_a_new_number(seed):
    rng, y = np.random.default_rng(seed), np.arange(2000) % 4
    X = rng.normal(size=(2000, 20)) + 3.55 * (np.arange(20) == y[:, None])
    known = np.where((y < 3) & (rng.random(2000) < 0.1), y, -1)
    assert np.mean(SPC().fit(X, known=known).labels_ == y) > 0.9


def test_classes_with_no_label_stay_apart_or_are_warned_of():
    X, y = load_field("image-cifar10_dinov2")
    known = np.full(len(y), -1)
    for label, kind in enumerate(np.unique(y)[:2]):
        known[np.flatnonzero(y == kind)[:5]] = label
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = SPC().fit(X, known=known)
    assert model.n_clusters_ >= 8 or any("absorbed" in str(own.message) for own in caught)


@pytest.mark.parametrize("blank", ["#N/A", "-", "unknown", "Unassigned", "-1.00"])
def test_the_spellings_of_unknown(blank, tmp_path, capsys):
    X, y = blobs()
    frame = pd.DataFrame(X, columns=["x", "y"])
    frame["kind"] = np.where(np.arange(300) < 12, np.array(["T", "B", "b"])[y], blank)
    frame.to_csv(tmp_path / "a.csv", index=False)
    command = f"cluster {tmp_path}/a.csv -o {tmp_path}/out --known-column kind --no-scan"
    assert main(command.split()) == 0
    assert adjusted_rand_score(y, pd.read_csv(tmp_path / "out/labels.csv")["label"]) == 1
    printed = "".join(capsys.readouterr())
    assert "T (4)" in printed and "differ only" in printed


def test_a_row_of_weight_zero_is_outside_a_single_cluster():
    X, weights = datasets.make_one_cluster(600)[0], np.arange(600) % 10 > 0
    labels = SPC(selection="paper").fit(X, sample_weight=weights).labels_
    np.testing.assert_array_equal(labels, np.where(weights, 0, -1))


@pytest.mark.parametrize("n_categories", [2, 11, 12, 16, 17, 100])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_each_category_is_a_cluster(n_categories, form):
    counts = np.random.default_rng(n_categories).integers(5, 60, n_categories)
    for y in (np.arange(40 * n_categories) % n_categories, np.repeat(range(n_categories), counts)):
        assert adjusted_rand_score(y, SPC().fit_predict(form(np.eye(n_categories)[y]))) == 1


def test_stability_in_tables_annotations_and_the_report(tmp_path):
    X = blobs()[0]
    model = SPC().fit(X)
    table = model.cluster_table(scan=False, stability=True)
    np.testing.assert_array_equal(table["stability"], model.stability())
    np.save(tmp_path / "a.npy", X)
    assert main(f"cluster {tmp_path}/a.npy -o {tmp_path}/out --stability --no-scan".split()) == 0
    assert pd.read_csv(tmp_path / "out/clusters.csv")["stability"].min() > 0.9
    assert "Stability" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    adata = need_module("anndata").AnnData(X)
    annotate(adata, stability=True)
    assert len(adata.uns["spc"]["stability"]) == 3


def test_stability_is_close_to_that_of_real_refits():
    X, rng = load_field("cells-pbmc3k")[0], np.random.default_rng(0)
    model, jaccards = SPC().fit(X), []
    for _ in range(20):
        rows = rng.permutation(len(X))[: int(0.8 * len(X))]
        table = pd.crosstab(model.labels_[rows], SPC().fit_predict(X[rows]))
        table = table.reindex(range(model.n_clusters_), fill_value=0).to_numpy()
        jaccards.append((table / (table.sum(0) + table.sum(1)[:, None] - table)).max(1))
    assert abs(np.mean(model.stability(20) - np.mean(jaccards, axis=0))) < 0.08


def test_a_fit_with_no_cluster_has_an_empty_description():
    model = SPC(selection=lambda scan: np.full(300, -1), n_sweeps=20)
    for X in (blobs()[0], sparse.csr_array(blobs()[0])):
        assert model.fit(X).describe().empty and model.cluster_table().empty


def test_a_column_with_nan_is_named():
    frame = pd.DataFrame(blobs()[0], columns=["height", "width"])
    frame.loc[7, "width"] = np.nan
    with pytest.raises(ValueError, match="'width'"):
        SPC().fit(frame)
