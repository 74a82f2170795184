import numpy as np
import pytest
from scipy.signal import lfilter

from spc_gpu import SPC, Graph, build_graph, load, simulate
from spc_gpu.datasets import make_one_cluster, make_two_gaussians
from spc_gpu.scan.partition import select_linked_edges
from spc_gpu.scan.statistics import autocorrelation_time

from ..support import blobs, random_graph


def test_autocorrelation_time_of_a_known_process():
    series = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(2, 50_000, 1)), axis=1)
    assert autocorrelation_time(series)[0] == pytest.approx((1 + 0.8) / (1 - 0.8) / 2, rel=0.1)


def test_capture_takes_the_best_neighbour_unless_it_is_noise():
    edges = np.array([[0, 1], [1, 2], [2, 3], [3, 4], [4, 5]])
    links = select_linked_edges(6, edges, np.array([0.9, 0.3, 0.2, 0.9, 0.02]), 0.5, 0.025)
    assert links.tolist() == [True, True, False, True, False]


@pytest.mark.parametrize("q", [2, 3, 20])
def test_labels_fall_by_size_from_one_cluster_to_singletons(q):
    scan = simulate(build_graph(blobs(k=2)[0][:-51:1]), [0, 0.02, 50], q=q, n_sweeps=200)
    assert not scan.labels(0).any() and scan.labels(50).max() > 240
    sizes = np.bincount(scan.labels(0.02))
    assert (np.diff(sizes) <= 0).all() and sizes[1] > 100


def test_reweighting_matches_direct_runs_and_knows_its_limits():
    graph, scanned = random_graph(60, 150), np.array([0.3, 0.34, 0.38, 3.0])
    scan = simulate(graph, scanned, q=3, n_sweeps=40_000)
    direct = simulate(graph, [0.31, 0.32, 0.36], q=3, n_sweeps=40_000, random_state=1)
    np.testing.assert_allclose(
        scan.susceptibility_at(direct.temperatures), direct.susceptibility, rtol=0.08
    )
    np.testing.assert_array_equal(scan.susceptibility_at(scanned), scan.susceptibility)
    assert np.isnan(scan.susceptibility_at([0.1, 0.7, 4.0, -1])).all()


def test_the_start_check_marks_only_the_first_order_transition():
    graph = build_graph(make_two_gaussians()[0])
    scan = simulate(graph, [0.09, 0.15, 0.3], check_equilibration=True)
    assert scan.equilibrated.tolist() == [True, False, True]
    assert np.isnan(scan.susceptibility_at(0.1501))
    assert simulate(graph, 0.15, n_sweeps=5).equilibrated is None


def test_phases_of_the_rings(rings):
    scan = SPC(n_sweeps=1000).fit(rings[0]).scan_
    phases = scan.phases
    assert scan.magnetization[0] > 0.99 and scan.magnetization[-1] < 0.02
    assert phases.ferromagnetic[1] == phases.superparamagnetic[0] == pytest.approx(0.035, abs=0.012)
    assert 0.075 < phases.paramagnetic[0] < 0.13
    assert 0.025 < phases.peaks[0] < 0.05 and phases.drops.max() > phases.peaks[0]


def test_one_cloud_has_no_superparamagnetic_phase_and_is_refined_where_it_melts():
    scan = SPC(n_sweeps=1000).fit(make_one_cluster(distribution="uniform")[0]).scan_
    assert list(scan.phases.ranges()) == ["ferromagnetic", "paramagnetic"]
    steps = np.diff(scan.temperatures)[4:]
    assert steps[np.diff(scan.magnetization)[4:].argmin()] < 0.7 * steps.max()


def test_melting_estimate_of_a_square_lattice_is_exact():
    assert lattice(5).melting_temperature(9) == pytest.approx(1 / np.log(4))


def lattice(side):
    site = np.arange(side**2).reshape(side, side)
    edges = np.vstack([np.c_[site.ravel(), np.roll(site, 1, axis).ravel()] for axis in (0, 1)])
    return Graph.from_edges(side**2, edges, 1)


@pytest.mark.parametrize(("side", "q"), [(24, 2), (32, 2), (64, 2), (32, 3), (32, 10)])
def test_order_ends_at_the_exact_temperature_of_a_square_lattice(side, q):
    scan = simulate(lattice(side), "auto", q)
    assert scan.phases.ferromagnetic[1] == pytest.approx(1 / np.log1p(q**0.5), rel=0.06)
    assert scan.phases.superparamagnetic is None


def test_any_pair_along_a_chain_has_its_exact_correlation(tmp_path):
    chain = Graph.from_edges(9, np.c_[np.arange(8), np.arange(1, 9)], 1)
    pairs = np.array([[4, 4], [1, 0], [0, 2], [7, 3], [0, 8], [2, 0]])
    simulate(chain, [0.4, 1], 3, 100_000, pairs=pairs).save(tmp_path / "scan")
    scan = load(tmp_path / "scan")
    bond = np.expm1(1 / scan.temperatures) / (np.exp(1 / scan.temperatures) + 2)
    exact = (2 * bond[:, None] ** np.ptp(pairs, axis=1) + 1) / 3
    np.testing.assert_allclose(scan.pair_correlation, exact, atol=0.01)
    np.testing.assert_array_equal(scan.pair_correlation[:, 1], scan.correlation[:, 0])
    assert scan.graph.n_edges == 8 and simulate(chain, pairs=pairs).pair_correlation.shape == (
        32,
        6,
    )
    with pytest.raises(ValueError, match="pairs has an index out of range"):
        simulate(chain, 1, pairs=[[0, 9]])
