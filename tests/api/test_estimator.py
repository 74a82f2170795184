import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import KNeighborsTransformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from spc_gpu import SPC, build_graph

from ..support import assert_same_graph, blobs

# These two take whatever has predict_proba for a classifier. test_sparse.py covers sparse input.
FOR_CLASSIFIERS = {
    f"check_estimator_sparse_{form}": "it reads classifier_tags" for form in ("array", "matrix")
}


@parametrize_with_checks([SPC()], expected_failed_checks=lambda _: FOR_CLASSIFIERS)
def test_scikit_learn_checks(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")
    check(estimator)


def test_the_graph_is_build_graphs(model):
    assert_same_graph(model.graph_, build_graph(blobs()[0]))


def test_frames_sparse_matrices_and_read_only_maps(model, tmp_path):
    X = blobs()[0]
    np.save(tmp_path / "X.npy", X)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    for form in (
        pd.DataFrame(X, columns=["a", "b"]),
        sparse.csr_array(X),
        mapped,
        np.asfortranarray(X),
        X.tolist(),
    ):
        np.testing.assert_array_equal(clone(model).fit_predict(form), model.labels_)


def test_pipelines_and_pickle(model):
    X, y = blobs(apart=30)
    for steps in [
        (StandardScaler(with_std=False), SPC()),
        (KNeighborsTransformer(n_neighbors=40), SPC(metric="precomputed")),
    ]:
        pipeline = make_pipeline(*steps)
        assert adjusted_rand_score(y, pipeline.fit_predict(X)) > 0.98
        np.testing.assert_array_equal(pipeline.predict(X), pipeline[-1].labels_)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), model.predict(X))


@pytest.mark.parametrize(
    "metric", ["euclidean", "manhattan", "cosine", "correlation", "precomputed"]
)
def test_predict(metric):
    rng = np.random.default_rng(0)
    y = np.arange(400) % 3
    points = 20 * np.eye(6)[y] + rng.normal(size=(400, 6))
    points[-1] = [0, 0, 0, 0, 0, -500]
    X = cdist(points, points[:300]) if metric == "precomputed" else points
    fitted = X[:300].copy()
    model = SPC(metric=metric, n_sweeps=200).fit(fitted)
    fitted[:] = 0  # the model keeps a copy of its own
    np.testing.assert_array_equal(model.predict(X[:300]), model.labels_)
    predicted = model.predict(X[300:])
    assert predicted[-1] == -1 and adjusted_rand_score(y[300:-1], predicted[:-1]) > 0.95
    assert model.select(assign_all=True).predict(X[-1:])[0] >= 0


@pytest.mark.parametrize(
    "X", [[[1.0, 2.0]], np.ones((2, 2)), np.ones((60, 3)), np.eye(4), [[0.0], [1.0]]]
)
def test_tiny_and_identical_inputs_are_one_cluster(X):
    model = SPC(50).fit(X)
    assert model.labels_.tolist() == [0] * len(X)
    assert model.hierarchy_.linkage().shape == (len(X) - 1, 4) and model._repr_html_()


def test_notebook_display(model):
    assert "Superparamagnetic" in model._repr_mimebundle_()["text/html"]
    assert "3 (sizes" in model._repr_html_() and "SPC" in SPC()._repr_html_()


def test_progress_shows_on_request_and_stays_out_of_pipes(capsys, monkeypatch):
    monkeypatch.setattr("spc_gpu.runtime.progress._DELAY_SECONDS", 0)
    SPC(n_sweeps=10).fit(blobs()[0])
    assert capsys.readouterr() == ("", "")
    SPC(n_sweeps=10, progress=True).fit(blobs()[0])
    assert "sweeps" in capsys.readouterr().err
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    SPC(n_sweeps=10).fit(blobs()[0])
    assert "neighbours" in capsys.readouterr().err
