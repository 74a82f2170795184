"""`selection="paper"` reproduces the paper with no temperature given."""

import numpy as np
import pytest
from sklearn.datasets import load_iris
from sklearn.metrics import adjusted_rand_score

from spc_gpu import SPC, datasets, load

from ..support import blobs, shared
from .test_one_tree import assert_nodes


def paper(X, k=10):
    return SPC(k, selection="paper").fit(X)


def test_the_authors_rings(rings, tmp_path):
    model = paper(rings[0])
    np.testing.assert_allclose(np.bincount(model.labels_ + 1)[1:], [2358, 1573, 779], rtol=0.05)
    ranges = model.scan_.phases.subphases
    assert len(ranges) == len(model.levels_) and np.all(np.diff(np.ravel(ranges)) >= 0)
    for (low, high), T, labels in zip(ranges, model.temperatures_, model.levels_, strict=True):
        held = labels >= 0
        assert low <= T <= high and adjusted_rand_score(labels[held], model.labels_at(T)[held]) == 1
    assert (model.cluster_table()["birth"] == ranges[model.level_][0]).all()
    model.save(tmp_path / "model")
    model = load(tmp_path / "model")
    for level in range(len(ranges)):
        assert_nodes(model.select(level=level).hierarchy_, [model.levels_[level]])
        assert len(model.cluster_table()) == model.n_clusters_ and len(model.temperatures_) == len(
            ranges
        )
    assert not hasattr(model.select("auto"), "temperatures_")


@pytest.mark.parametrize("distribution", ["gaussian", "uniform"])
def test_one_cluster(distribution):
    model = paper(datasets.make_one_cluster(distribution=distribution)[0])
    assert not model.labels_.any() and model.scan_.phases.subphases == ()
    assert len(model.hierarchy_) == len(model.cluster_table()) == len(model.temperatures_) == 1


def test_two_gaussians_and_their_hysteresis():
    X, y = datasets.make_two_gaussians()
    model = paper(X)
    held = model.labels_ >= 0
    assert held.mean() > 0.9 and adjusted_rand_score(y[held], model.labels_[held]) > 0.99
    assert model._repr_html_().count("Hysteresis") == 1


def test_iris_in_two_and_then_in_three():
    model = paper(load_iris().data, 5)
    assert (model.levels_.max(axis=1) + 1)[:2].tolist() == [2, 3] and model.level_ == 0


def test_landsat_splits_again_and_again():
    counts = paper(np.load(shared("real/landsat.npz"))["X"]).levels_.max(axis=1) + 1
    assert len(counts) >= 3 and counts[0] > 1 and (np.diff(counts[:3]) > 0).all()


@pytest.mark.slow
def test_fresh_rings():
    found = []
    for seed in range(12):
        X, y = datasets.make_rings(random_state=seed)
        model = paper(X)
        if (
            max(adjusted_rand_score(y, model.labels_at(T)) for T in model.scan_.temperatures)
            >= 0.85
        ):
            found.append(max(adjusted_rand_score(y, labels) for labels in model.levels_) >= 0.85)
    assert len(found) >= 6 and np.mean(found) >= 0.75


def test_it_assigns_all_and_resumes(tmp_path):
    X, y = blobs()
    for _ in range(2):
        model = SPC(selection="paper", assign_all=True, checkpoint=tmp_path / "run").fit(X)
        assert model.levels_.min() == 0 and adjusted_rand_score(y, model.labels_) == 1
