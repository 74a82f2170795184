"""The GPU path against the CPU. Each test runs under emulation, and on a device with -m gpu."""

import pickle

import numpy as np
import pytest

from spc_gpu import SPC, Graph, build_graph, sample, simulate
from spc_gpu.cli import main
from spc_gpu.engines.cpu import CpuEngine
from spc_gpu.engines.cuda.engine import CudaEngine
from spc_gpu.engines.segment import Segment
from spc_gpu.pipeline.parity import same_scan
from spc_gpu.runtime.resources import Resources
from spc_gpu.sampling.plan import SweepSettings
from spc_gpu.sampling.scanner import Scanner

from ..sampling.test_sample import assert_follows_simulate, stack
from ..support import assert_same_graph, assert_same_integers, blobs, random_graph


@pytest.fixture(params=["in shared memory", "union-find", "cugraph"])
def labeler(request):
    if request.param == "in shared memory":
        return "union-find"
    request.getfixturevalue("by_lane")
    return request.param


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


@pytest.mark.parametrize("has_large_graph_kernels", [False, True])
def test_sample_follows_the_chain_of_simulate(to_device, has_large_graph_kernels, request):
    if has_large_graph_kernels:
        request.getfixturevalue("by_lane")
    assert_follows_simulate(random_graph(120, 300), "cuda", init="random")
    graph, start = random_graph(60, 150), np.arange(60) % 3
    ours, theirs = (
        stack(sample(graph, [0.1, 0.5], n_sweeps=3, burn_in=0, init=start, backend=backend))
        for backend in ("cuda", "reference")
    )
    np.testing.assert_array_equal(ours[0], theirs[0])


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
    monkeypatch.setattr("spc_gpu.sampling.plan._MOST_SWEEPS", 8)
    X = np.asfortranarray(blobs(90, dimensions)[0][np.arange(100) % 90], dtype=np.float32)
    X[5] = 0
    gpu, cpu = (
        SPC(metric=metric, backend="cuda").fit(to_device(X)),
        SPC(metric=metric, backend="cpu").fit(X),
    )
    assert_same_graph(gpu.graph_, cpu.graph_)
    np.testing.assert_array_equal(gpu.probabilities_, cpu.probabilities_)
    np.testing.assert_array_equal(gpu.levels_, cpu.levels_)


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
    assert capsys.readouterr().out.count("ok     ") == 8


def kinds_of_data():
    X, rng = blobs(150, 2)[0], np.random.default_rng(0)
    crowded = np.round(blobs(900, 2, apart=7)[0] * 2)
    thin = np.r_[blobs(240, 2, apart=30)[0], rng.uniform(-30, 90, (120, 2))]
    return {
        "two points": (X[:2], {}),
        "one point": (X[[0, 0, 0]], {}),
        "far outlier": (np.r_[X, [[1e9, 0]]], {"assign_all": True}),
        "crowded": (crowded, {}),
        "histogram": (np.repeat(np.arange(14.0), 30)[:, None], {}),
        "background": (thin, {}),
        "pieces": (X, {"mst": False, "n_neighbors": 2}),
        "told": (X, {"n_clusters": 25}),
        "huge": (X * 1e200, {}),
        "delaunay": (X, {"neighbors": "delaunay"}),
        "long lists": (blobs(60, 30)[0], {"n_neighbors": 45, "selection": "leaf"}),
    }


@pytest.mark.parametrize("kind", kinds_of_data())
def test_a_default_fit_has_the_cpus_bits(to_device, kind, monkeypatch):
    monkeypatch.setattr("spc_gpu.sampling.plan._MOST_SWEEPS", 8)
    X, settings = kinds_of_data()[kind]
    gpu, cpu = (SPC(backend=b, **settings).fit(X) for b in ("cuda", "cpu"))
    assert gpu.graph_.n_edges == cpu.graph_.n_edges
    for model in (gpu, pickle.loads(pickle.dumps(gpu)).select()):
        np.testing.assert_array_equal(model.levels_, cpu.levels_)
        np.testing.assert_array_equal(model.probabilities_, cpu.probabilities_)
        assert_same_graph(model.graph_, cpu.graph_)
        assert model.graph_.length_scale == cpu.graph_.length_scale
