"""`n_clusters` and `cluster_table`."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import adjusted_rand_score

from spc_gpu import SPC, load
from spc_gpu.datasets import make_rings
from spc_gpu.graph.constants import WEIGHTS

from ..support import blobs


@given(
    k=st.integers(1, 25),
    dimensions=st.sampled_from([1, 2, 20]),
    apart=st.sampled_from([0, 4, 40]),
    seed=st.integers(0, 99),
)
def test_exactly_so_many_clusters(k, dimensions, apart, seed):
    X = blobs(400, dimensions, apart=apart, seed=seed)[0]
    model = SPC(n_clusters=k).fit(X)
    assert model.n_clusters_ == k == len(set(model.labels_) - {-1}) == len(model.cluster_table())
    np.testing.assert_array_equal(SPC().fit(X).select(n_clusters=k).labels_, model.labels_)


def test_the_number_parts_what_overlaps_and_joins_the_nearest():
    X, y = blobs(1500, apart=3.2)
    assert adjusted_rand_score(y, SPC(n_clusters=3).fit_predict(X)) > 0.6
    X, y = blobs(300, apart=9)
    X[y == 2] += 60
    assert adjusted_rand_score(y == 2, SPC(n_clusters=2).fit_predict(X)) > 0.98


def test_numbers_that_the_data_cannot_give(model):
    before = model.labels_
    for settings, cause in [
        ({"n_clusters": 250}, "at most .* groups"),
        ({"n_clusters": 9, "min_cluster_size": 80}, "min_cluster_size=80"),
        ({"n_clusters": 2, "selection": "leaf"}, "selection='auto'"),
    ]:
        with pytest.raises(ValueError, match=cause):
            model.select(**settings)
    assert model.labels_ is before and model.n_clusters is None
    with pytest.raises(ValueError, match="pieces with no edge"):
        SPC(n_clusters=2, mst=False).fit(blobs(apart=50)[0])


def test_a_rule_and_a_number_replace_each_other(model, tmp_path):
    assert model.select("leaf").select(n_clusters=5).select(assign_all=True).n_clusters_ == 5
    model.save(tmp_path / "model")
    assert load(tmp_path / "model").n_clusters == 5
    assert model.select("auto").n_clusters is None and model.n_clusters_ == 3


def test_the_table_names_rivals_and_shows_a_close_call():
    X, y = blobs(900, apart=8)
    X[y == 2] += [40, 0]
    model = SPC().fit(X)
    of_class, table = (
        [np.bincount(model.labels_[y == c] + 1).argmax() - 1 for c in range(3)],
        model.cluster_table(),
    )
    assert table["size"].tolist() == np.bincount(model.labels_ + 1)[1:].tolist()
    assert table["rival"][of_class].tolist() == [of_class[1], of_class[0], of_class[1]]
    assert (table["birth"] < table["melting"]).all() and not table["close_call"].any()
    assert table["confidence"].idxmax() == of_class[2]
    assert model.select(n_clusters=4).cluster_table()["close_call"].sum() == 2
    alone = model.select(n_clusters=1).cluster_table()
    assert alone["rival"].tolist() == [-1] and alone["confidence"].isna().all()


def test_confidence_rises_as_two_clusters_part():
    models = [SPC(n_clusters=2).fit(blobs(800, k=2, apart=apart)[0]) for apart in (2.5, 4.5, 8)]
    low, middle, high = (model.cluster_table()["confidence"][0] for model in models)
    assert low < 0.5 and low < middle < high and high > 0.9


@pytest.mark.parametrize("rule", ["leaf", "paper", "wave_clus", 0.05, 9.0])
@pytest.mark.filterwarnings("ignore:T = 9")
def test_every_rule_has_a_table(model, rule):
    assert len(model.select(rule).cluster_table()) == model.n_clusters_


def test_a_loaded_model_keeps_its_labels_though_the_rule_changes(model, tmp_path, monkeypatch):
    model.save(tmp_path / "model")
    monkeypatch.setitem(WEIGHTS, "intercept", 1e3)
    loaded = load(tmp_path / "model")
    assert len(loaded.cluster_table()) == loaded.select().n_clusters_ == 3
    assert loaded.select(min_cluster_size=4).n_clusters_ > 3


@pytest.mark.parametrize("seed", range(6))
def test_fresh_rings(seed):
    X, y = make_rings(random_state=seed)
    model = SPC().fit(X)
    assert model.n_clusters_ == 3 and adjusted_rand_score(y, model.labels_) > 0.9
