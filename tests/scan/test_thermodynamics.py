"""The specific heat, the Binder cumulant and their errors, against exact results."""

from itertools import product

import numpy as np
import pytest
from scipy.special import ellipe, ellipk

from spc_gpu import Graph, simulate

from ..support import random_graph

CRITICAL = 1 / np.log1p(np.sqrt(2))  # of the square lattice at q = 2


def lattice(side, periodic=True):
    site = np.arange(side * side).reshape(side, side)
    edges = np.vstack([np.c_[site.ravel(), np.roll(site, 1, axis).ravel()] for axis in (0, 1)])
    is_inner = np.isin(edges[:, 0] - edges[:, 1], [1, side])
    return Graph.from_edges(side * side, edges if periodic else edges[is_inner], 1)


def enumerated(graph, q, T):
    n, spins = graph.n_points, np.array(list(product(range(q), repeat=graph.n_points)))
    H = (spins[:, graph.edges[:, 0]] != spins[:, graph.edges[:, 1]]) @ graph.couplings
    m = (q * np.max([(spins == s).sum(axis=1) for s in range(q)], axis=0) - n) / ((q - 1) * n)
    p = np.exp(-H / T) / np.exp(-H / T).sum()
    return p @ H, (p @ H**2 - (p @ H) ** 2) / n / T**2, 1 - p @ m**4 / (3 * (p @ m**2) ** 2)


@pytest.mark.parametrize("q", [2, 3])
def test_against_enumeration_with_honest_errors(q):
    graph, T, names = (
        random_graph(8, 20),
        [0.3, 0.6, 1.5],
        ["energy", "specific_heat", "binder_cumulant"],
    )
    exact = np.array([enumerated(graph, q, t) for t in T])
    tables = [simulate(graph, T, q, 4000, random_state=seed).table() for seed in range(40)]
    values, errors = (
        np.array([t[[n + end for n in names]] for t in tables]) for end in ("", "_error")
    )
    assert (np.abs(values.mean(axis=0) - exact) < 4 * values.std(axis=0) / np.sqrt(40)).all()
    np.testing.assert_allclose(errors.mean(axis=0), values.std(axis=0), rtol=0.45)


@pytest.mark.parametrize("T", [0.9, 1.5])
def test_against_onsager(T):
    K = 1 / (2 * T)
    k, tanh = 2 * np.sinh(2 * K) / np.cosh(2 * K) ** 2, np.tanh(2 * K)
    other, first, second = 2 * tanh**2 - 1, ellipk(k**2), ellipe(k**2)
    energy = 1 - (1 + 2 / np.pi * other * first) / tanh / 2
    heat = (
        2
        / np.pi
        * (K / tanh) ** 2
        * (2 * first - 2 * second - (1 - other) * (np.pi / 2 + other * first))
    )
    scan = simulate(lattice(32), T, 2, 20_000)
    assert abs(scan.energy[0] - 1024 * energy) < 4 * scan.energy_error[0] < 0.02 * 1024 * energy
    assert abs(scan.specific_heat[0] - heat) < 4 * scan.specific_heat_error[0] < 0.1 * heat


def test_the_binder_cumulant_has_its_universal_value_at_the_critical_point():
    scan = simulate(lattice(16), [0, CRITICAL], 2, 20_000)
    np.testing.assert_allclose(scan.binder_cumulant, [2 / 3, 0.6107], atol=0.005)
    assert scan.specific_heat[0] == 0


def test_the_series_give_the_averages():
    scan = simulate(lattice(4), [1, 2], 3, 50, n_replicas=2)
    assert scan.magnetization_series.shape == scan.energy_series.shape == (2, 50, 2)
    np.testing.assert_allclose(scan.magnetization_series.mean(axis=(0, 1)), scan.magnetization)
    np.testing.assert_allclose(scan.energy_series.mean(axis=(0, 1)), scan.energy)


@pytest.mark.parametrize(
    ("q", "periodic", "n_sweeps"),
    [(2, True, 1000), (2, False, 200), (3, True, 200), (20, True, 300)],
)
def test_a_uniform_lattice_has_no_superparamagnetic_phase(q, periodic, n_sweeps):
    T = np.linspace(0.7, 1.3, 48) / np.log1p(np.sqrt(q))
    phases = simulate(lattice(32, periodic), T, q, n_sweeps).phases
    assert list(phases.ranges()) == ["ferromagnetic", "paramagnetic"] and phases.subphases == ()
