"""The approximate search of a default fit."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from spc_gpu import SPC, build_graph
from spc_gpu.runtime.native import core, join_pairs
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.descent import descended
from spc_gpu.search.points import TreeSpace
from spc_gpu.search.pruned import PrunedSpace

from ..support import assert_same_graph, blobs


def embedded(n, dimensions, seed=0):
    """Six clusters in six dimensions, seen through more."""
    X, y = blobs(n, 6, 6, seed=seed)
    return X @ np.linalg.qr(np.random.default_rng(seed).normal(size=(dimensions, 6)))[0].T, y


def lists_of(X, metric="euclidean", n_threads=2):
    return descended(TreeSpace(X, metric, Resources(n_threads)), 20)


DISGUISES = {
    "plain": lambda X: X,
    "shifted": lambda X: X + 1e9,
    "tiny": lambda X: X * 1e-200,
    "far outliers": lambda X: np.r_[X, X[:3] * 1e12],
    "rounded": lambda X: np.round(X * 8),
}


@pytest.mark.parametrize("disguise", DISGUISES)
@pytest.mark.parametrize(("dimensions", "metric"), [(17, "euclidean"), (70, "cosine")])
def test_the_recall_over_all_points_is_what_the_sample_says(disguise, dimensions, metric):
    X = DISGUISES[disguise](embedded(7000, dimensions)[0])
    space, found = lists_of(X, metric)
    exact = PrunedSpace(X, metric, Resources(2)).nearest(20)
    recall = (found.distances <= exact.distances[:, -1:] * (1 + 1e-9)).mean()
    assert recall >= 0.95 and space.recall == pytest.approx(recall, abs=0.015)
    assert (np.diff(np.sort(found.indices), axis=1) > 0).all()


def test_neither_threads_nor_vector_paths_change_a_list(monkeypatch):
    X = embedded(9000, 40)[0]
    first = lists_of(X, n_threads=1)[1]
    for path in core.targets():
        monkeypatch.setenv("SPC_GPU_SIMD", path)
        np.testing.assert_array_equal(lists_of(X, n_threads=5)[1].indices, first.indices)


def test_it_declines_where_it_cannot_reach_its_recall():
    rng = np.random.default_rng(0)
    assert lists_of(rng.normal(size=(8000, 60))) is None
    X, y = embedded(8000, 30)  # clusters so far apart that 16 bits cannot tell their points apart
    assert lists_of(X + 1e7 * y[:, None]) is None


def test_only_a_default_fit_takes_it_and_its_graph_is_connected(monkeypatch):
    calls = []
    monkeypatch.setattr(
        "spc_gpu.search.choice.descended", lambda *a: calls.append(1) or descended(*a)
    )
    X, y = embedded(12_000, 60)
    model = SPC().fit(X)
    assert calls == [1] and 0.95 <= model.graph_.recall <= 1
    assert not join_pairs(len(X), model.graph_.edges)[1].any()
    assert adjusted_rand_score(y, model.labels_) > 0.99
    for settings in ({"search": "exact"}, {"n_sweeps": 2, "temperatures": [0.1]}):
        assert_same_graph(SPC(**settings).fit(X).graph_, build_graph(X))
    assert calls == [1]
