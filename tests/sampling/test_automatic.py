"""The default, short scan."""

import pickle
import signal
import warnings

import numpy as np
import pytest

from spc_gpu import SPC, load, simulate
from spc_gpu.datasets import make_two_gaussians
from spc_gpu.runtime.native import core
from spc_gpu.runtime.resources import Resources
from spc_gpu.sampling.scanner import Scanner

from ..support import assert_same_integers, blobs, shared


@pytest.mark.parametrize(("n", "dimensions"), [(300, 2), (40_000, 3), (9000, 30)])
def test_threads_and_vector_paths_change_nothing(n, dimensions, monkeypatch):
    X = blobs(n, dimensions, apart=6)[0]
    first = SPC(n_jobs=1).fit(X)
    monkeypatch.setenv("SPC_GPU_SIMD", "portable")
    second = SPC(n_jobs=5).fit(X)
    assert_same_integers(first.scan_, second.scan_)
    np.testing.assert_array_equal(first.labels_, second.labels_)
    np.testing.assert_array_equal(first.probabilities_, second.probabilities_)


def test_it_is_one_ordinary_scan_and_checks_its_start_on_first_use(monkeypatch, tmp_path):
    calls, tally = [], Scanner.tally
    monkeypatch.setattr(Scanner, "tally", lambda *a: calls.append(1) or tally(*a))
    model = SPC().fit(make_two_gaussians(600)[0])
    scan = model.scan_
    assert model._repr_html_() and len(calls) == 1
    assert scan.equilibrated is scan.equilibrated and len(calls) == 2
    again = simulate(
        model.graph_, scan.temperatures, n_sweeps=scan.n_sweeps, check_equilibration=True
    )
    assert_same_integers(scan, again)
    SPC().fit(make_two_gaussians(600)[0]).save(tmp_path / "model")
    for copy in (again, load(tmp_path / "model").scan_, pickle.loads(pickle.dumps(scan))):
        assert (
            copy.equilibrated.dtype == bool
            and copy.equilibrated.tolist() == scan.equilibrated.tolist()
        )
    assert len(scan.equilibrated) == 32 and not scan.equilibrated.all()
    assert SPC(check_equilibration=False).fit(blobs()[0]).scan_.equilibrated is None


@pytest.mark.parametrize("q", [2, 20, 200])
@pytest.mark.parametrize("dimensions", [2, 50])
def test_its_temperatures_run_from_ordered_to_melted(q, dimensions):
    scan = SPC(q=q).fit(blobs(2000, dimensions, k=1)[0]).scan_
    assert scan.magnetization[0] > 0.95 and scan.magnetization[-1] < 0.15 < scan.magnetization[10]


def test_its_error_bars_are_wider_than_a_long_scans():
    model = SPC().fit(blobs(8000)[0])
    long = simulate(model.graph_, model.scan_.temperatures)
    assert np.median(model.scan_.magnetization_error / long.magnetization_error) > 2


def test_landsat_gives_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert SPC().fit(np.load(shared("real/landsat.npz"))["X"]).n_clusters_ >= 5


def test_a_short_fit_resumes_as_a_short_fit(tmp_path):
    X = blobs()[0]
    for _ in range(2):
        assert_same_integers(SPC(checkpoint=tmp_path / "run").fit(X).scan_, SPC().fit(X).scan_)


@pytest.mark.parametrize("n_threads", [1, 2])
def test_a_signal_is_heard_inside_a_native_call(n_threads):
    X = np.random.default_rng(0).random((60_000, 60))  # a search of minutes
    points = core.Points(X, np.zeros(len(X)), True)
    tree, rows = (
        core.KdTree(Resources().team(), "portable", points),
        np.arange(len(X), dtype=np.int32),
    )
    index, distance = np.full((len(X), 1), -1, dtype=np.int32), np.empty((len(X), 1))
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.1)
            tree.search(Resources(n_threads).team(), rows, index, distance, rows[:0], np.empty(0))
    finally:
        signal.signal(signal.SIGVTALRM, before)
    assert 0 < (index >= 0).sum() < len(X) // 2
