"""The public stages compose: a graph, a scan or a rule of one's own can enter a fit."""

import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from sklearn.metrics import adjusted_rand_score

from spc_gpu import SPC, build_graph, datasets, load, plot, simulate
from spc_gpu.engines.cpu import CpuEngine

from ..support import blobs, need_module

X, Y = datasets.make_rings()


@pytest.fixture(scope="module")
def scan():
    return simulate(build_graph(X), n_sweeps=300)


@pytest.mark.parametrize("selection", ["auto", "paper"])
@pytest.mark.parametrize("seed", range(3))
def test_a_fit_of_the_graph_is_the_fit_of_the_points(seed, selection):
    rings, cloud = datasets.make_rings(1500, random_state=seed)[0], blobs(900, 30, 4, 5, seed)[0]
    for points in (rings, cloud):
        direct = SPC(selection=selection).fit(points)
        staged = SPC(selection=selection).fit(build_graph(points))
        np.testing.assert_array_equal(staged.levels_, direct.levels_)
        np.testing.assert_array_equal(staged.labels_, direct.labels_)
        np.testing.assert_array_equal(staged.predict(points + 0.01), direct.predict(points + 0.01))


def test_other_couplings_keep_everything_else():
    graph = build_graph(X)
    before, own = graph.couplings.copy(), graph.couplings**2 * 20
    changed = graph.with_couplings(own)
    np.testing.assert_array_equal(changed.couplings, own)
    np.testing.assert_array_equal(changed.distances, graph.distances)
    np.testing.assert_array_equal(graph.couplings, before)
    model = SPC().fit(changed)
    np.testing.assert_array_equal(model.graph_.couplings, own)
    assert adjusted_rand_score(Y, model.predict(X)) > 0.9
    own[0] = 7
    assert changed.couplings[0] != 7


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda J: J[1:], "shape"),
        (lambda J: np.r_[np.nan, J[1:]], "NaN"),
        (lambda J: -J, "negative"),
    ],
)
def test_bad_couplings_are_named(spoil, cause):
    graph = build_graph(X[:100])
    with pytest.raises(ValueError, match=cause):
        graph.with_couplings(spoil(graph.couplings))


@pytest.mark.parametrize("selection", ["auto", "paper", 0.05])
@pytest.mark.parametrize("is_loaded", [False, True])
def test_a_finished_scan_is_not_sampled_again(scan, selection, is_loaded, tmp_path, monkeypatch):
    if is_loaded:
        scan.save(tmp_path / "scan")
        scan = load(tmp_path / "scan")
    monkeypatch.setattr(CpuEngine, "run", lambda *_: pytest.fail("it sampled"))
    model = SPC(selection=selection, assign_all=True).fit(scan)
    assert adjusted_rand_score(Y, model.labels_) > 0.9 and len(model.cluster_table()) == 3
    np.testing.assert_array_equal(model.scan_.counts, scan.counts)
    model.save(tmp_path / "model")
    np.testing.assert_array_equal(load(tmp_path / "model").labels_, model.labels_)


def test_the_default_rule_warns_that_a_loaded_scan_has_no_lists(scan, tmp_path):
    scan.save(tmp_path / "scan")
    model = SPC().fit(load(tmp_path / "scan"))
    assert model.select(assign_all=True).n_clusters_ == 3 and model.stability(2).min() > 0.5
    with pytest.warns(UserWarning, match="saved scan"):
        model.fit(load(tmp_path / "scan").graph)


def cut_at_a_temperature(scan):
    labels = scan.labels(0.05)
    return np.where(labels < 3, labels, -1)


def test_a_rule_of_ones_own(tmp_path):
    model = SPC(selection=cut_at_a_temperature, n_sweeps=200).fit(X)
    labels = cut_at_a_temperature(model.scan_)
    SPC(selection=lambda scan: labels, n_sweeps=200).fit(X).save(tmp_path / "model")
    for own in (load(tmp_path / "model"), pickle.loads(pickle.dumps(model)), model):
        np.testing.assert_array_equal(own.labels_, labels)
        assert own.describe()["size"].tolist() == np.bincount(labels + 1)[1:].tolist()
        np.testing.assert_array_equal(own.predict(X), labels)
        assert plot.hierarchy(own, ax=Figure().subplots()).has_data()
        assert own.select(assign_all=True).labels_.min() == 0 and own.n_clusters_ == 3


@pytest.mark.parametrize("labels", [[0, 1], np.full(300, 0.5), None])
def test_a_rule_must_give_a_label_for_each_point(labels):
    with pytest.raises((ValueError, TypeError), match="selection"):
        SPC(selection=lambda scan: labels, n_sweeps=20).fit(blobs()[0])


def test_the_threshold_and_the_capture_are_arguments(scan):
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    row, edges = np.abs(scan.temperatures - 0.08).argmin(), scan.graph.edges
    for threshold in (0.3, 0.5, 0.9):
        linked = edges[scan.correlation[row] > threshold]
        matrix = coo_array((np.ones(len(linked)), linked.T), (len(X), len(X)))
        bare = scan.labels(0.08, threshold, capture=False)
        assert adjusted_rand_score(connected_components(matrix, directed=False)[1], bare) == 1
        assert scan.labels(0.08, threshold).max() < bare.max()


def test_cluster_sizes(scan):
    sizes = scan.cluster_sizes(4)
    for row, temperature in enumerate(scan.temperatures):
        counts = np.r_[np.bincount(scan.labels(temperature)), 0, 0, 0]
        assert sizes[row].tolist() == counts[:4].tolist()


def test_to_xarray(scan):
    need_module("xarray")
    data = scan.to_xarray()
    np.testing.assert_array_equal(data["temperature"], scan.temperatures)
    for name in ("susceptibility", "magnetization_error", "energy"):
        np.testing.assert_array_equal(data[name], getattr(scan, name))


def test_several_scans_share_an_axis(scan):
    other, ax = simulate(scan.graph, scan.temperatures, q=5, n_sweeps=50), Figure().subplots()
    plot.susceptibility(scan, ax, label="q = 20")
    plot.susceptibility(other, ax, label="q = 5", color="red")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["q = 20", "q = 5"]
    assert ax.containers[0][0].get_color() != ax.containers[1][0].get_color() == "red"
    axes = plot.thermodynamics(scan, label="q = 20")
    plot.thermodynamics(other, axes, label="q = 5")
    for own in np.ravel(axes):
        assert len({curve[0].get_color() for curve in own.containers}) == 2
