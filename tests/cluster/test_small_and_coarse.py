"""Kinds of plain input that clustering libraries get wrong, each in several draws and sizes."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import normalize

from spc_gpu import SPC, load

from ..support import blobs, case

seeds = pytest.mark.parametrize("seed", range(4))


def assert_found(X, y, at_least=0.99, **settings):
    model = SPC(**settings).fit(X)
    assert model.n_clusters_ == len(set(y) - {-1})
    assert adjusted_rand_score(y, model.labels_) >= at_least
    return model


def far_centres(rng, k, dimensions, apart):
    """On a jittered grid, so that no two are close."""
    side = int(np.ceil(k ** (1 / min(dimensions, 6)))) + 1
    cells = np.unravel_index(
        rng.permutation(side ** min(dimensions, 6))[:k], [side] * min(dimensions, 6)
    )
    centres = np.pad(np.transpose(cells), ((0, 0), (0, max(0, dimensions - 6))))
    return apart * (centres + rng.uniform(-0.1, 0.1, centres.shape))


@pytest.mark.parametrize(
    "name", ["five_groups_of_six.csv", "gps_3dp.csv", "binary8.csv", "groups_of_five.npz"]
)
def test_the_reported_files(name):
    if name.endswith("csv"):
        frame = pd.read_csv(case(f"clusters/{name}"))
        assert_found(frame.drop(columns="kind"), frame["kind"], 0.95)
    else:
        data = np.load(case(f"clusters/{name}"))
        assert_found(data["X"], data["kind"])


@seeds
@pytest.mark.parametrize(
    ("k", "size", "dimensions"),
    [
        (2, 4, 2),
        (2, 10, 2),
        (3, 5, 1),
        (3, 8, 2),
        (5, 6, 2),
        (4, 12, 3),
        (30, 4, 2),
        (60, 3, 32),
        (200, 5, 10),
        (25, 15, 50),
    ],
)
def test_a_few_dozen_points_and_many_tiny_groups(k, size, dimensions, seed):
    rng = np.random.default_rng(seed)
    y = rng.permutation(k * size) % k
    assert_found(far_centres(rng, k, dimensions, 60)[y] + rng.normal(size=(len(y), dimensions)), y)


@seeds
def test_tiny_groups_of_uneven_sizes(seed):
    rng = np.random.default_rng(seed)
    y = np.repeat(np.arange(40), rng.integers(3, 14, 40))
    assert_found(far_centres(rng, 40, 16, 30)[y] + rng.normal(size=(len(y), 16)), y)


@seeds
@pytest.mark.parametrize("spread", [0.15, 0.3, 0.6, 1.2])
@pytest.mark.parametrize(("k", "n"), [(3, 300), (6, 1500), (12, 6000)])
def test_coarse_rounding(k, n, spread, seed):
    rng = np.random.default_rng(seed)
    y = rng.integers(k, size=n)
    X = np.round(far_centres(rng, k, 2, 25)[y] + spread * rng.normal(size=(n, 2))) / 1000 + 48
    assert_found(X, y, 0.98)


@seeds
@pytest.mark.parametrize("distribution", ["normal", "uniform"])
def test_one_rounded_cloud_is_one_cluster(distribution, seed):
    X = getattr(np.random.default_rng(seed), distribution)(size=(3000, 2))
    assert SPC().fit(np.round(X / X.std() * 2) * [1, 2]).n_clusters_ == 1


@seeds
@pytest.mark.parametrize(
    ("n", "bits", "flips"), [(800, 8, 0.02), (400, 12, 0.02), (3000, 16, 0.05), (600, 32, 0.04)]
)
def test_heavy_ties(n, bits, flips, seed):
    rng = np.random.default_rng(seed)
    y = rng.integers(4, size=n)
    patterns = np.repeat(np.eye(4, dtype=bool), bits // 4, axis=1)
    assert_found(patterns[y] ^ (rng.random((n, bits)) < flips), y, 0.93)


def documents(n, n_empty, seed):
    rng = np.random.default_rng(seed)
    y = np.arange(n) % 4
    words = np.where(rng.random((n, 40)) < 0.7, 150 * y[:, None], 600) + rng.integers(
        150, size=(n, 40)
    )
    counts = sparse.csr_array(
        (np.ones(words.size), (np.repeat(np.arange(n), 40), words.ravel())), (n + n_empty, 750)
    )
    return normalize(counts), np.r_[y, [-1] * n_empty]


@pytest.mark.parametrize(("n", "n_empty"), [(120, 1), (300, 3), (800, 60)])
@pytest.mark.parametrize("dense", [False, True])
def test_empty_documents(n, n_empty, dense, tmp_path):
    X, y = documents(n, n_empty, n)
    X = X.toarray() if dense else X
    assert_found(X, y, 0.97)
    with pytest.warns(UserWarning, match=f"row {n} of X is all zero.*label -1"):
        model = assert_found(X, y, 0.97, metric="cosine")
    model.save(tmp_path / "model")
    assert (model.labels_[n:] == -1).all() and not model.probabilities_[n:].any()
    np.testing.assert_array_equal(load(tmp_path / "model").predict(X), model.labels_)
    assert model.cluster_table()["size"].sum() == (model.labels_ >= 0).sum()
    assert model.select(assign_all=True).labels_.min() == 0 == model.predict(X).min()


@pytest.mark.filterwarnings("ignore:row 300")
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_the_reported_documents(metric):
    assert (
        SPC(metric=metric)
        .fit(sparse.load_npz(case("clusters/tfidf_with_empty_docs.npz")))
        .n_clusters_
        == 4
    )


def test_an_ordinary_point_at_the_origin_stays():
    X = blobs()[0]
    X[0] = 0
    assert SPC().fit(X).labels_[0] == 0


@seeds
@pytest.mark.parametrize(
    ("n", "dimensions", "far"),
    [(12, 2, 1000), (30, 2, 1000), (30, 2, 40), (500, 3, 25), (200, 40, 50)],
)
def test_a_lone_outlier(n, dimensions, far, seed):
    X = np.random.default_rng(seed).normal(size=(n + 1, dimensions))
    X[-1, 0] = far
    model = SPC().fit(X)
    assert model.labels_[-1] == -1 and (model.labels_ == 0).mean() > 0.9
    assert not model.select(assign_all=True).labels_.any()


def test_the_reported_outlier():
    assert SPC().fit(pd.read_csv(case("clusters/one_outlier.csv"))).labels_.tolist() == [0] * 30 + [
        -1
    ]


@pytest.mark.parametrize("far", [40, 1e9])
@pytest.mark.parametrize("n", [13, 21, 41])
def test_an_outlier_does_not_split_a_small_cloud(n, far):
    clouds = np.random.default_rng(0).normal(size=(40, n, 2))
    clouds[:, -1, 0] = far
    assert sum(SPC().fit(X).n_clusters_ > 1 for X in clouds) <= 3


@pytest.mark.parametrize("shape", [(4,), (6,), (10,), (2, 2), (3, 3), (2, 2, 2)])
@pytest.mark.parametrize(("k", "gap"), [(1, 0), (2, 4), (3, 15), (8, 4)])
def test_tiny_groups_of_evenly_spaced_points(shape, k, gap):
    group = np.array(list(np.ndindex(shape)))
    step = np.eye(len(shape))[0] * (shape[0] - 1) * (1 + gap)
    y = np.repeat(np.arange(k), len(group))
    assert_found(np.tile(group, (k, 1)) + y[:, None] * step, y, at_least=1)
