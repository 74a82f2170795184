import io

import numpy as np
import pytest
from matplotlib.figure import Figure

from spc_gpu import SPC, plot
from spc_gpu.scan.hysteresis import hysteresis

from ..support import blobs


def drawn(picture, result, count=1, **options):
    figure = Figure()
    ax = figure.subplots(1, count)
    assert picture(result, ax, **options) is ax
    figure.savefig(io.BytesIO())
    return ax


def test_curves_show_the_scan(model):
    ax = drawn(plot.susceptibility, model.scan_)
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), model.scan_.susceptibility_density)
    assert len(ax.patches) == len(model.scan_.phases.ranges()) + len(hysteresis(model.scan_))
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
