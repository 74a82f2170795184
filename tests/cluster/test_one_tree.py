"""Labels, levels, the tree and its linkage agree."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_rand_score

from spc_gpu import SPC, datasets, load
from spc_gpu.cluster.tree import order_leaves

from ..support import blobs, shared


def assert_nodes(tree, partitions):
    nodes = {tree.members(node).tobytes() for node in range(len(tree))}
    for labels in partitions:
        assert {np.flatnonzero(labels == c).tobytes() for c in range(labels.max() + 1)} <= nodes


def assert_one_answer(model):
    levels, linkage = model.levels_, model.hierarchy_.linkage()
    assert levels.dtype.kind == "i" and 1 <= len(levels) <= 8
    np.testing.assert_array_equal(levels[model.level_], model.labels_)
    assert (np.diff(levels.max(axis=1)) > 0).all() and ((levels < 0) == (levels[0] < 0)).all()
    assert_nodes(model.hierarchy_, levels)
    assert hierarchy.is_valid_linkage(linkage) and hierarchy.is_monotonic(linkage)
    for labels in levels:
        cut, held = hierarchy.fcluster(linkage, labels.max() + 1, "maxclust"), labels >= 0
        assert adjusted_rand_score(labels[held], cut[held]) == 1


def untidy(n, dimensions, apart, seed):
    X = blobs(n, dimensions, 4, apart, seed)[0]
    return np.r_[X, X[:5], X[:2] * 1e4]


@given(
    n=st.integers(12, 500),
    dimensions=st.sampled_from([1, 2, 20]),
    apart=st.sampled_from([0, 4, 40]),
    seed=st.integers(0, 99),
    settings=st.sampled_from(
        [
            {},
            {"assign_all": True},
            {"selection": "leaf"},
            {"min_cluster_size": 9},
            {"n_clusters": 2},
        ]
    ),
)
def test_every_cluster_is_a_node_and_every_level_a_cut(n, dimensions, apart, seed, settings):
    model = SPC(**settings).fit(untidy(n, dimensions, apart, seed))
    assert_one_answer(model)
    assert np.bincount(model.labels_ + 1)[1:].min() >= settings.get("min_cluster_size", 2)


@pytest.mark.parametrize("rule", ["wave_clus", 0.05])
def test_the_clusters_of_a_temperature_are_nodes_too(rule):
    assert_one_answer(SPC(selection=rule, n_sweeps=100).fit(untidy(400, 2, 8, 0)))


def test_scipy_cuts_and_draws_the_rings():
    model = SPC().fit(datasets.make_rings()[0])
    linkage = model.hierarchy_.linkage()
    assert len(hierarchy.dendrogram(linkage, no_plot=True)["leaves"]) == 4800
    for k in (2, 3, 7, 40):
        labels, cut = model.select(n_clusters=k).labels_, hierarchy.fcluster(linkage, k, "maxclust")
        assert adjusted_rand_score(labels[labels >= 0], cut[labels >= 0]) == 1


def test_landsat_has_one_answer_and_no_split_of_no_confidence():
    model = SPC().fit(np.load(shared("real/landsat.npz"))["X"])
    assert_one_answer(model)
    assert model.cluster_table()["confidence"].min() > 0


@given(seed=st.integers(0, 999), apart=st.floats(3, 6))
def test_the_default_has_some_confidence_in_each_split(seed, apart):
    model = SPC(n_sweeps=20, check_equilibration=False).fit(blobs(500, 2, 6, apart, seed)[0])
    assert model.n_clusters_ == 1 or model.cluster_table()["confidence"].min() > 0


def test_a_level_is_taken_kept_and_saved(model, tmp_path):
    levels, default = model.levels_, model.level_
    for level in range(len(levels)):
        assert model.select(level=level).level_ == level and model.levels_ is levels
        np.testing.assert_array_equal(model.labels_, levels[level])
        assert len(model.cluster_table()) == model.n_clusters_ == levels[level].max() + 1
    model.select(assign_all=True).save(tmp_path / "model")
    assert load(tmp_path / "model").level_ == len(levels) - 1
    with pytest.raises(ValueError, match="level must be a whole number from"):
        model.select(level=len(levels))
    assert model.select("auto").level_ == default


def test_the_smallest_size_goes_back_to_automatic(model):
    labels = model.labels_
    assert model.select(min_cluster_size=120).n_clusters_ == 1 == model.select().n_clusters_
    assert model.select(min_cluster_size="auto").min_cluster_size is None
    np.testing.assert_array_equal(model.labels_, labels)


def test_a_matrix_of_distances_is_tested_for_one_cluster_too():
    cigar, (X, y) = np.random.default_rng(0).normal(size=(600, 2)) * [20, 1], blobs(600, apart=6)
    assert SPC(metric="precomputed").fit(cdist(cigar, cigar)).n_clusters_ == 1
    assert adjusted_rand_score(y, SPC(metric="precomputed").fit_predict(cdist(X, X))) > 0.95


@given(n=st.integers(1, 40), seed=st.integers(0, 999))
def test_each_merge_joins_two_adjacent_ranges(n, seed):
    rng = np.random.default_rng(seed)
    pairs = np.array([(k, rng.integers(k)) for k in range(1, n)], dtype=int).reshape(-1, 2)
    pairs = rng.permutation(pairs)[: rng.integers(n)]
    place, gap = order_leaves(n, pairs)
    assert sorted(place) == list(range(n)) and sorted(gap) == list(range(n - 1))
    for turn, (low, high) in enumerate(np.sort(place[pairs], axis=1)):
        assert gap[low:high].max() == turn
