"""The first things that people try, as reported and drawn afresh; and a steady answer."""

import re

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score

from benchmarks import textbook
from spc_gpu import SPC, load
from spc_gpu.api.estimator import result_of
from spc_gpu.cluster.domains import find_domains
from spc_gpu.graph import constants
from spc_gpu.runtime.resources import Resources

from ..support import ROOT, blobs, case, shared


@pytest.mark.parametrize(
    "name",
    [
        "moons",
        "chain",
        "varied",
        "sheared",
        "square",
        "tight_blobs",
        "tight_beside_cloud",
        "thin_background",
        "one_rounded_gaussian",
    ],
)
def test_the_reported_files(name):
    X, y = (np.load(case(f"shapes/{name}.npz"))[key] for key in ("X", "kind"))
    labels = SPC().fit_predict(X)
    assert textbook.is_right(X, y, labels) and (labels[y >= 0] >= 0).mean() > 0.95
    assert 2 * (labels[y < 0] < 0).sum() >= (y < 0).sum()


@pytest.mark.parametrize("shape", textbook.SHAPES, ids=lambda shape: shape.__name__)
def test_nine_fresh_draws_in_ten(shape):
    draws = [shape(np.random.default_rng([n, k]), n) for n in textbook.SIZES for k in range(4)]
    assert sum(textbook.is_right(X, y, SPC().fit_predict(X)) for X, y in draws) >= 18


@pytest.mark.parametrize("jitter", [1e-5, 1e-2])
@pytest.mark.parametrize(("copies", "seed"), [(5, 0), (8, 1), (12, 2), (30, 3)])
def test_near_copies_and_their_clusters_are_both_levels(copies, jitter, seed):
    X, y = (np.repeat(a, copies, axis=0) for a in blobs(180, 6, seed=seed))
    levels = SPC().fit(X + jitter * np.random.default_rng(seed).normal(size=X.shape)).levels_
    for wanted in (y, np.arange(len(y)) // copies):
        assert max(adjusted_rand_score(wanted, labels) for labels in levels) > 0.97


@pytest.mark.parametrize(("k", "size"), [(20, 25), (60, 12), (5, 200)])
@pytest.mark.parametrize("width", [1e-9, 1e-4])
def test_tight_blobs(k, size, width):
    rng, y = np.random.default_rng(k), np.arange(k * size) % k
    labels = SPC().fit_predict(rng.random((k, 2))[y] + width * rng.normal(size=(len(y), 2)))
    assert adjusted_rand_score(y, labels) == 1


def test_packed_bits_point_to_the_cure():
    X, y = (np.load(case("shapes/packed_bits.npz"))[key] for key in ("X", "kind"))
    with pytest.warns(UserWarning, match="numpy.unpackbits"):
        SPC(metric="hamming").fit(X)
    assert adjusted_rand_score(y, SPC(metric="hamming").fit_predict(np.unpackbits(X, axis=1))) == 1


def test_the_magnet_parts_the_spiral_and_a_melted_one_does_not():
    X = np.loadtxt(shared("shapes/sipu/spiral.data.gz"))
    y = np.loadtxt(shared("shapes/sipu/spiral.labels0.gz"))
    model = SPC().fit(X)
    domain = find_domains(result_of(model).read_bonds(Resources()), 3, Resources())
    assert adjusted_rand_score(y[domain >= 0], domain[domain >= 0]) == 1 and (domain >= 0).any()
    assert adjusted_rand_score(y, model.labels_) == 1
    melted = result_of(SPC(temperatures=[50, 60]).fit(X)).read_bonds(Resources())
    assert len(set(find_domains(melted, 3, Resources()))) == 1


def test_the_order_of_the_rows_does_not_matter():
    X = np.load(shared("real/letter.npz"))["X"]
    labels = SPC().fit_predict(X)
    for seed in range(2):
        order = np.random.default_rng(seed).permutation(len(X))
        assert adjusted_rand_score(labels[order], SPC().fit_predict(X[order])) >= 0.98


@pytest.mark.parametrize(("dimensions", "apart"), [(2, 4), (5, 3.5), (30, 4), (30, 0)])
def test_a_matrix_of_distances_gives_what_its_points_give(dimensions, apart, tmp_path):
    X = blobs(900, dimensions, 5, apart)[0]
    model, levels = SPC(metric="precomputed").fit(cdist(X, X)), SPC().fit(X).levels_
    np.testing.assert_array_equal(model.levels_, levels)
    model.select("leaf").save(tmp_path / "model")
    np.testing.assert_array_equal(load(tmp_path / "model").select("auto").levels_, levels)


@pytest.mark.parametrize("bad", [np.full((9, 5), np.nan), np.eye(2), "text"])
def test_a_failed_refit_leaves_the_model_as_it_was(bad):
    X = blobs(dimensions=3)[0]
    model = SPC(n_clusters=3).fit(X)
    before = dict(vars(model))
    with pytest.raises(ValueError):
        model.fit(bad)
    assert vars(model).keys() == before.keys()
    assert all(vars(model)[name] is own for name, own in before.items())
    np.testing.assert_array_equal(model.predict(X), clone(model).fit(X).predict(X))


def test_the_table_holds_every_constant_that_is_used_and_no_other():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "spc_gpu").rglob("*.py"))
    for row in constants.ROWS:
        assert row["meaning"]
        if header := row["set by"].partition(" in ")[2]:
            text = (ROOT / "kernels" / "common" / header).read_text()
            assert re.search(rf"{row['name']} = {row['value']}f?;", text), row
        else:
            assert f'"{row["name"]}"' in source, row
