"""Which library runs each call, as docs/gpu.md says; and what the user is told of it."""

import re

import numpy as np
import pytest

from benchmarks import against_cpu
from spc_gpu import SPC, simulate
from spc_gpu.api import backend, cost, fitting
from spc_gpu.api.estimator import fit_of
from spc_gpu.api.long_scan import ScanPlan
from spc_gpu.sampling.settings import SweepSettings
from spc_gpu.search import choice

from ..support import ROOT, blobs, random_graph

TABLE = re.findall(
    r"^\| `(SPC\(.*\))` \| ([\d,]+) × (\d+)[^|]*\| (.*) \| (.*) \| (.*) \|$",
    (ROOT / "docs" / "gpu.md").read_text(encoding="utf-8"),
    re.M,
)


@pytest.fixture(autouse=True)
def few_sweeps(monkeypatch):
    monkeypatch.setattr("spc_gpu.sampling.automatic._MOST_SWEEPS", 8)
    monkeypatch.setattr("spc_gpu.sampling.temperatures.PILOT_SWEEPS", 1)
    monkeypatch.setattr(backend, "compiling_seconds", lambda: 0)


class Chosen(Exception):
    pass


def job_at_full_size(model, n, dimensions, monkeypatch):
    def stop(request, job, X):
        raise Chosen(job)

    with monkeypatch.context() as patched, pytest.raises(Chosen) as chosen:
        patched.setattr(fitting, "count_points", lambda data: n)
        patched.setattr(backend.BackendRequest, "resources", stop)
        model.fit(blobs(20, dimensions)[0])
    return chosen.value.args[0]


def test_the_table_covers_both_selections():
    assert {"SPC()", 'SPC(selection="paper")'} < {row[0] for row in TABLE}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("call", "n", "dimensions", "graph", "sweeps", "tree"), TABLE)
def test_the_table_is_true(machine, monkeypatch, call, n, dimensions, graph, sweeps, tree):
    """The choice is made at full size, on sixteen threads. A few points then take its route."""
    n, dimensions, model = int(n.replace(",", "")), int(dimensions), eval(call)
    job, choose = (
        job_at_full_size(model, n, dimensions, monkeypatch),
        backend.BackendRequest._device_for,
    )
    monkeypatch.setattr(backend.BackendRequest, "_device_for", lambda own, *_: choose(own, job, 16))
    monkeypatch.setattr(fitting, "long_sweeps", lambda n_edges: 4)
    if n >= choice.APPROXIMATE_FROM:
        monkeypatch.setattr(choice, "APPROXIMATE_FROM", 0)
    X = blobs(400, 2)[0] @ np.random.default_rng(0).normal(size=(2, dimensions))
    ran = fit_of(model.fit(X)).ran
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
    assert "too short" in SPC().fit(X)._repr_html_()
    page = SPC(backend="cuda").fit(X)._repr_html_()
    assert (
        "k-d tree, CuPy; sweeps: cuda (union-find); tree: CuPy" in page and "not used" not in page
    )


def test_the_price_has_the_pilot_the_refinements_and_the_other_start(machine):
    def swept(engine, graph, segment, *more):
        done.append(segment.n_chains * segment.n_sweeps)
        return run(engine, graph, segment, *more)

    done, run = [], backend.CpuEngine.run
    with pytest.MonkeyPatch.context() as patched:
        patched.setattr(backend.CpuEngine, "run", swept)
        SPC(selection="paper", n_sweeps=200, backend="cpu").fit(blobs(600, k=4, apart=4)[0])
    job = ScanPlan(SweepSettings(20, 200, 50, 1, "ordered", 0), None, True, True).job(600, 2400)
    assert 0.6 < job.n_temperatures * job.n_sweeps / sum(done) < 1.7


def test_the_model_charges_float64_at_its_own_rate():
    assert cost.Work(doubles=1e12).seconds() > 10 * cost.Work(operations=1e12).seconds()
    work = cost.Job(10**6, 128).work()
    assert work["ranking"].doubles > 20 * 128 * 10**6 and "spanning tree" in work


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("n_devices", [0, 1])
def test_the_benchmark_against_the_cpu(machine, monkeypatch, tmp_path, capsys, n_devices):
    machine.n_devices = n_devices
    monkeypatch.setattr(fitting, "long_sweeps", lambda n_edges: 4)
    against_cpu.report({"blobs": blobs(60, 12)[0]}, tmp_path)
    assert ("only the CPU was measured" in capsys.readouterr().out) == (not n_devices)
    assert (
        bool(machine.events["cugraph call"]) == n_devices
        and (tmp_path / "against-cpu.png").exists()
    )
    with pytest.raises(SystemExit, match="disagrees"):
        against_cpu.check_agreement(*(SPC(n_clusters=k).fit(blobs()[0]) for k in (2, 3)))
