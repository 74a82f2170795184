"""No heavy launch may leave most of a card idle. Emulation records each grid, and counts its work.

A launch of few blocks lasts as long as one of its threads. So its cost is the steps (basic blocks)
of a thread, and those are summed for each kernel over its launches that fill under half a card.
"""

import platform
import shutil
from collections import Counter

import numpy as np
import pytest

from spc_gpu import SPC, build_graph, simulate
from spc_gpu.runtime import kernels
from spc_gpu.search import device_cells, device_products

from ..support import blobs, need
from . import doubles, emulator

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*CuPy alone")]
HALF_A_CARD = 64  # blocks, for 128 multiprocessors
MOST_IDLE_STEPS = 50_000


@pytest.fixture(autouse=True)
def small_cells():
    """Replaces the fixture of conftest.py, so that the cells have their real size."""


@pytest.fixture(scope="module")
def counting_kernels(tmp_path_factory):
    need(shutil.which("g++") and platform.system() == "Linux", "counting needs g++ on Linux")
    return emulator.Emulator(emulator.build(tmp_path_factory.mktemp("counting"), "counting"))


@pytest.fixture
def find_idle_kernels(counting_kernels, monkeypatch):
    """A function that runs a call, and returns the kernels that kept most of the card waiting."""
    steps, launch = Counter(), counting_kernels.launch

    def record(name, grid, block, cells):
        before = counting_kernels.count_steps()
        launch(name, grid, block, cells)
        if np.prod(grid) < HALF_A_CARD:
            steps[name] += (counting_kernels.count_steps() - before) / np.prod([*grid, *block])

    def run(call, card=80):
        with doubles.installed(counting_kernels) as machine:
            machine.capacity, machine.cards = 24 << 30, (card, card)
            call()
        assert machine.kernels
        return {name for name, count in steps.items() if count > MOST_IDLE_STEPS}

    monkeypatch.setattr(counting_kernels, "launch", record)
    monkeypatch.setattr(kernels, "_SPAN_SECONDS", np.inf)  # as on a fast card
    return run


def search_embeddings():
    X = blobs(24_000, 5, k=6, apart=3)[0] @ np.random.default_rng(0).normal(size=(5, 128))
    assert build_graph(X, search="approximate", backend="cuda").recall < 1


def test_a_default_fit_in_few_dimensions(find_idle_kernels):
    assert not find_idle_kernels(lambda: SPC(backend="cuda").fit(blobs(100_000, 3)[0]))


@pytest.mark.parametrize("card", [80, 120], ids=["with FAISS", "with CuPy alone"])
def test_the_inverted_file(find_idle_kernels, card):
    assert not find_idle_kernels(search_embeddings, card)


def test_a_launch_for_each_cell_is_noticed(find_idle_kernels, monkeypatch):
    monkeypatch.setattr(device_cells, "_MOST_RANKED", 1)
    monkeypatch.setattr(device_products, "_BUSY_THREADS", 1)
    assert find_idle_kernels(search_embeddings, 120) == {"rank", "keep_smallest"}


@pytest.mark.parametrize(("n_points", "n_replicas"), [(20_000, 1), (6435, 2)])
def test_a_scan(find_idle_kernels, n_points, n_replicas):
    """A small graph takes a block for each chain, so it needs two replicas to fill half a card."""
    graph, temperatures = build_graph(blobs(n_points, 3)[0]), np.linspace(0, 0.15, 32)
    job = graph, temperatures, 20, 2, 1, n_replicas
    with pytest.MonkeyPatch.context() as patch:
        # These three sweeps stand for a scan of 2500.
        patch.setitem(globals(), "MOST_IDLE_STEPS", MOST_IDLE_STEPS * 3 / 2500)
        assert not find_idle_kernels(lambda: simulate(*job, backend="cuda"))
