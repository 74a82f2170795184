"""What counts as a background, and what can still be done with one that holds most points."""

import warnings

import numpy as np
import pytest
from scipy.cluster import hierarchy
from sklearn.metrics import adjusted_rand_score

from spc_gpu import SPC, load

from ..support import blobs, shared
from .test_one_tree import assert_nodes

pytestmark = pytest.mark.filterwarnings("ignore:.*of the points are unassigned")
N_DENSE = 1200


def draw_blobs_in_noise(seed=0, n_noise=2200):
    noise = np.random.default_rng(seed).uniform([-20, -25], [60, 25], (n_noise, 2))
    return np.r_[blobs(N_DENSE, apart=20, seed=seed)[0], noise]


@pytest.mark.parametrize("name", ["sipu/s1", "sipu/s2", "sipu/s4"])
def test_the_tails_of_peaked_clusters_are_no_background(name):
    assert np.mean(SPC().fit_predict(np.loadtxt(shared(f"shapes/{name}.data.gz"))) < 0) < 0.01


@pytest.mark.parametrize("seed", range(4))
def test_a_sparse_cluster_beside_dense_ones_is_no_background(seed):
    rng = np.random.default_rng(seed)
    dense = 0.4 * rng.normal(size=(800, 2)) + [[-4, 16], [4, 16]] * 400
    labels = SPC().fit_predict(np.r_[dense, 4 * rng.normal(size=(150, 2))])
    assert labels.max() == 2 and np.mean(labels[800:] == 2) > 0.85


def test_a_fit_warns_only_if_most_points_are_unassigned():
    with pytest.warns(UserWarning, match=r"\d\d% of the points are unassigned.*assign_all=True"):
        SPC().fit(draw_blobs_in_noise())
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        SPC().fit(draw_blobs_in_noise(n_noise=600))
        SPC(assign_all=True).fit(draw_blobs_in_noise())
        SPC().fit(blobs()[0], sample_weight=np.arange(300) < 100)


@pytest.mark.parametrize("seed", range(3))
def test_finer_levels_divide_a_large_background(seed):
    model = SPC().fit(draw_blobs_in_noise(seed))
    levels, level = model.levels_, model.level_
    assert model.n_clusters_ == 3 and np.mean(model.labels_[N_DENSE:] < 0) > 0.8
    assert len(levels) <= 8 and (np.diff(levels.max(axis=1)) > 0).all()
    assert np.mean(levels[level + 1 :] < 0) < 0.01 and len(set(levels[-1, N_DENSE:])) > 3
    assert_nodes(model.hierarchy_, levels)
    linkage, is_assigned = model.hierarchy_.linkage(), levels[-1] >= 0
    cut = hierarchy.fcluster(linkage, levels[-1].max() + 1, "maxclust")
    assert adjusted_rand_score(levels[-1, is_assigned], cut[is_assigned]) == 1
    assert model.cluster_table(scan=False)["confidence"].min() > 0.5
    assert model.stability(3).min() > 0.8


@pytest.mark.parametrize("assign_all", [False, True])
@pytest.mark.parametrize("k", [1, 2, 3, 4, 10, 300])
def test_any_number_of_clusters_beside_a_large_background(k, assign_all):
    model = SPC(n_clusters=k, assign_all=assign_all).fit(draw_blobs_in_noise())
    assert model.n_clusters_ == k == len(model.cluster_table(scan=False))
    assert (np.mean(model.labels_ < 0) > 0.5) == (k <= 3 and not assign_all)
    assert model.levels_.min() >= (0 if assign_all else -1)
    assert_nodes(model.hierarchy_, model.levels_)


def test_assign_all_keeps_the_chosen_clusters_of_a_saved_model(tmp_path):
    SPC().fit(draw_blobs_in_noise()).save(tmp_path / "model")
    for level, labels in enumerate(load(tmp_path / "model").levels_):
        model = load(tmp_path / "model").select(level=level).select(assign_all=True)
        assert model.labels_.min() == 0
        assert adjusted_rand_score(labels[labels >= 0], model.labels_[labels >= 0]) == 1
