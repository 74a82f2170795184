import warnings
from itertools import combinations

import numpy as np
import pytest
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist
from sklearn.datasets import make_moons
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score

from spc_gpu import SPC
from spc_gpu.datasets import make_one_cluster, make_two_gaussians
from spc_gpu.sampling.scanner import Scanner

from ..support import blobs, shared


def labels_of(X, **settings):
    return SPC(check_equilibration=False, **settings).fit(X).labels_


@pytest.mark.parametrize("distribution", ["gaussian", "uniform"])
@pytest.mark.parametrize("dimensions", [2, 3, 5, 10, 30, 100])
@pytest.mark.parametrize("n", [300, 2000])
def test_one_cloud_is_one_cluster(distribution, dimensions, n):
    labels = labels_of(make_one_cluster(n, dimensions, distribution, random_state=n)[0])
    assert labels.max() == 0 and (labels == 0).mean() > 0.95


def test_the_authors_rings(rings):
    labels = labels_of(rings[0])
    assert labels.max() == 2 and adjusted_rand_score(rings[1], labels) > 0.97


def test_the_tree_of_the_images_holds_the_six_groups(images):
    tree = SPC(metric="precomputed").fit(images).hierarchy_
    clusters = [set(tree.members(node)) for node in range(len(tree))]
    for start in range(0, 90, 15):
        assert min(len(cluster ^ set(range(start, start + 15))) for cluster in clusters) <= 2


def test_the_landsat_tree_holds_a_pure_cluster_of_each_class():
    data = np.load(shared("real/landsat.npz"))
    tree = SPC().fit(data["X"]).hierarchy_
    counts = [np.bincount(data["y"][tree.members(node)]) for node in range(len(tree))]
    assert {c.argmax() for c in counts if c.max() >= 0.95 * c.sum() and c.sum() > 100} >= {
        1,
        2,
        3,
        5,
        7,
    }


DISGUISES = {
    "repeated": lambda X, y: (np.repeat(X, 25, axis=0), np.repeat(y, 25)),
    "unevenly repeated": lambda X, y: (
        np.repeat(X, 1 + np.arange(len(X)) % 31, axis=0),
        np.repeat(y, 1 + np.arange(len(X)) % 31),
    ),
    "one row repeated": lambda X, y: (np.r_[X, X[[0] * 2000]], np.r_[y, y[[0] * 2000]]),
    "shuffled": lambda X, y: tuple(a[np.random.default_rng(1).permutation(len(X))] for a in (X, y)),
    "small integers": lambda X, y: (np.round(X + 10).astype(np.uint8), y),
    "shifted": lambda X, y: (X + 1e10, y),
    "tiny": lambda X, y: (X * 1e-200, y),
    "huge": lambda X, y: (X * 1e200, y),
    "far outlier": lambda X, y: (np.r_[X, X[:1] + 1e12], np.r_[y, -1]),
}


@pytest.mark.parametrize("disguise", DISGUISES)
@pytest.mark.parametrize("dimensions", [2, 25])
def test_clear_clusters_survive(disguise, dimensions):
    X, y = DISGUISES[disguise](*blobs(600, dimensions))
    labels = labels_of(X)
    assert labels.max() == 2 and adjusted_rand_score(y, labels) > 0.98
    assert (labels[y < 0] == -1).all()


def test_rounded_clusters_that_touch_are_told_apart_by_their_copies():
    X, y = blobs(6000, apart=7)
    assert adjusted_rand_score(y, labels_of(np.round(X))) > 0.95


@pytest.mark.parametrize("n_values", [2, 3, 11])
def test_a_few_repeated_values_are_the_clusters(n_values):
    y = np.arange(40 * n_values) % n_values
    np.testing.assert_array_equal(labels_of(y[:, None] * 1.0), y)


def test_repeated_rows_of_a_precomputed_matrix():
    X, y = DISGUISES["repeated"](*blobs(90))
    assert adjusted_rand_score(y, labels_of(cdist(X, X), metric="precomputed")) > 0.98


@pytest.mark.parametrize("X", [blobs(900, 5)[0], make_moons(800, noise=0.06, random_state=0)[0]])
def test_ten_seeds_agree(X):
    runs = [labels_of(X, random_state=seed) for seed in range(10)]
    assert min(adjusted_rand_score(a, b) for a, b in combinations(runs, 2)) >= 0.98


def test_the_tree_is_consistent_and_exports(model):
    tree = model.hierarchy_
    assert tree.size[0] == 300
    for node, parent in enumerate(tree.parent):
        assert tree.size[node] == len(tree.members(node)) and tree.birth[node] <= tree.melting[node]
        assert parent < 0 or tree.birth[node] == tree.melting[parent]
        assert parent < 0 or {*tree.members(node)} < {*tree.members(parent)}
    assert 0 < len(tree.members(1, (tree.birth[1] + tree.melting.max()) / 2)) < tree.size[1]
    assert tree.table()["size"].tolist() == tree.size.tolist()
    linkage = tree.linkage()
    assert hierarchy.is_valid_linkage(linkage) and hierarchy.is_monotonic(linkage)
    cut = hierarchy.fcluster(linkage, 3, "maxclust")
    assert adjusted_rand_score(cut, blobs()[1]) == 1


def test_a_disconnected_graph_still_has_a_linkage():
    model = SPC(3, mst=False, n_sweeps=50).fit(blobs()[0])
    assert hierarchy.is_valid_linkage(model.hierarchy_.linkage())
    assert model.select(assign_all=True).labels_.min() == 0


def test_selecting_again_needs_no_simulation(model, monkeypatch):
    auto, fresh = (
        model.labels_,
        SPC(n_sweeps=100, selection="leaf", min_cluster_size=6).fit(blobs()[0]),
    )
    monkeypatch.delattr(Scanner, "tally")
    at_one = model.select(0.05).labels_
    np.testing.assert_array_equal(at_one[at_one >= 0], model.labels_at(0.05)[at_one >= 0])
    assert at_one.min() == -1 and (model.probabilities_[at_one < 0] == 0).all()
    np.testing.assert_array_equal(model.select("auto").labels_, auto)
    np.testing.assert_array_equal(model.select("leaf", min_cluster_size=6).labels_, fresh.labels_)
    assert model.n_clusters_ == model.hierarchy_.is_leaf.sum() > 3


def test_the_warning_comes_only_when_the_start_changes_the_answer():
    X = make_two_gaussians()[0]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert not SPC().fit(X).scan_.equilibrated.all()
    with pytest.warns(ConvergenceWarning, match="not equilibrated"):
        SPC(temperatures=[0.15], selection=0.15, check_equilibration=True).fit(X)
