"""The GPU path against the CPU. Each test runs under emulation, and on a device with -m gpu."""

import numpy as np
import pytest

from spc_gpu import SPC, Graph, build_graph, simulate
from spc_gpu.api.parity import same_scan
from spc_gpu.cli import main
from spc_gpu.engines.cpu import CpuEngine
from spc_gpu.engines.cuda.engine import CudaEngine
from spc_gpu.engines.segment import Segment
from spc_gpu.runtime.resources import Resources
from spc_gpu.sampling.scanner import Scanner
from spc_gpu.sampling.settings import SweepSettings
from spc_gpu.scan.record import known_sums

from ..support import assert_same_graph, assert_same_integers, blobs, random_graph

labelers = pytest.mark.parametrize("labeler", ["union-find", "cugraph"])


@labelers
@pytest.mark.parametrize(
    ("n", "n_edges", "n_temperatures", "settings"),
    [
        (300, 900, 5, {}),
        (150, 500, 19, {"n_replicas": 3, "init": "random", "q": 2}),
        (70, 200, 33, {"q": 256, "random_state": 2**63 + 5}),
        (1, 0, 1, {}),
        (9, 0, 2, {"burn_in": 0}),
    ],
)
def test_sweeps_give_the_reference_integers(
    to_device, labeler, n, n_edges, n_temperatures, settings
):
    graph, temperatures = random_graph(n, n_edges), np.linspace(0, 1, n_temperatures)
    settings = {"n_sweeps": 4, "burn_in": 2} | settings
    scan = simulate(graph, temperatures, backend="cuda", labeler=labeler, **settings)
    assert_same_integers(scan, simulate(graph, temperatures, backend="reference", **settings))
    assert scan.backend == f"cuda ({labeler})"


@labelers
def test_a_long_path_and_a_sweep_with_no_bond(to_device, labeler):
    graph = Graph.from_edges(500, np.c_[np.arange(499), np.arange(1, 500)], 1.0)
    for T in (0, 1e15):
        scans = [
            simulate(graph, T, n_sweeps=2, backend=b, labeler=labeler) for b in ("cuda", "cpu")
        ]
        assert_same_integers(*scans)


def test_further_ranks_of_the_spin_populations(to_device):
    graph, plan = random_graph(80, 200), SweepSettings(20, 3, 1, 2, "ordered", 0, n_ranks=4)
    gpu, cpu = (
        Scanner(graph, 20, engine, Resources()).tally(np.array([0, 0.3]), plan)
        for engine in (CudaEngine(0, "auto"), CpuEngine(1))
    )
    np.testing.assert_array_equal(gpu.populations, cpu.populations)
    np.testing.assert_array_equal(gpu.spins, cpu.spins)


def test_a_checkpointed_run_continues_from_its_spins(to_device, tmp_path):
    graph, settings = random_graph(50, 150), {"n_sweeps": 10, "burn_in": 3, "n_replicas": 2}
    scan = simulate(graph, [0.2, 0.4], backend="cuda", checkpoint=tmp_path / "run", **settings)
    assert_same_integers(scan, simulate(graph, [0.2, 0.4], backend="cpu", **settings))


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "correlation", "manhattan"])
@pytest.mark.parametrize("offset", [0, 1e6])
def test_faiss_gives_the_cpu_graph(to_device, metric, offset):
    X = np.round(blobs(400, 12, k=5)[0]) + offset
    expected = build_graph(X, metric=metric, backend="cpu")
    assert_same_graph(build_graph(X, metric=metric, backend="cuda"), expected)
    assert_same_graph(build_graph(to_device(X), metric=metric, backend="cuda"), expected)


@pytest.mark.parametrize(
    ("n", "dimensions", "k", "metric"),
    [
        (2, 1, 1, "euclidean"),
        (700, 3, 10, "euclidean"),
        (300, 8, 70, "manhattan"),
        (200, 4, 5, "correlation"),
    ],
)
@pytest.mark.parametrize("levels", [1, 4, 10**6])
def test_the_tree_search_gives_the_cpu_graph(to_device, n, dimensions, k, metric, levels):
    X = (
        np.round(np.random.default_rng(0).random((n, dimensions)) * (levels - 1))
        + np.arange(dimensions) * 9
    )
    assert_same_graph(*(build_graph(X, k, metric=metric, backend=b) for b in ("cuda", "cpu")))


@pytest.mark.filterwarnings("ignore:row 5")
@pytest.mark.parametrize(
    ("metric", "dimensions"), [("cosine", 3), ("correlation", 12), ("euclidean", 12)]
)
def test_a_default_fit_of_a_device_array_with_copies_and_an_empty_row(
    to_device, metric, dimensions, monkeypatch
):
    monkeypatch.setattr("spc_gpu.sampling.automatic._MOST_SWEEPS", 8)
    X = np.asfortranarray(blobs(90, dimensions)[0][np.arange(100) % 90], dtype=np.float32)
    X[5] = 0
    gpu, cpu = (
        SPC(metric=metric, backend="cuda").fit(to_device(X)),
        SPC(metric=metric, backend="cpu").fit(X),
    )
    assert_same_graph(gpu.graph_, cpu.graph_)
    np.testing.assert_array_equal(gpu.probabilities_, cpu.probabilities_)
    assert known_sums(gpu.scan_) and same_scan(gpu.scan_, cpu.scan_)


def test_counts_past_sixteen_bits_are_summed_on_the_device(to_device, monkeypatch):
    monkeypatch.setattr(Segment, "count_type", np.uint32)
    scans = [
        simulate(random_graph(30, 70), [0.3, 0, 0.1], 3, 4, 0, 3, backend=b)
        for b in ("cuda", "cpu")
    ]
    assert scans[0].counts.dtype == np.uint32 and same_scan(*scans)


def test_approximate_search_reaches_its_recall(to_device):
    X = blobs(1200, 16)[0]
    found = build_graph(X, neighbors="union", search="approximate", backend="cuda")
    exact = build_graph(X, neighbors="union", backend="cpu")
    assert len({*map(tuple, found.edges)} & {*map(tuple, exact.edges)}) >= 0.95 * exact.n_edges


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_whole_fit_equals_the_cpu_fit(to_device):
    X, y = blobs(90)
    gpu = SPC(backend="cuda", n_sweeps=12).fit(to_device(X))
    cpu = SPC(backend="cpu", n_sweeps=12).fit(X)
    assert gpu.scan_.backend.startswith("cuda")
    assert_same_integers(gpu.scan_, cpu.scan_)
    np.testing.assert_array_equal(gpu.labels_, y)


def test_auto_and_doctor_accept_a_healthy_device(to_device, every_job_is_long, capsys):
    assert simulate(random_graph(20, 40), 0.3, n_sweeps=2).backend.startswith("cuda")
    assert main(["doctor", "--quick", "--device", "0"]) == 0
    assert capsys.readouterr().out.count("ok     ") == 5
