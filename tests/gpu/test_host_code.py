"""What only the doubles can show: memory pressure, faults, and the traffic with the device."""

import sys
import time

import numpy as np
import pytest

from spc_gpu import build_graph, simulate
from spc_gpu.cli import main
from spc_gpu.engines.cuda import cugraph, engine
from spc_gpu.runtime import kernels
from spc_gpu.runtime.cuda import forget_devices
from spc_gpu.runtime.resources import Resources
from spc_gpu.sampling.plan import SweepSettings
from spc_gpu.sampling.scanner import Scanner

from ..support import assert_same_graph, assert_same_integers, blobs, python, random_graph
from .doubles import cupy, pylibcugraph
from .doubles.hardware import Misuse

GRAPH = random_graph(60, 180)
pytestmark = pytest.mark.usefixtures("by_lane")


def scan(backend="cuda", **settings):
    settings = {"n_sweeps": 3, "burn_in": 1, "n_replicas": 2} | settings
    return simulate(GRAPH, np.linspace(0, 1, 7), backend=backend, **settings)


@pytest.fixture
def trials(monkeypatch):
    monkeypatch.setattr(engine, "_SWEEPS_TO_REPAY", 0)
    monkeypatch.setattr(engine, "_WORK_TO_REPAY", 0)


def test_the_graph_goes_up_once_and_only_sums_come_down(machine):
    graph, temperatures = random_graph(300, 1500), np.linspace(0, 1, 4)
    scanner = Scanner(graph, 20, engine.CudaEngine(0, "auto"), Resources())
    traffic = []
    for _ in range(2):
        machine.events.clear()
        scanner.scan(temperatures, SweepSettings(20, 2, 0, 8, "ordered", 0))
        traffic.append(machine.events["bytes up"])
    assert traffic[0] - traffic[1] == 12 * len(scanner.engine_graph.lower)
    assert machine.events["bytes down"] < graph.n_edges


@pytest.mark.parametrize(("metric", "dimensions"), [("euclidean", 8), ("cosine", 100)])
def test_a_device_array_is_not_sent_back_up(machine, metric, dimensions):
    X, sent = blobs(200, dimensions)[0], []
    for form in (X, cupy.asarray(X)):
        machine.events.clear()
        build_graph(form, metric=metric, backend="cuda")
        sent.append(machine.events["bytes up"])
    assert sent[0] - sent[1] > 0.95 * X.nbytes


def test_union_find_neither_waits_nor_allocates_per_sweep(machine):
    seen = []
    for n_sweeps in (2, 12, 2):
        machine.events.clear()
        scan(labeler="union-find", n_sweeps=n_sweeps)
        seen.append(dict(machine.events))
    series = {name: seen[1][name] for name in ("bytes down", "library bytes")}
    assert seen[1] == seen[2] | {"graph launch": 13} | series
    assert seen[1]["largest graph"] == 5


def test_cugraph_is_called_once_per_sweep_for_all_lanes(machine):
    scan(labeler="cugraph")
    assert machine.events["cugraph call"] == 4


@pytest.mark.parametrize("labeler", ["union-find", "cugraph"])
def test_batches_are_sized_from_free_memory(machine, labeler):
    machine.capacity = 22_000 if labeler == "union-find" else 80_000
    assert_same_integers(scan(labeler=labeler), scan("cpu"))
    assert machine.events["allocation"] > 40 and not machine.events["out of memory"]


@pytest.mark.parametrize("labeler", ["union-find", "cugraph"])
def test_batches_shrink_when_memory_runs_out(machine, labeler):
    machine.taken_by_others = machine.capacity - 14_000
    assert_same_integers(scan(labeler=labeler), scan("cpu"))
    assert machine.events["out of memory"] and machine.used == 0


def test_batches_shrink_when_cugraph_runs_out(machine):
    machine.cugraph_vertex_limit = 200
    assert_same_integers(scan(labeler="cugraph"), scan("cpu"))
    assert machine.events["out of memory"]


def test_batches_stay_within_cugraphs_indices(machine, monkeypatch):
    monkeypatch.setattr(cugraph, "_INDEX_LIMIT", 2 * GRAPH.n_edges * 7)
    assert_same_integers(scan(labeler="cugraph"), scan("cpu"))
    assert machine.events["cugraph call"] == 8


def test_a_chain_that_cannot_fit_is_explained(machine):
    machine.capacity = 1000
    with pytest.raises(MemoryError, match=r"One chain needs.*backend='cpu'"):
        scan()


def test_threads_stride_when_the_grid_is_capped(machine, monkeypatch):
    monkeypatch.setattr(kernels, "_MAX_BLOCKS", 1)
    assert_same_integers(scan(labeler="union-find"), scan("cpu"))


def test_faiss_tiles_shrink_and_serve_the_spanning_tree(machine):
    X = blobs(700, 30, k=4)[0]
    build_graph(X, mst=False, backend="cuda")
    without_tree = machine.events.pop("faiss search")
    build_graph(X, backend="cuda")
    assert machine.events["faiss search"] > without_tree
    machine.faiss_byte_limit = 70_000
    assert_same_graph(build_graph(X, backend="cuda"), build_graph(X, backend="cpu"))
    assert machine.events["out of memory"]
    machine.faiss_byte_limit = 10
    with pytest.raises(MemoryError, match=r"neighbour search.*out of memory"):
        build_graph(X, backend="cuda")


def test_the_user_chooses_the_device(machine):
    scan(device=1)
    for dimensions, search in ((3, "exact"), (12, "exact"), (12, "approximate")):
        build_graph(cupy.asarray(blobs(90, dimensions)[0]), search=search, backend="cuda", device=1)
    assert machine.events["faiss search"]
    assert machine.launched_on == {1}
    with pytest.raises(ValueError, match="device is 2"):
        scan(device=2)


@pytest.mark.parametrize(
    ("slow", "winner"), [("freeze_and_unite", "cugraph"), ("find_lowest", "union-find")]
)
def test_auto_keeps_the_faster_labeler(machine, trials, monkeypatch, slow, winner):
    clock, launch = [0.0], machine.emulator.launch

    def timed_launch(name, *arguments):
        clock[0] += name == slow
        launch(name, *arguments)

    monkeypatch.setattr(machine.emulator, "launch", timed_launch)
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    assert scan().backend == f"cuda ({winner})"
    machine.events.clear()
    assert scan().backend == f"cuda ({winner})"  # with no second trial
    assert machine.events["cugraph call"] + machine.events["graph launch"] == 4


def test_auto_times_no_labeler_for_a_short_scan(machine):
    assert scan().backend == "cuda (union-find)" and not machine.events["cugraph call"]


def test_auto_drops_a_fast_cugraph_that_answers_wrongly(machine, trials, monkeypatch):
    def all_alone(handle, graph, *more):
        return [cupy.arange(graph._matrix.shape[0], dtype=np.int32)] * 2

    monkeypatch.setattr(pylibcugraph, "weakly_connected_components", all_alone)
    monkeypatch.setattr(time, "perf_counter", lambda: machine.events["graph launch"])
    with pytest.warns(RuntimeWarning, match="cugraph.*differ"):
        assert_same_integers(scan(), scan("cpu"))


def test_auto_drops_a_broken_or_missing_cugraph(machine, trials, monkeypatch):
    monkeypatch.setattr(pylibcugraph, "weakly_connected_components", lambda *a: 1 / 0)
    with pytest.warns(RuntimeWarning, match="cugraph"):
        assert scan().backend == "cuda (union-find)"
    sys.modules["pylibcugraph"] = None
    forget_devices()
    assert scan().backend == "cuda (union-find)"
    with pytest.raises(RuntimeError, match="needs pylibcugraph"):
        scan(labeler="cugraph")


def test_missing_cupy_or_driver_is_explained(machine, every_job_is_long, recwarn):
    machine.n_devices = machine.driver = 0
    assert scan("auto").backend == "cpu"
    with pytest.raises(RuntimeError, match=r"no GPU.*InsufficientDriver.*cuda12"):
        scan()
    sys.modules["cupy"] = None
    with pytest.raises(RuntimeError, match=r"needs CuPy.*cuda12"):
        build_graph(blobs()[0], backend="cuda")
    assert scan("auto").backend == "cpu" and not recwarn


@pytest.mark.parametrize("fault", ["differs", "RuntimeError"])
def test_a_faulty_device_is_refused_by_auto_once_and_by_doctor(
    machine, every_job_is_long, monkeypatch, capsys, fault
):
    launch = machine.emulator.launch

    def faulty_launch(name, *arguments):
        if name != "measure_edges":
            launch(name, *arguments)
        elif fault == "RuntimeError":
            raise RuntimeError("launch failure")

    monkeypatch.setattr(machine.emulator, "launch", faulty_launch)
    with pytest.warns(RuntimeWarning, match=fault) as caught:
        assert [scan("auto").backend for _ in range(2)] == ["cpu", "cpu"]
    assert len(caught) == 1
    assert main(["doctor", "--quick", "--device", "0"]) == 1
    assert "FAILED sweeps with union-find" in capsys.readouterr().out


def test_the_doubles_and_the_launcher_reject_bad_arguments(machine):
    def ints(dtype):
        return cupy.zeros(8, dtype)

    good = (ints("i4"), ints("i4"), ints("u4"), np.uint32(4))
    kernel = cupy.RawKernel("find_lowest")
    kernel((1, 1), (32, 8), good)
    for first in (ints("u4"), ints("i4")[::2], np.zeros(8, "i4")):
        with pytest.raises(Misuse):
            kernel((1, 1), (32, 8), (first, *good[1:]))
        values = dict(
            zip(("vertices", "components", "lowest", "n_vertices"), (first, *good[1:]), strict=True)
        )
        with pytest.raises(TypeError, match="vertices"):
            kernels.Launch("find_lowest", (1, 1), values)
    for arguments in (good[:3], (*good[:3], 4)):
        with pytest.raises(Misuse):
            kernel((1, 1), (32, 8), arguments)
    with pytest.raises(TypeError):
        np.asarray(good[0])


def test_importing_the_package_loads_no_gpu_library():
    code = "import sys; from spc_gpu import *;"
    code += "print({'cupy', 'faiss', 'pylibcugraph'} & set(sys.modules))"
    assert python("-c", code).stdout.strip() == "set()"
