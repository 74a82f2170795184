"""The default, short scan."""

import signal
import warnings

import numpy as np
import pytest

from spc_gpu import SPC, build_graph, simulate
from spc_gpu.api.estimator import result_of
from spc_gpu.runtime.native import core
from spc_gpu.runtime.resources import Resources
from spc_gpu.sampling.plan import estimate_temperatures

from ..support import blobs, shared


@pytest.mark.parametrize(("n", "dimensions"), [(300, 2), (40_000, 3), (9000, 30)])
def test_threads_and_vector_paths_change_nothing(n, dimensions, monkeypatch):
    X = blobs(n, dimensions, apart=6)[0]
    first = SPC(n_jobs=1).fit(X)
    monkeypatch.setenv("SPC_GPU_SIMD", "portable")
    second = SPC(n_jobs=5).fit(X)
    np.testing.assert_array_equal(result_of(first).short_scan, result_of(second).short_scan)
    np.testing.assert_array_equal(first.levels_, second.levels_)
    np.testing.assert_array_equal(first.probabilities_, second.probabilities_)


@pytest.mark.parametrize("q", [2, 20, 200])
@pytest.mark.parametrize("dimensions", [2, 50])
def test_its_temperatures_run_from_ordered_to_melted(q, dimensions):
    graph = build_graph(blobs(2000, dimensions, k=1)[0])
    scan = simulate(graph, estimate_temperatures(graph, q), q, n_sweeps=100)
    assert scan.magnetization[0] > 0.95 and scan.magnetization[-1] < 0.15 < scan.magnetization[10]


def test_landsat_gives_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert SPC().fit(np.load(shared("real/landsat.npz"))["X"]).n_clusters_ >= 5


@pytest.mark.parametrize("n", [300, 9000, 20_000])
def test_a_short_fit_resumes_as_a_short_fit(n, tmp_path):
    X = blobs(n)[0]
    for _ in range(2):
        resumed = result_of(SPC(checkpoint=tmp_path / "run").fit(X))
        np.testing.assert_array_equal(resumed.short_scan, result_of(SPC().fit(X)).short_scan)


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
