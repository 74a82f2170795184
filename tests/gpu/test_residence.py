"""What stays on the device, what crosses the bus, and what a launch may cost."""

import gc
import json
import sys

import numpy as np
import pytest

from spc_gpu import SPC, build_graph, load, simulate
from spc_gpu.cli import main
from spc_gpu.cluster.blocks import device_steps
from spc_gpu.engines.cuda import engine
from spc_gpu.pipeline import parity
from spc_gpu.runtime import kernels
from spc_gpu.runtime.native import join_pairs
from spc_gpu.search import choice, device_cells, device_faiss, device_products

from ..support import assert_same_graph, assert_same_integers, blobs, random_graph
from .doubles import cupy, faiss, pylibcugraph

X = blobs(150, 3)[0]


@pytest.fixture(autouse=True)
def few_sweeps(monkeypatch):
    monkeypatch.setattr("spc_gpu.sampling.plan._MOST_SWEEPS", 8)


def test_the_graph_comes_down_when_it_is_first_read(machine, tmp_path):
    model = SPC(backend="cuda").fit(X)
    machine.events.clear()
    assert "edges" in repr(model.graph_) and not machine.events
    model.save(tmp_path / "model.spc")
    assert machine.events.pop("bytes down") >= 24 * model.graph_.n_edges
    assert_same_graph(load(tmp_path / "model.spc").graph_, model.graph_)
    assert not machine.events["bytes down"] and not model.graph_.edges.flags.writeable


def test_counts_come_down_when_they_are_first_read(machine):
    graph = random_graph(100, 400)
    scan = simulate(graph, [0.1, 0.2], n_sweeps=2, backend="cuda", check_equilibration=True)
    assert scan.magnetization.shape == (2,) and machine.events.pop("bytes down") < graph.n_edges
    assert_same_integers(scan, simulate(graph, [0.1, 0.2], n_sweeps=2, backend="cpu"))
    assert machine.events["bytes down"] == scan.counts.nbytes


def test_nothing_is_pinned_and_a_device_array_does_not_go_up_again(machine):
    points, sent = blobs(150, 8)[0], []
    for form in (points, cupy.asarray(points)):
        machine.events.clear()
        SPC(backend="cuda").fit(form)
        sent.append(machine.events["bytes up"])
        assert not machine.events["bytes pinned"]
    assert sent[0] - sent[1] == points.nbytes


def test_the_users_stream_is_waited_for(machine):
    points = cupy.asarray(X)
    honest = points.get

    def get_and_write_again():
        copy = honest()
        with cupy.cuda.Stream(non_blocking=True):
            points[0] = points[0]
        return copy

    points.get = get_and_write_again
    assert_same_graph(build_graph(points, backend="cuda"), build_graph(X, backend="cpu"))


@pytest.mark.parametrize("dimensions", [3, 20])
def test_no_cycle_holds_the_devices_memory(machine, dimensions):
    gc.disable()
    try:
        points = blobs(200, dimensions, k=5)[0]
        build_graph(points, backend="cuda")
        assert machine.used == 0 and not machine.faiss_resources
        model = SPC(backend="cuda").fit(points)
        assert machine.used < 32 * model.graph_.n_edges + 130 * len(points)
        del model
        assert machine.used == 0 and not machine.faiss_resources
    finally:
        gc.enable()


@pytest.mark.parametrize("device", [1, np.int64(1), np.uint8(1)])
def test_only_the_chosen_device_gets_a_context(machine, device):
    model = SPC(backend="cuda", device=device).fit(blobs(60, 12)[0])
    assert len(model.graph_.edges) and machine.contexts == {1}


def test_the_users_own_device_stays_current(machine):
    cupy.zeros(1)
    SPC(backend="cuda", device=1).fit(X)
    assert machine.device == 0 and machine.launched_on == {1}


def test_a_card_without_faiss_searches_on_the_gpu(machine, monkeypatch):
    machine.cards, points = (120, 120), blobs(200, 20)[0]
    monkeypatch.setattr(device_products, "_PRODUCTS_PER_LAUNCH", 100_000)
    with pytest.warns(RuntimeWarning, match="on the GPU with CuPy alone"):
        found = build_graph(points, backend="cuda")
    assert_same_graph(found, build_graph(points, search="exact", backend="cpu"))
    assert machine.events["products"] >= 200 * points.size
    assert machine.events["most products"] <= 100_000


@pytest.mark.filterwarnings("ignore:.*CuPy alone")
@pytest.mark.parametrize("card", [80, 120])
def test_the_inverted_file_and_its_tree_compare_few_pairs(machine, monkeypatch, card):
    machine.cards, X = (card, card), blobs(2400, 3, k=6)[0]
    points = X @ np.random.default_rng(0).normal(size=(3, 12))
    monkeypatch.setattr(choice, "APPROXIMATE_FROM", len(X))
    monkeypatch.setattr(device_cells, "_SAMPLE", 100)
    found, exact = (
        build_graph(points, backend=b, search=s) for b, s in (("cuda", "auto"), ("cpu", "exact"))
    )
    assert machine.events["products"] < 0.7 * len(X) * points.size  # most of it for the bridges
    assert 0.95 <= found.recall < 1 and not join_pairs(len(X), found.edges)[1].any()
    assert len({*map(tuple, found.edges)} & {*map(tuple, exact.edges)}) >= 0.93 * exact.n_edges


def test_new_points_are_searched_on_the_device_that_fitted(machine):
    points = blobs(150, 20)[0]
    gpu, cpu = (SPC(backend=b).fit(points[:100]) for b in ("cuda", "cpu"))
    gpu.predict(points[:1])
    machine.events.clear()
    np.testing.assert_array_equal(gpu.novelty(points[100:]), cpu.novelty(points[100:]))
    assert machine.events["faiss search"] == 1 and machine.events["bytes up"] == 50 * 20 * 4


def test_launches_shrink_on_a_slow_card_and_grow_on_a_fast_one(machine, monkeypatch):
    now = [0.0]
    monkeypatch.setattr("time.perf_counter", lambda: now[0])
    for seconds_each, most_launches in ((5e-5, 2000), (1e-8, 10)):
        sizes = []
        for span in kernels.pace_launches(5_000_000):
            sizes.append(span.stop - span.start)
            now[0] += sizes[-1] * seconds_each
        assert sum(sizes) == 5_000_000 and len(sizes) < most_launches
        assert max(sizes[1:]) * seconds_each < 0.3


def test_a_launch_takes_only_so_many_lanes(machine, by_lane, monkeypatch):
    graph = random_graph(40, 100)
    monkeypatch.setattr(engine, "_WORK_PER_WAIT", 2 * (graph.n_edges + 40))
    scans = [simulate(graph, [0.1, 0.2, 0.3], n_sweeps=1, backend=b) for b in ("cuda", "cpu")]
    assert_same_integers(*scans)
    assert machine.kernels["sum_counts"] == 2


def test_small_graphs_take_many_sweeps_in_one_launch(machine):
    simulate(random_graph(20, 40), [0.1, 0.2], n_sweeps=200, backend="cuda")
    assert machine.kernels["sweep_chains"] == 2 and not machine.kernels["draw"]


def test_a_huge_leaf_is_summed_on_the_host(machine, monkeypatch):
    monkeypatch.setattr(device_steps, "LARGEST_BLOCK", 2)
    np.testing.assert_array_equal(SPC(backend="cuda").fit(X).levels_, SPC().fit(X).levels_)
    assert not machine.kernels["sum_blocks"]


def test_a_failure_in_the_tree_moves_the_fit_to_the_cpu(machine, every_job_is_long, monkeypatch):
    expected = SPC().fit(X).levels_
    monkeypatch.setattr(cupy, "searchsorted", lambda a, v: int("launch failure"))
    with pytest.warns(RuntimeWarning, match="tree on the CPU.*launch failure"):
        np.testing.assert_array_equal(SPC().fit(X).levels_, expected)


def test_a_checkpoint_with_a_graph_on_the_device(machine, tmp_path):
    model = SPC(backend="cuda", checkpoint=tmp_path / "run").fit(X)
    np.testing.assert_array_equal(model.probabilities_, SPC().fit(X).probabilities_)


@pytest.mark.parametrize(
    ("body", "cause"),
    [("os.abort()", "ended with status"), ("pass", None), ("time.sleep(9)", "took")],
)
def test_an_unknown_faiss_is_tried_in_a_child(machine, monkeypatch, tmp_path, recwarn, body, cause):
    source = f"import os, time\nStandardGpuResources = object\ndef knn_gpu(*a, device): {body}"
    (tmp_path / "faiss.py").write_text(source)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(faiss, "__version__", "1.99")
    monkeypatch.setattr(device_faiss, "_TRIAL_SECONDS", 1 if cause == "took" else 60)
    points = blobs(60, 12)[0]
    assert_same_graph(build_graph(points, backend="cuda"), build_graph(points, backend="cpu"))
    assert [cause in str(warning.message) for warning in recwarn] == [True] * bool(cause)
    assert bool(machine.events["faiss search"]) == (cause is None)


@pytest.mark.slow
def test_the_doctors_report_outlives_cugraph(machine, monkeypatch, tmp_path):
    monkeypatch.setattr(pylibcugraph, "weakly_connected_components", lambda *a: sys.exit("abort"))
    with pytest.raises(SystemExit):
        main(["doctor", "--quick", "--device", "0", "--report", str(tmp_path / "gpu.json")])
    report = json.loads((tmp_path / "gpu.json").read_text())
    assert len(report["fits"]) == 2 and "inverted file" in report["checks"][-1]["stage"]


def test_the_doctor_finds_a_wrong_inverted_file(machine, monkeypatch):
    monkeypatch.setattr(faiss, "bfKnn", lambda *a: int("cublas"))
    assert "cublas" in parity.check_inverted_file(0, 90).failure
