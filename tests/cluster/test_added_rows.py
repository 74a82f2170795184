"""Adding under 1% of odd rows neither unassigns the other rows nor wrecks their labels."""

import os

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_moons
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import normalize

from benchmarks.added_rows import KINDS
from spc_gpu import SPC
from spc_gpu.cli import main

from ..support import shared

N = 3000
# Set SPC_GPU_SEED to try other draws.
SEED = int(os.environ.get("SPC_GPU_SEED", 0))


def draw_gaussians(rng, dimensions=10):
    return rng.normal(size=(N, dimensions)) + 6 * np.eye(dimensions)[np.arange(N) % 4]


def draw_plane(rng):
    return rng.normal(size=(N, 2)) + 7 * np.c_[np.arange(N) % 2, np.arange(N) % 4 // 2]


def draw_embedding(rng):
    return normalize(rng.normal(size=(12, 96))[np.arange(N) % 12] + 1.3 * rng.normal(size=(N, 96)))


def draw_moons(rng):
    return make_moons(N, noise=0.06, random_state=rng.integers(2**31))[0]


@pytest.mark.parametrize("kind", KINDS)
def test_the_other_rows_keep_their_labels(kind):
    agreements = []
    for number, draw in enumerate([draw_gaussians, draw_plane, draw_embedding, draw_moons] * 2):
        rng = np.random.default_rng([SEED, number])
        X = draw(rng)
        added = KINDS[kind](X, rng)
        before, after = SPC().fit_predict(X), SPC().fit_predict(np.r_[X, added])[:N]
        assert 0 < len(added) < N / 100
        assert np.mean((after < 0) & (before >= 0)) < 0.02
        agreements.append(adjusted_rand_score(before, after))
    # Any change to the data can tip a close call, so one draw of the eight may differ.
    assert sorted(agreements)[1] > 0.9


@pytest.mark.parametrize("dimensions", [4, 10, 50])
@pytest.mark.parametrize(("copies", "jitter"), [(4, 0.02), (9, 0.05), (5, 0.2)])
def test_four_gaussians_with_near_duplicates(dimensions, copies, jitter):
    rng = np.random.default_rng([SEED, dimensions, copies])
    X = draw_gaussians(rng, dimensions)
    duplicates = np.repeat(X[:3], copies, axis=0)
    labels = SPC().fit_predict(np.r_[X, duplicates + jitter * rng.normal(size=duplicates.shape)])
    assert np.mean(labels < 0) < 0.01 and adjusted_rand_score(np.arange(N) % 4, labels[:N]) > 0.95


def test_near_duplicates_inside_a_cluster_make_no_cluster_of_their_own():
    n_extra_clusters = 0
    for draw in range(8):
        rng = np.random.default_rng([SEED, draw])
        X = draw_gaussians(rng, 50)
        duplicates = np.repeat(X[:3], 4, axis=0) + 0.02 * rng.normal(size=(12, 50))
        n_extra_clusters += abs(SPC().fit(np.r_[X, duplicates]).n_clusters_ - 4)
    # Of the 24 groups, some lie so far out that hardly any other point lists them.
    assert n_extra_clusters <= 12


def test_a_rare_tight_cluster_beside_a_large_one_is_kept():
    n_kept = 0
    for draw in range(20):
        rng = np.random.default_rng([SEED, draw])
        clouds = rng.normal(size=(1500, 10))
        clouds[750:, 0] -= 12
        rare = 0.2 * rng.normal(size=(28, 10))
        rare[:, 1] += 5.5
        labels = SPC().fit_predict(np.r_[clouds, rare])
        n_kept += labels[-1] >= 0 and np.sum(labels == labels[-1]) < 2 * len(rare)
    assert n_kept >= 16


def test_a_hub_is_found_beside_near_copies():
    rng = np.random.default_rng(SEED)
    X = draw_embedding(rng)
    near_copies = np.repeat(X[:2], 4, axis=0) + 1e-7 * rng.normal(size=(8, 96))
    hub = X.mean(axis=0) + 0.01 * rng.normal(size=(20, 96))
    labels = SPC().fit_predict(np.r_[X, near_copies, hub])[:N]
    assert labels.min() == 0 and adjusted_rand_score(np.arange(N) % 12, labels) > 0.9


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("table-texture", "near-duplicates, jitter 0.02"),
        ("cells-pbmc_facs", "near-duplicates, jitter 0.1"),
        ("image-cifar10_dinov2", "a tight group at the mean"),
        ("cytometry-hipc_ftv1", "far outliers"),
    ],
)
def test_the_command_clusters_real_data_with_added_rows(name, kind, tmp_path):
    with np.load(shared(f"field/{name}.npz")) as data:
        X, y = data["X"].astype(float), data["y"]
    np.save(tmp_path / "X.npy", np.r_[X, KINDS[kind](X, np.random.default_rng(SEED))])
    assert main(["cluster", f"{tmp_path}/X.npy", "-o", f"{tmp_path}/out", "--no-scan"]) == 0
    labels = pd.read_csv(tmp_path / "out" / "labels.csv")["label"].to_numpy()[: len(X)]
    assert np.mean(labels < 0) < 0.02
    assert adjusted_rand_score(y, labels) > adjusted_rand_score(y, SPC().fit_predict(X)) - 0.2
