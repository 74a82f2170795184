"""Weights are mass: they matter, they equal copies, and their unit does not."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from spc_gpu import SPC

from ..support import blobs


def hills(kind, seed, floor):
    X = np.random.default_rng(seed).random((2400, 2)) * [12, 6]
    if kind == "grid":
        X = np.array(list(np.ndindex(60 + seed, 30))) / 5
    heights = np.exp(-((X[:, None] - [[3, 3], [9, 3]]) ** 2).sum(axis=2) / 2)
    return X, heights.sum(axis=1) + floor, heights.argmax(axis=1), heights.max(axis=1) > 0.3


@pytest.mark.parametrize("selection", ["auto", "paper"])
@pytest.mark.parametrize("kind", ["random", "grid"])
@pytest.mark.parametrize(
    ("seed", "floor", "whole"), [(0, 0, False), (1, 0.01, False), (2, 0, True)]
)
def test_two_hills_of_weight_are_two_clusters(selection, kind, seed, floor, whole):
    X, weights, y, is_high = hills(kind, seed, floor)
    weights = np.ceil(200 * weights) if whole else weights
    model = SPC(selection=selection).fit(X, sample_weight=weights)
    assert model.n_clusters_ == 2 and adjusted_rand_score(y[is_high], model.labels_[is_high]) > 0.95
    assert SPC().fit(X).n_clusters_ == 1


@pytest.mark.parametrize("kind", ["whole", "real", "equal", "counts"])
@pytest.mark.parametrize("factor", [1e-6, 0.3, 7, 1e9])
def test_the_unit_of_the_weights_does_not_matter(kind, factor):
    rng, X = np.random.default_rng(0), blobs(600, apart=4.5)[0]
    weights = {"whole": rng.integers(1, 1000, 600), "real": rng.random(600)}.get(kind, np.ones(600))
    if kind == "counts":
        X, weights = np.unique(np.round(blobs(9000, apart=5)[0]), axis=0, return_counts=True)
    plain, scaled = (SPC().fit(X, sample_weight=own) for own in (weights, factor * weights))
    np.testing.assert_array_equal(plain.levels_, scaled.levels_)


def test_random_weights_move_the_borders_and_make_no_clusters():
    X, weights = blobs(1500, apart=4.5)[0], np.random.default_rng(0).integers(1, 1000, 1500)
    plain, weighted = SPC().fit(X), SPC().fit(X, sample_weight=weights)
    assert not np.allclose(plain.graph_.couplings, weighted.graph_.couplings)
    assert (
        weighted.n_clusters_ == 3 and 0.9 < adjusted_rand_score(plain.labels_, weighted.labels_) < 1
    )


@pytest.mark.parametrize("selection", ["auto", "paper"])
@pytest.mark.parametrize(("dimensions", "copies"), [(2, 5000), (10, 60)])
def test_many_copies_of_a_far_row_are_a_cluster(selection, dimensions, copies):
    X = np.r_[blobs(400, dimensions, 1)[0], np.full((copies, dimensions), 30)]
    labels = SPC(selection=selection).fit_predict(X)
    assert labels.max() == 1 and labels[-1] >= 0 and (labels == labels[-1]).sum() == copies
