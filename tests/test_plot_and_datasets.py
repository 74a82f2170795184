import io
from urllib.error import URLError

import numpy as np
import pytest
from matplotlib.figure import Figure

from spc_gpu import SPC, datasets, plot

from .support import blobs, shared


def drawn(picture, result, count=1, **options):
    figure = Figure()
    ax = figure.subplots(1, count)
    assert picture(result, ax, **options) is ax
    figure.savefig(io.BytesIO())
    return ax


def test_curves_show_the_scan(model):
    ax = drawn(plot.susceptibility, model.scan_)
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), model.scan_.susceptibility_density)
    assert len(ax.patches) == len(model.scan_.phases.ranges())
    sizes = [line.get_ydata()[9] for line in drawn(plot.cluster_sizes, model).lines]
    assert sizes == np.bincount(model.labels_at(model.scan_.temperatures[9]))[:4].tolist()
    for ax in drawn(plot.correlations, model, 2):
        assert sum(bar.get_height() for bar in ax.patches) == model.graph_.n_edges


def test_clusters_are_marked(model):
    assert [text.get_text() for text in drawn(plot.hierarchy, model).texts] == ["0", "1", "2"]
    assert (
        len(
            np.unique(
                drawn(plot.points, model, temperature=0.01).collections[0].get_facecolors(), axis=0
            )
        )
        >= 3
    )
    ax = drawn(plot.points, SPC(n_sweeps=20).fit(blobs(90, 5)[0]))
    assert ax.collections[0].get_offsets().shape == (90, 2) and "principal" in ax.get_xlabel()
    with pytest.raises(ValueError, match="fitted"):
        plot.points(SPC())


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
