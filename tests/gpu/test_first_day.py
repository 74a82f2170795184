"""No state of the GPU stack ends a fit with backend="auto", and "cuda" names the cause."""

import json
import multiprocessing
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from spc_gpu import SPC, build_graph, simulate
from spc_gpu.cli import main

from ..support import assert_same_graph, assert_same_integers, blobs, random_graph
from .doubles import cupy, faiss

X = blobs(90, 12)[0]
pytestmark = pytest.mark.usefixtures("by_lane")
SETTINGS = {"temperatures": [0.01, 0.1], "n_sweeps": 2}


def fit(backend, **settings):
    return SPC(backend=backend, **SETTINGS, **settings).fit(X)


def assert_falls_back(cause, sweeps_on, **settings):
    with pytest.warns(RuntimeWarning, match=cause) as caught:
        model = fit("auto", **settings)
    assert len(caught) == 1 and model.scan_.backend.startswith(sweeps_on)
    assert_same_graph(model.graph_, fit("cpu").graph_)
    assert_same_integers(model.scan_, fit("cpu").scan_)


@pytest.fixture
def break_library(machine, tmp_path, monkeypatch):
    def install(name, error):
        (tmp_path / f"{name}.py").write_text(f"raise {error}('libcublas.so is corrupt')")
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.delitem(sys.modules, name)

    yield install
    monkeypatch.undo()


@pytest.mark.parametrize("error", ["RuntimeError", "OSError", "ImportError"])
@pytest.mark.parametrize(
    ("name", "sweeps_on"), [("cupy", "cpu"), ("faiss", "cuda"), ("pylibcugraph", "cuda")]
)
def test_a_library_that_does_not_load(break_library, every_job_is_long, name, sweeps_on, error):
    break_library(name, error)
    assert_falls_back("does not load.*corrupt.*Install", sweeps_on, labeler="cugraph")
    with pytest.raises(RuntimeError, match=f"does not load .{error}.*Install"):
        fit("cuda", labeler="cugraph")


def test_a_broken_faiss_does_not_touch_a_fit_on_the_cpu(break_library, recwarn):
    break_library("faiss", "RuntimeError")
    assert build_graph(blobs(90, 30)[0], search="faiss", backend="cpu").recall == 1 and not recwarn


@pytest.mark.parametrize("card", [61, 100, 120])
@pytest.mark.slow
def test_cards_that_faiss_does_not_serve(machine, every_job_is_long, card, capsys):
    machine.cards = (card, 80)
    assert_falls_back(f"CuPy alone.*sm_{card}", "cuda")
    assert main(["doctor", "--quick", "--device", "0"]) == 0
    assert f"no machine code for sm_{card}" in capsys.readouterr().out
    assert not machine.events["faiss search"]


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        ({"cards": (70, 80), "nvrtc": 13}, "CUDA 13 cannot compile.*sm_70.*cuda12"),
        ({"cards": (52, 80)}, "need sm_60"),
        ({"n_devices": 0}, "InsufficientDriver.*driver as new as"),
    ],
)
def test_a_card_or_driver_that_is_too_old(machine, every_job_is_long, state, cause):
    vars(machine).update(state)
    assert_falls_back(cause, "cpu")
    with pytest.raises(RuntimeError, match=cause):
        fit("cuda")
    assert main(["doctor", "--quick"]) == 1


@pytest.mark.parametrize("when", ["at once", "after the check"])
def test_a_failing_faiss_costs_the_search_only(machine, every_job_is_long, monkeypatch, when):
    if when == "after the check":
        fit("auto")
    monkeypatch.setattr(faiss, "bfKnn", lambda *a: int("cublas"))
    assert_falls_back("Searching on the CPU.*cublas.*doctor", "cuda")
    with pytest.raises(RuntimeError, match=r"neighbour search failed.*cublas"):
        fit("cuda")


def test_a_faiss_that_answers_wrongly_is_not_used(machine, every_job_is_long, monkeypatch):
    honest = faiss._search
    monkeypatch.setattr(
        faiss, "_search", lambda q, b, k: (honest(q, b, k)[0] + 99, honest(q, b[::-1].copy(), k)[1])
    )
    assert_falls_back("Searching on the CPU.*differs", "cuda")


def test_sweeps_that_fail_after_the_check_move_to_the_cpu(machine, every_job_is_long, monkeypatch):
    fit("auto")
    monkeypatch.setattr(cupy._Graph, "launch", lambda *a: int("launch failure"))
    assert_falls_back("Sweeping on the CPU.*launch failure", "cpu")
    with pytest.raises(RuntimeError, match="Sweeping failed"):
        fit("cuda")


def test_points_that_do_not_fit_are_searched_on_the_cpu(machine):
    machine.capacity = X.nbytes
    with pytest.warns(RuntimeWarning, match="Searching on the CPU.*MiB"):
        assert_same_graph(build_graph(X, backend="cuda"), build_graph(X, backend="cpu"))


def test_the_inverted_file_gives_way_to_the_exact_search_when_memory_runs_out(machine):
    points, machine.faiss_byte_limit = blobs(1200, 16)[0], 60_000
    assert build_graph(points, mst=False, search="approximate", backend="cuda").recall == 1
    assert machine.events["out of memory"]


def test_a_fit_in_another_thread_waits_for_a_capture_to_end(machine, monkeypatch):
    graph, begin, others = random_graph(30, 60), cupy._Stream.begin_capture, []

    def run(labeler):
        return simulate(graph, 0.3, n_sweeps=2, backend="cuda", labeler=labeler)

    with ThreadPoolExecutor(1) as pool:

        def begin_and_give_way(stream):
            begin(stream)
            if not others:
                others.append(pool.submit(run, "cugraph"))
                done = threading.Event()
                others[0].add_done_callback(lambda _: done.set())
                done.wait(0.5)

        monkeypatch.setattr(cupy._Stream, "begin_capture", begin_and_give_way)
        assert_same_integers(run("union-find"), others[0].result())


def test_auto_follows_the_current_device(machine, every_job_is_long):
    fit("auto")
    machine.launched_on.clear()
    with cupy.cuda.Device(1):
        fit("auto")
    assert machine.launched_on == {1}


def in_a_forked_child():
    warnings.resetwarnings()
    assert_falls_back("forked.*spawn", "cpu")
    with pytest.raises(RuntimeError, match="forked"):
        fit("cuda")


def test_a_forked_child_does_not_trust_its_parents_device(machine, every_job_is_long):
    assert fit("auto").scan_.backend.startswith("cuda")
    child = multiprocessing.get_context("fork").Process(target=in_a_forked_child)
    child.start()
    child.join()
    assert child.exitcode == 0


def test_auto_starts_no_gpu_for_a_short_job(machine):
    assert SPC().fit(blobs(3000)[0]).scan_.backend == "cpu" and not machine.events


@pytest.mark.slow
def test_the_report_holds_parity_and_each_stages_seconds(machine, tmp_path, monkeypatch):
    monkeypatch.setattr("spc_gpu.sampling.plan._MOST_SWEEPS", 8)
    assert main(["doctor", "--quick", "--device", "1", "--report", str(tmp_path / "gpu.json")]) == 0
    report = json.loads((tmp_path / "gpu.json").read_text())
    assert len(report["checks"]) == 8 and len(report["fits"]) == 2 and machine.launched_on == {1}
    for seconds in (report["fits"][0]["gpu_seconds"], report["fits"][1]["cpu_seconds"]):
        assert np.min([seconds[stage] for stage in ("neighbours", "sweeps", "selection")]) > 0
