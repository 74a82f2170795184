"""`selection="paper"` reproduces the paper with no temperature given."""

import numpy as np
import pytest
from scipy.cluster.hierarchy import is_monotonic
from sklearn.datasets import load_iris
from sklearn.metrics import adjusted_rand_score

from spc_gpu import SPC, datasets, load
from spc_gpu.report.scores import purity

from ..support import blobs, shared
from .test_one_tree import assert_nodes


def paper(X, k=10):
    return SPC(k, selection="paper").fit(X)


def assert_one_tree(model):
    tree = model.hierarchy_
    assert_nodes(tree, model.levels_)
    assert len(model.temperatures_) == len(model.levels_) <= 8
    for coarse, fine in zip(model.levels_, model.levels_[1:], strict=False):
        assert all(len(set(coarse[fine == label])) == 1 for label in range(fine.max() + 1))
    assert (tree.birth[1:] == tree.melting[tree.parent[1:]]).all()
    assert (tree.birth <= tree.melting).all() and is_monotonic(tree.linkage())
    for level in range(len(model.levels_)):
        table = model.select(level=level).cluster_table()
        assert model.hierarchy_ is tree and len(table) == model.n_clusters_
        assert {*zip(table["size"], table["birth"], strict=True)} <= {
            *zip(tree.size, tree.birth, strict=True)
        }


def classes_that_lead(y, labels):
    return len({np.bincount(y[labels == label]).argmax() for label in range(labels.max() + 1)})


def test_the_authors_rings(rings, tmp_path):
    model = paper(rings[0])
    np.testing.assert_allclose(np.bincount(model.labels_ + 1)[1:], [2358, 1573, 779], rtol=0.05)
    low, high = model.scan_.phases.subphases[0]
    assert model.level_ == 0 and low <= model.temperatures_[0] <= high
    model.save(tmp_path / "model")
    assert_one_tree(model := load(tmp_path / "model"))
    assert not hasattr(model.select("auto"), "temperatures_")


@pytest.mark.parametrize("distribution", ["gaussian", "uniform"])
def test_one_cluster(distribution):
    model = paper(datasets.make_one_cluster(distribution=distribution)[0])
    assert not model.labels_.any() and model.scan_.phases.subphases == ()
    assert model.level_ == 0 and len(model.cluster_table()) == 1


def test_two_gaussians_and_their_hysteresis():
    X, y = datasets.make_two_gaussians()
    model = paper(X)
    held = model.labels_ >= 0
    assert held.mean() > 0.9 and adjusted_rand_score(y[held], model.labels_[held]) > 0.99
    assert model._repr_html_().count("Hysteresis") == 1


def test_iris_in_two_and_then_in_three():
    levels = paper(load_iris().data, 5).levels_
    n_large = [np.count_nonzero(np.bincount(row[row >= 0]) >= 15) for row in levels]
    assert n_large[:2] == [2, 3]


@pytest.mark.parametrize("seed", range(3))
def test_landsat_gives_each_terrain_from_its_own_temperature(seed):
    X, y = (np.load(shared("real/landsat.npz"))[name] for name in "Xy")
    model = SPC(selection="paper", random_state=seed).fit(X)
    cores, tree = model.levels_[-1], model.hierarchy_
    assert purity(y, cores) >= 0.9 and (cores >= 0).mean() >= 0.18
    assert np.bincount(model.levels_[0] + 1)[1] > 5200  # with its periphery
    assert classes_that_lead(y, cores) == 6 and purity(y, model.labels_) >= 0.6
    assert tree.melting.max() > 0.155 and (abs(tree.birth[tree.size > 100] - 0.132) < 0.007).any()
    assert_one_tree(model)
    assert_one_tree(model.select(assign_all=True))
    assert model.levels_.min() == 0 and purity(y, model.levels_[-1]) > 0.75


def test_isolet_gives_most_letters():
    X, y = (np.load(shared("real/isolet.npz"))[name] for name in "Xy")
    model = paper(X)
    assert purity(y, model.levels_[-1]) >= 0.78 and classes_that_lead(y, model.levels_[-1]) >= 20
    assert model.select(level=-1).cluster_table()["birth"].nunique() > 5
    assert_one_tree(model)


@pytest.mark.parametrize("n_sweeps", ["auto", 300])
@pytest.mark.parametrize("X", [datasets.make_rings(800)[0], blobs(900, 8, 4, 5)[0]])
def test_selecting_it_later_is_the_same_procedure(X, n_sweeps):
    direct = SPC(selection="paper", n_sweeps=n_sweeps).fit(X)
    later = SPC(n_sweeps=n_sweeps).fit(X).select("paper")
    np.testing.assert_array_equal(later.levels_, direct.levels_)
    assert later.cluster_table().equals(direct.cluster_table())


def test_births_and_meltings_are_those_of_a_far_longer_run():
    X = np.load(shared("real/landsat.npz"))["X"]
    long = SPC(selection="paper", n_sweeps=6000, random_state=1, check_equilibration=False)
    ours, theirs = paper(X).hierarchy_, long.fit(X).hierarchy_
    others, errors = [{*theirs.members(node)} for node in range(len(theirs))], []
    for node in np.flatnonzero(ours.size > 100)[1:]:
        own = {*ours.members(node)}
        match = np.argmax([len(own & other) / len(own | other) for other in others])
        errors.append(ours.birth[node] / theirs.birth[match] - 1)
    assert np.quantile(np.abs(errors), 0.8) < 0.05
    assert ours.melting.max() == pytest.approx(theirs.melting.max(), rel=0.05)


@pytest.mark.parametrize(
    "settings",
    [
        *({"random_state": seed} for seed in (1, 4, 5)),
        {"temperatures": np.linspace(0.005, 0.15, 40), "n_sweeps": 1000},
        {"temperatures": np.geomspace(0.001, 0.2, 20), "n_sweeps": 300},
    ],
)
def test_the_rings_do_not_depend_on_the_seed_or_the_grid(settings):
    X, y = datasets.make_rings()
    model = SPC(selection="paper", assign_all=True, **settings).fit(X)
    assert model.n_clusters_ == 3 and adjusted_rand_score(y, model.labels_) > 0.9


def test_the_confidence_and_the_stability_follow_the_same_rule():
    model = paper(datasets.make_rings()[0])
    assert model.cluster_table()["confidence"].min() > 0.1 and model.stability(3).min() > 0.6


@pytest.mark.parametrize("name", ["fcps/tetra", "fcps/twodiamonds", "sipu/flame"])
def test_a_split_at_a_narrow_neck_is_a_level(name):
    X, y = (np.loadtxt(shared(f"shapes/{name}.{part}.gz")) for part in ("data", "labels0"))
    levels = SPC(selection="paper", assign_all=True).fit(X).levels_
    assert max(adjusted_rand_score(y, labels) for labels in levels) > 0.7


@pytest.mark.slow
def test_fresh_rings():
    """The rule is right on 88% of the draws, so 13 of 20 fails on one set of seeds in 700."""
    scores = []
    for seed in range(20):
        X, y = datasets.make_rings(random_state=seed)
        labels = SPC(selection="paper", assign_all=True).fit_predict(X)
        scores.append(adjusted_rand_score(y, labels))
    assert np.count_nonzero(np.array(scores) > 0.9) >= 13


@pytest.mark.slow
def test_fresh_clouds():
    rng = np.random.default_rng(0)
    clouds = [draw(size=(1500, d)) for draw in (rng.random, rng.normal) for d in range(2, 11)]
    assert sum(paper(X).n_clusters_ == 1 for X in clouds) >= 15


def test_it_assigns_all_and_resumes(tmp_path):
    X, y = blobs()
    for _ in range(2):
        model = SPC(selection="paper", assign_all=True, checkpoint=tmp_path / "run").fit(X)
        assert model.levels_.min() == 0 and adjusted_rand_score(y, model.labels_) == 1
