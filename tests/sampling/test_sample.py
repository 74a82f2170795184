"""`sample` hands out the states of the chain that `simulate` measures."""

import tracemalloc

import numpy as np
import pytest

from spc_gpu import build_graph, sample, simulate

from ..engines.test_engines import enumerate_exactly
from ..support import blobs, random_graph

TEMPERATURES = [0.6, 0.0, 0.2]


def stack(records):
    records = list(records)
    return np.array([r.spins for r in records]), np.array([r.clusters for r in records])


def assert_follows_simulate(graph, backend, **settings):
    settings |= {"q": 5, "n_sweeps": 6, "burn_in": 3}
    spins, clusters = stack(sample(graph, TEMPERATURES, backend=backend, **settings))
    scan, (i, j) = simulate(graph, TEMPERATURES, backend="reference", **settings), graph.edges.T
    np.testing.assert_allclose((clusters[..., i] == clusters[..., j]).mean(0), scan.connectedness)
    largest = np.array([[np.bincount(row).max() for row in sweep] for sweep in spins])
    magnetization = (5 * largest / graph.n_points - 1) / 4
    np.testing.assert_allclose(magnetization.mean(0), scan.magnetization)
    # A cluster is named by one of its points, and has one spin.
    np.testing.assert_array_equal(np.take_along_axis(clusters, clusters, 2), clusters)
    np.testing.assert_array_equal(np.take_along_axis(spins, clusters, 2), spins)


@pytest.mark.parametrize("backend", ["cpu", "reference"])
@pytest.mark.parametrize("init", ["ordered", "random"])
@pytest.mark.parametrize(("n", "n_edges"), [(200, 600), (9, 0), (1, 0), (5000, 9000)])
def test_it_follows_the_chain_of_simulate(backend, init, n, n_edges):
    assert_follows_simulate(random_graph(n, n_edges), backend, init=init, random_state=n)


def test_it_matches_exact_enumeration():
    graph, q = random_graph(7, 21), 4
    spins, clusters = stack(sample(graph, [0.3, 1.0], q, n_sweeps=6000))
    i, j = graph.edges.T
    for row, temperature in enumerate([0.3, 1.0]):
        exact = enumerate_exactly(graph, q, temperature)
        for name, states in (("correlation", spins), ("connectedness", clusters)):
            measured = (states[:, row, i] == states[:, row, j]).mean(0)
            np.testing.assert_allclose(measured, exact[name], atol=0.05)


def test_every_thins_the_same_chain():
    graph = random_graph(50, 150)
    full = stack(sample(graph, TEMPERATURES, n_sweeps=14, burn_in=2))
    thinned = stack(sample(graph, TEMPERATURES, n_sweeps=14, burn_in=2, every=4))
    for whole, part in zip(full, thinned, strict=True):
        np.testing.assert_array_equal(part, whole[3::4])


@pytest.mark.parametrize("shape", [(300,), (2, 300)])
def test_given_spins_are_the_start_and_stay_unchanged(shape):
    graph = build_graph(blobs()[0])
    start = np.random.default_rng(0).integers(3, size=shape)
    kept = start.copy()
    first = next(sample(graph, [0.0, 0.0], burn_in=0, init=start))
    np.testing.assert_array_equal(start, kept)
    # At T = 0 exactly the edges between equal spins freeze, so no cluster mixes two spins.
    start, (i, j) = np.broadcast_to(start, (2, 300)), graph.edges[graph.couplings > 0].T
    np.testing.assert_array_equal(
        first.clusters[:, i] == first.clusters[:, j], start[:, i] == start[:, j]
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"init": np.zeros(19)}, "shape"),
        ({"init": np.full(20, 20)}, "from 0 to 19"),
        ({"init": np.full(20, 0.5)}, "whole numbers"),
        ({"init": "warm"}, "init"),
        ({"every": 0}, "every"),
        ({"temperatures": "auto"}, "temperatures"),
    ],
)
def test_bad_arguments_are_refused_before_the_first_record(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        sample(random_graph(20, 40), **{"temperatures": 0.1} | arguments)


def test_memory_does_not_grow_with_the_sweeps():
    graph, peaks = random_graph(2000, 6000), []
    for n_sweeps in (20, 400):
        tracemalloc.start()
        assert sum(1 for _ in sample(graph, TEMPERATURES, n_sweeps=n_sweeps)) == n_sweeps
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 2 * peaks[0]
