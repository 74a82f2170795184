from urllib.error import URLError

import numpy as np
import pytest

from spc_gpu import datasets

from .support import shared


def test_generated_sets():
    X, y = datasets.make_rings()
    assert np.bincount(y).tolist() == [2400, 1600, 800]
    assert np.std(np.hypot(*X.T) - (3 - y)) == pytest.approx(0.2, rel=0.05)
    X, y = datasets.make_two_gaussians(n_features=3)
    np.testing.assert_allclose(
        X[y == 1].mean(axis=0) - X[y == 0].mean(axis=0), [13, 0, 0], atol=0.15
    )


def test_real_sets_load_from_the_folder(monkeypatch):
    monkeypatch.setenv("SPC_GPU_DATA", str(shared("real").parent))
    X, y = datasets.load_isolet()
    assert X.shape == (7797, 617) and np.abs(X).max() == 1 and len(set(y)) == 26
    assert datasets.load_landsat()[0].shape == (6435, 36)


def test_openml_is_the_fallback_and_offline_says_what_to_do(monkeypatch):
    def offline(**request):
        raise URLError("no route")

    monkeypatch.delenv("SPC_GPU_DATA", raising=False)
    monkeypatch.setattr(
        "sklearn.datasets.fetch_openml", lambda **k: (np.eye(3), np.array(["10", "2", "7."]))
    )
    assert datasets.load_isolet()[1].tolist() == [2, 0, 1]
    monkeypatch.setattr("sklearn.datasets.fetch_openml", offline)
    with pytest.raises(OSError, match=r"set SPC_GPU_DATA to a folder that holds landsat\.npz"):
        datasets.load_landsat()
