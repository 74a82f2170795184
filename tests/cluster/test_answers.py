"""Kinds of data that have one right answer, each in several draws."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import normalize

from benchmarks.generated import many_small
from spc_gpu import SPC

from ..support import blobs, case

seeds = pytest.mark.parametrize("seed", range(3))


def jaccard(labels, wanted):
    own = labels == np.bincount(labels[wanted] + 1).argmax() - 1
    return (own & wanted).sum() / (own | wanted).sum() * (labels[own][0] >= 0)


@pytest.mark.parametrize(
    ("name", "n_clusters", "at_least"),
    [
        *((f"one_{kind}", range(1, 2), 0) for kind in ("line", "cigar", "wide_axis", "skewed")),
        ("near_copies", range(3, 4), 0.99),
        ("background", range(3, 4), 0.85),
        ("compact_in_field", range(2, 3), 0.9),
        ("rare_group", range(2, 3), 0.99),
        ("sixty_faces", range(54, 64), 0.95),
        ("two_overlapping", range(2, 3), 0.74),
    ],
)
def test_the_reported_files(name, n_clusters, at_least):
    data = np.load(case(f"answers/{name}.npz"))
    model = SPC().fit(data["X"])
    assert model.n_clusters_ in n_clusters and (model.labels_[data["kind"] >= 0] >= 0).mean() > 0.97
    assert adjusted_rand_score(data["kind"], model.labels_) >= at_least


@pytest.mark.parametrize("law", ["normal", "uniform", "lognormal", "exponential"])
@pytest.mark.parametrize("dimensions", [1, 2, 5, 30])
def test_one_cloud_of_any_elongation_skew_and_size(law, dimensions):
    rng, split = np.random.default_rng(dimensions), 0
    for n, stretch in [(40, 1), (200, 30), (900, 1), (900, 10), (3000, 100), (3000, 3)]:
        X = getattr(rng, law)(size=(n, dimensions))
        X[:, 0] *= stretch
        labels = SPC().fit_predict(X)
        split += labels.max() > 0 or (labels < 0).mean() > 0.1
    assert split <= 1  # the bars let about one cloud in a hundred pass


@seeds
@pytest.mark.parametrize(
    ("dimensions", "copies", "jitter"), [(2, 4, 1e-5), (8, 30, 1e-3), (40, 8, 1e-3)]
)
def test_near_copies(dimensions, copies, jitter, seed):
    X, y = (np.repeat(a, copies, axis=0) for a in blobs(240, dimensions, seed=seed))
    labels = SPC().fit_predict(X + jitter * np.random.default_rng(seed).normal(size=X.shape))
    assert labels.max() == 2 and adjusted_rand_score(y, labels) > 0.98


@seeds
def test_near_copies_of_a_few_rows(seed):
    X = blobs(600, 12, seed=seed)[0]
    twins = np.repeat(X[:4], 9, axis=0) + 1e-5 * np.random.default_rng(seed).normal(size=(36, 12))
    assert SPC().fit(np.r_[X, twins]).n_clusters_ == 3


@seeds
@pytest.mark.parametrize(
    ("dimensions", "k", "n_thin"), [(2, 3, 1500), (2, 5, 500), (3, 2, 1000), (6, 4, 800)]
)
def test_a_thin_background(dimensions, k, n_thin, seed):
    X = blobs(400 * k, dimensions, k, 20, seed)[0]
    thin = np.random.default_rng(seed).uniform(-25, 25, (n_thin, dimensions))
    thin[:, 0] = np.linspace(-20, 20 * k, n_thin)
    labels = SPC().fit_predict(np.r_[X, thin])
    assert labels.max() == k - 1
    assert (labels[: len(X)] >= 0).mean() > 0.95 and (labels[len(X) :] < 0).mean() > 0.7


@seeds
@pytest.mark.parametrize("dimensions", [3, 4, 10])
def test_a_compact_group_in_a_broad_field(dimensions, seed):
    X = np.random.default_rng(seed).normal(size=(4150, dimensions))
    X[:150] = 0.04 * X[:150] + 0.5
    labels, is_compact = SPC().fit_predict(X), np.arange(4150) < 150
    assert jaccard(labels, is_compact) > 0.8 and jaccard(labels, ~is_compact) > 0.95


@seeds
def test_many_small_groups_of_unequal_size(seed):
    X, y = many_small(np.random.default_rng(seed))
    model = SPC().fit(X)
    assert adjusted_rand_score(y, model.labels_) > 0.9 and model.n_clusters_ > 0.8 * y.max()


@seeds
@pytest.mark.parametrize(
    ("n", "dimensions", "size"), [(3000, 2, 8), (5000, 10, 10), (2000, 40, 15)]
)
def test_one_rare_distant_group(n, dimensions, size, seed):
    X = np.random.default_rng(seed).normal(size=(n, dimensions))
    X[:size, 0] += 15
    assert np.bincount(SPC().fit_predict(X) + 1)[2:].tolist() == [size]


@seeds
@pytest.mark.parametrize("step", [1, 0.7])
def test_a_column_of_whole_numbers_does_not_slice_silently(step, seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.normal(size=(3000, 2)), columns=["a", "b"])
    with pytest.warns(UserWarning, match="slices along column 'visits'"):
        SPC().fit(frame.assign(visits=step * rng.poisson(3, 3000)))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert SPC().fit(np.c_[blobs()[0], rng.poisson(3, 300)]).n_clusters_ == 3


@pytest.mark.parametrize("metric", ["cosine", "euclidean"])
@pytest.mark.parametrize("dimensions", [32, 384])
def test_strangers_in_many_dimensions(metric, dimensions):
    rng = np.random.default_rng(0)
    y = np.arange(1200) % 6
    X = normalize(rng.normal(size=(6, dimensions))[y] + 0.6 * rng.normal(size=(1200, dimensions)))
    model = SPC(metric=metric).fit(X[:900])
    assert (model.predict(normalize(rng.normal(size=(300, dimensions)))) < 0).mean() > 0.95
    assert adjusted_rand_score(y[900:], model.predict(X[900:])) > 0.98


@seeds
@pytest.mark.parametrize("kind", ["plain", "rounded", "few"])
def test_a_weight_of_three_is_three_copies(kind, seed):
    rng = np.random.default_rng(seed)
    X, weights = blobs(400, apart=5, seed=seed)[0], rng.integers(0, 5, 400)
    if kind == "rounded":
        X, weights = np.unique(
            np.round(blobs(9000, apart=5, seed=seed)[0]), axis=0, return_counts=True
        )
    elif kind == "few":
        X, weights = np.arange(6.0)[:, None], rng.integers(5, 40, 6)
    weighted, copied = SPC().fit(X, sample_weight=weights), SPC().fit(np.repeat(X, weights, axis=0))
    np.testing.assert_array_equal(np.repeat(weighted.levels_, weights, axis=1), copied.levels_)
    assert (weighted.labels_[weights == 0] == -1).all()
    assert weighted.n_clusters_ == (6 if kind == "few" else 3)


@pytest.mark.parametrize("weights", [[1, 2], [1, -1, 1], [0, 0, 0], [1, np.nan, 1], "abc"])
def test_bad_weights(weights):
    with pytest.raises(ValueError, match="sample_weight"):
        SPC().fit(np.eye(3), sample_weight=weights)
