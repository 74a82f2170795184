import signal
import subprocess
import sys
import time
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spc_gpu import Graph, simulate
from spc_gpu.engines import reference, stream
from spc_gpu.engines.cpu import CpuEngine
from spc_gpu.runtime.native import core
from spc_gpu.runtime.resources import Resources
from spc_gpu.sampling.plan import SweepSettings
from spc_gpu.sampling.scanner import Scanner

from ..support import ROOT, assert_same_integers, random_graph


@pytest.mark.parametrize(
    ("counter", "key", "answer"),
    [
        ((0, 0, 0, 0), 0, (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
        ((2**32 - 1,) * 4, 2**64 - 1, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
        (
            (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
            0x299F31D0_A4093822,
            (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
        ),
    ],
)
def test_philox_gives_its_published_answers(counter, key, answer):
    assert tuple(stream.philox(counter, key)) == answer


def test_the_exponential_variate_is_accurate_and_never_negative():
    words = np.r_[0:5000, 0 : 2**32 : 4099, 2**32 - 5000 : 2**32].astype(np.uint32)
    exact, x = -np.log((words >> 1 | 1) / 2**31), stream.to_exponentials(words)
    assert (np.abs(x - exact) < 2e-6 * np.maximum(1, exact)).all() and x.min() >= 0


def enumerate_exactly(graph, q, T):
    n, (i, j) = graph.n_points, graph.edges.T
    spins = np.array(list(product(range(q), repeat=n)))
    aligned = spins[:, i] == spins[:, j]
    energy = ~aligned @ graph.couplings
    weight = np.exp(-energy / T) / np.exp(-energy / T).sum()
    m = (q * np.max([(spins == s).sum(axis=1) for s in range(q)], axis=0) - n) / ((q - 1) * n)
    return {
        "magnetization": weight @ m,
        "magnetization_squared": weight @ m**2,
        "susceptibility": n / T * (weight @ m**2 - (weight @ m) ** 2),
        "energy": weight @ energy,
        "correlation": weight @ aligned,
        "connectedness": (q * (weight @ aligned) - 1) / (q - 1),
    }


@pytest.mark.parametrize(("n", "q"), [(10, 2), (7, 4), (4, 20)])
def test_averages_match_exact_enumeration(n, q):
    graph, temperatures = random_graph(n, 3 * n), [0.25, 0.5, 1.5]
    scan = simulate(graph, temperatures, q=q, n_sweeps=100_000, n_replicas=2)
    for row, T in enumerate(temperatures):
        for name, exact in enumerate_exactly(graph, q, T).items():
            np.testing.assert_allclose(
                getattr(scan, name)[row], exact, rtol=0.03, atol=0.008, err_msg=name
            )


def test_error_bars_have_the_size_of_the_true_errors():
    graph = random_graph(7, 21)
    exact = enumerate_exactly(graph, 4, 0.6)
    for n_replicas, name in product((1, 8), ("magnetization", "susceptibility")):
        scans = [
            simulate(graph, 0.6, 4, 2000 // n_replicas, None, n_replicas, random_state=s)
            for s in range(60)
        ]
        z = [(getattr(s, name) - exact[name]) / getattr(s, f"{name}_error") for s in scans]
        assert 0.65 < np.std(z) < 1.5


@pytest.mark.parametrize("q", [2, 3, 10])
def test_the_square_lattice_orders_at_its_known_temperature(q):
    site = np.arange(48 * 48).reshape(48, 48)
    edges = np.vstack([np.c_[site.ravel(), np.roll(site, 1, axis).ravel()] for axis in (0, 1)])
    critical = 0.7 / np.log1p(np.sqrt(q))
    scan = simulate(
        Graph.from_edges(site.size, edges, 0.7), critical * np.linspace(0.9, 1.1, 21), q, 2000
    )
    assert scan.magnetization[5] > 0.75 and scan.magnetization[-1] < 0.2
    assert scan.temperatures[scan.susceptibility.argmax()] == pytest.approx(critical, rel=0.03)


@pytest.mark.parametrize("path", core.targets())
@given(
    n=st.integers(1, 400),
    n_temperatures=st.integers(1, 35),
    q=st.sampled_from([2, 3, 20, 33, 130, 255, 256]),
    init=st.sampled_from(["ordered", "random"]),
    seed=st.integers(0, 2**64 - 1),
    n_jobs=st.integers(1, 3),
)
def test_every_vector_path_gives_the_reference_integers(
    path, n, n_temperatures, q, init, seed, n_jobs
):
    graph, temperatures = random_graph(n, 3 * n), np.linspace(0.8, 0, n_temperatures)
    settings = (q, 1 + seed % 9, seed % 3, 1 + n % 2, init, seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPC_GPU_SIMD", path)
        scan = simulate(graph, temperatures, *settings, "cpu", n_jobs)
    assert_same_integers(scan, simulate(graph, temperatures, *settings, "reference"))


@pytest.mark.parametrize("n", [65_535, 65_536, 65_537])
def test_sizes_around_sixteen_bits(monkeypatch, n):
    graph, settings = (
        random_graph(n, 3 * n),
        {"temperatures": [0, 0.3], "n_sweeps": 2, "burn_in": 1},
    )
    expected = simulate(graph, backend="reference", **settings)
    for path in core.targets():
        monkeypatch.setenv("SPC_GPU_SIMD", path)
        assert_same_integers(simulate(graph, backend="cpu", **settings), expected)


@pytest.mark.parametrize("n", [65_536, 65_537])
@pytest.mark.parametrize(("q", "staggered"), [(2, False), (20, True), (256, False)])
def test_all_lanes_agree_between_paths_at_each_label_width(monkeypatch, n, q, staggered):
    scanner = Scanner(random_graph(n, 3 * n), q, CpuEngine(1, staggered), Resources())
    scans = []
    for path in core.targets():
        monkeypatch.setenv("SPC_GPU_SIMD", path)
        scans.append(scanner.scan(np.linspace(0, 0.8, 16), SweepSettings(q, 3, 1, 1, "ordered", 7)))
    for scan in scans[:-1]:
        assert_same_integers(scan, scans[-1])


@pytest.mark.parametrize("path", core.targets())
@pytest.mark.parametrize(("n", "q"), [(5000, 20), (5000, 100), (66_000, 3)])
def test_wide_blocks_with_a_hub_give_the_reference_integers(monkeypatch, path, n, q):
    monkeypatch.setenv("SPC_GPU_SIMD", path)
    spokes = np.c_[np.zeros(n // 2, dtype=int), np.arange(1, n // 2 + 1)]
    clique = n - 1 - np.argwhere(np.tri(70, k=-1))
    edges = np.unique(np.r_[random_graph(n, 2 * n).edges, spokes, np.sort(clique)], axis=0)
    graph = Graph.from_edges(n, edges, np.random.default_rng(n).random(len(edges)))
    job = graph, np.linspace(0, 1, 32), q, 17 if n < 10_000 else 2, 1, 1, "random"
    assert_same_integers(simulate(*job, n_jobs=1), simulate(*job, backend="reference"))


def test_the_name_of_the_former_wide_path_still_works(monkeypatch):
    monkeypatch.setenv("SPC_GPU_SIMD", "wide")
    job = random_graph(50, 150), [0.1, 0.3], 20, 5
    assert_same_integers(simulate(*job), simulate(*job, backend="reference"))


@pytest.mark.parametrize("path", core.targets())
def test_staggered_lanes_are_reference_chains_on_shifted_streams(monkeypatch, path):
    monkeypatch.setenv("SPC_GPU_SIMD", path)
    graph, temperatures = random_graph(300, 900), np.linspace(0.1, 0.5, 19)
    scanner = Scanner(graph, 20, CpuEngine(2, staggered=True), Resources())
    scan = scanner.scan(temperatures, SweepSettings(20, 5, 1, 1, "ordered", 7))
    for t, T in enumerate(temperatures):
        lane, block = divmod(t, 2)

        def shifted(n_items, *key, lane=lane):
            return stream.draw_words(n_items + lane, *key)[lane:]

        monkeypatch.setattr(reference, "draw_words", shifted)
        alone = simulate(graph, T, 20, 5, 1, random_state=7 + block, backend="reference")
        np.testing.assert_array_equal(scan.counts[t], alone.counts[0])
        assert scan.energy[t] == alone.energy[0]


def test_a_temperature_does_not_depend_on_its_company():
    graph, temperatures = random_graph(200, 600), np.random.default_rng(0).random(40)
    together, alone = (
        simulate(graph, temperatures, n_sweeps=50),
        simulate(graph, temperatures[7], n_sweeps=50),
    )
    np.testing.assert_array_equal(together.temperatures, temperatures)
    np.testing.assert_array_equal(together.counts[7], alone.counts[0])
    assert together.susceptibility[7] == alone.susceptibility[0]


def test_zero_temperature_and_long_runs():
    graph = Graph.from_edges(3, [[0, 1], [1, 2]], [1e-300, 1e5])
    for n_sweeps, n_replicas in [(70_000, 1), (30_000, 3), (65_535, 1)]:
        scan = simulate(graph, [0, 1e300], n_sweeps=n_sweeps, n_replicas=n_replicas)
        assert scan.counts[0].tolist() == [n_sweeps * n_replicas] * 2
        assert (scan.magnetization[0], scan.susceptibility[0], scan.energy[0]) == (1, 0, 0)
        assert scan.connectedness[1].max() < 1e-3


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.slow
def test_ctrl_c_stops_a_run_of_hours(n_jobs):
    code = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from spc_gpu import simulate; from tests.support import random_graph;"
        "g = random_graph(100_000, 300_000); print(flush=True);"
        f"simulate(g, [0.3] * 64, burn_in=10**7, backend='cpu', n_jobs={n_jobs})"
    )
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", code], cwd=ROOT, stdout=pipe, stderr=pipe) as run:
        try:
            run.stdout.readline()
            time.sleep(1)
            run.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in run.communicate(timeout=30)[1]
        finally:
            run.kill()


@pytest.mark.parametrize("path", core.targets())
@pytest.mark.parametrize(
    ("n", "n_edges", "n_jobs"),
    [(700, 2500, 2), (3000, 2000, 7), (70_000, 90_000, 5), (70, 2000, 9)],
)
def test_threads_that_share_one_chain_change_nothing(path, n, n_edges, n_jobs, monkeypatch):
    monkeypatch.setenv("SPC_GPU_SIMD", path)
    monkeypatch.setattr(core, "EDGES_PER_PART", 256)
    job = random_graph(n, n_edges), [0, 0.1, 0.3, 0.6, 2], 5, 9
    for init in ("ordered", "random"):
        shared_chain = simulate(*job, init=init, n_jobs=n_jobs)
        assert_same_integers(shared_chain, simulate(*job, init=init, backend="reference"))
