"""Which library runs each call, as docs/gpu.md says; and what the user is told of it."""

import re

import numpy as np
import pytest

from benchmarks import against_cpu
from spc_gpu import SPC, Graph, simulate
from spc_gpu.api.estimator import result_of
from spc_gpu.pipeline import backend, fit
from spc_gpu.search import choice

from ..support import ROOT, blobs, random_graph

TABLE = re.findall(
    r"^\| `(SPC\(.*\))` \| ([\d,]+) × (\d+)[^|]*\| (.*) \| (.*) \| (.*) \|$",
    (ROOT / "docs" / "gpu.md").read_text(encoding="utf-8"),
    re.M,
)


@pytest.fixture(autouse=True)
def few_sweeps(monkeypatch):
    monkeypatch.setattr("spc_gpu.sampling.plan._MOST_SWEEPS", 8)
    monkeypatch.setattr("spc_gpu.sampling.temperatures.PILOT_SWEEPS", 1)


class Chosen(Exception):
    pass


def job_at_full_size(model, n, dimensions, monkeypatch):
    def stop(request, size):
        raise Chosen(size)

    with monkeypatch.context() as patched, pytest.raises(Chosen) as chosen:
        patched.setattr(fit, "count_points", lambda data: n)
        patched.setattr(backend.BackendRequest, "choose_resources", stop)
        model.fit(blobs(20, dimensions)[0])
    return chosen.value.args[0]


def test_the_table_covers_both_selections():
    assert {"SPC()", 'SPC(selection="paper")'} < {row[0] for row in TABLE}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("call", "n", "dimensions", "graph", "sweeps", "tree"), TABLE)
def test_the_table_is_true(machine, monkeypatch, call, n, dimensions, graph, sweeps, tree):
    """The choice is made at full size. A few points then take its route."""
    n, dimensions, model = int(n.replace(",", "")), int(dimensions), eval(call)
    size, choose = (
        job_at_full_size(model, n, dimensions, monkeypatch),
        backend.BackendRequest._choose_device,
    )
    monkeypatch.setattr(backend.BackendRequest, "_choose_device", lambda own, *_: choose(own, size))
    monkeypatch.setattr("spc_gpu.sampling.plan.LONG_SCAN", 4)
    if n >= choice.APPROXIMATE_FROM:
        monkeypatch.setattr(choice, "APPROXIMATE_FROM", 0)
    X = blobs(400, 2)[0] @ np.random.default_rng(0).normal(size=(2, dimensions))
    ran = result_of(model.fit(X)).ran
    assert (ran["graph"], ran["sweeps"], ran["tree"]) == (graph, sweeps, tree)
    assert bool(machine.events["faiss search"]) >= ("FAISS" in graph)
    assert bool(machine.events["cugraph call"]) == ("cugraph" in sweeps)


@pytest.mark.parametrize("setting", [{"labeler": "cugraph"}, {"device": 1}])
def test_a_setting_that_needs_a_gpu_takes_one_or_warns(machine, setting):
    graph = random_graph(20, 40)
    assert simulate(graph, 0.3, n_sweeps=2, **setting).backend.startswith("cuda")
    machine.n_devices = machine.driver = 0
    with pytest.warns(RuntimeWarning, match=f"{next(iter(setting))}.* needs a GPU"):
        assert simulate(graph, 0.3, n_sweeps=2, **setting).backend == "cpu"


def test_the_summary_says_what_ran_and_why_no_card_did(machine):
    X = blobs(90)[0]
    assert "of this size" in SPC().fit(X)._repr_html_()
    page = SPC(backend="cuda").fit(X)._repr_html_()
    assert (
        "k-d tree, CuPy; sweeps: cuda (union-find); tree: CuPy" in page and "not used" not in page
    )


def test_the_summary_does_not_imply_a_card_that_is_not_there(machine):
    machine.n_devices = machine.driver = 0
    assert "does not look for a GPU" in dict(result_of(SPC().fit(blobs(90)[0])).ran)["GPU"]


def test_the_manual_states_every_threshold():
    page = (ROOT / "docs" / "gpu.md").read_text(encoding="utf-8")
    thresholds = [
        value for name, value in vars(backend).items() if name.startswith(("LONG_", "MANY_"))
    ]
    assert len(thresholds) == 5 and all(f" {value:,} " in page for value in thresholds)


@pytest.mark.parametrize(
    ("name", "value"),
    [("MANY_POINTS", 20), ("MANY_EDGE_UPDATES", 19 * 2 * 3 * 5), ("LONG_SCAN_SWEEPS", 2 * 3 * 5)],
)
def test_auto_takes_a_card_from_each_threshold(machine, monkeypatch, name, value):
    chain = Graph.from_edges(20, [[k, k + 1] for k in range(19)], 1.0)
    monkeypatch.setattr(backend, "LONG_SCAN_POINTS", 20)
    for threshold, runner in ((value + 1, "cpu"), (value, "cuda")):
        monkeypatch.setattr(backend, name, threshold)
        assert simulate(chain, [0.1, 0.3], n_sweeps=4, n_replicas=3).backend.startswith(runner)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("n_devices", [0, 1])
def test_the_benchmark_against_the_cpu(machine, monkeypatch, tmp_path, capsys, n_devices):
    machine.n_devices = n_devices
    monkeypatch.setattr("spc_gpu.sampling.plan.LONG_SCAN", 4)
    against_cpu.report({"blobs": blobs(60, 12)[0]}, tmp_path)
    assert ("only the CPU was measured" in capsys.readouterr().out) == (not n_devices)
    assert (
        bool(machine.events["cugraph call"]) == n_devices
        and (tmp_path / "against-cpu.png").exists()
    )
    with pytest.raises(SystemExit, match="disagrees"):
        against_cpu.check_agreement(*(SPC(n_clusters=k).fit(blobs()[0]) for k in (2, 3)))
