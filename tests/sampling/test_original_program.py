"""The library against the authors' recorded outputs and the paper's printed figures."""

import numpy as np
import pytest

from spc_gpu import build_graph, simulate
from spc_gpu.datasets import make_two_gaussians
from spc_gpu.report.scores import purity

from ..support import shared


@pytest.fixture(params=["rings", "images"])
def recorded(request):
    data = request.getfixturevalue(request.param)
    if request.param == "rings":
        return build_graph(data[0], 11), "original-spc/3Conc/orig3cout", 11
    return build_graph(data, 10, metric="precomputed"), "original-spc/ImageDist/origyout", 10


def test_edges_length_scale_and_mean_coupling(recorded):
    graph, stem, k = recorded
    np.testing.assert_array_equal(graph.edges + 1, np.loadtxt(shared(f"{stem}.mst{k}.edges")))
    values = dict(line.split("\t") for line in shared(f"{stem}.param").read_text().splitlines())
    assert graph.length_scale == pytest.approx(float(values["CharDist"]), rel=1e-5)
    assert graph.couplings.mean() == pytest.approx(float(values["AverageInteraction"]), abs=1e-6)


def test_magnetization_away_from_transitions(recorded):
    graph, stem, _ = recorded
    T, m = np.loadtxt(shared(f"{stem}.mag"))[[0, 2, 4, 6, 10, 11, 16, 18], 1:3].T
    np.testing.assert_allclose(simulate(graph, T, n_sweeps=3000).magnetization, m, atol=0.02)


def test_three_rings(rings):
    graph = build_graph(rings[0], 11)
    sizes = np.bincount(simulate(graph, [0.02, 0.05], n_sweeps=2000).labels(0.049))
    np.testing.assert_allclose(sizes[:3], [2358, 1573, 779], rtol=0.03)
    assert sizes[3] < 20 and graph.melting_temperature() == pytest.approx(0.081, abs=0.001)


def test_two_gaussians_in_200_dimensions_part_without_error():
    X, y = make_two_gaussians()
    labels = simulate(build_graph(X), 0.09).labels(0.09)
    assert np.bincount(labels)[1] > 1800
    assert purity(y, np.where(labels < 2, labels, -1)) == 1
