"""The sizes that batches, waits and tiles are given, against what docs/gpu.md says of them."""

import numpy as np
import pytest

from spc_gpu import build_graph, simulate
from spc_gpu.engines.cuda import chains, cugraph, engine
from spc_gpu.search import device_candidates, device_faiss

from ..support import assert_same_integers, blobs, random_graph
from .doubles import faiss


@pytest.mark.parametrize(("labeler", "more"), [("union-find", 0), ("cugraph", 64)])
def test_a_batch_fills_most_of_the_free_memory(machine, by_lane, monkeypatch, labeler, more):
    graph, rooms, room_of = random_graph(60, 180), [], engine._measure_room
    machine.capacity = 400_000

    def watched(*arguments):
        rooms.append((engine.free_device_bytes(), *room_of(*arguments)))
        return rooms[-1][1:]

    monkeypatch.setattr(engine, "_measure_room", watched)
    simulate(graph, [0.1, 0.2], q=200, n_sweeps=3, burn_in=0, backend="cuda", labeler=labeler)
    (free, lanes, each), n_edges = rooms[0], graph.n_edges
    assert each == (13 + more) * n_edges + (7 + more) * 60 + 4 * 200 + 12 * 3 + 16
    assert lanes * each <= 0.8 * free - 24 * n_edges < (lanes + 1) * each
    assert cugraph.CuGraph().count_most_lanes(graph) == 1 << 20


def test_the_host_waits_after_so_much_work(machine, by_lane, monkeypatch):
    graph, waits = random_graph(900, 300), []
    monkeypatch.setattr(engine, "_WORK_PER_WAIT", 7 * 2 * (graph.n_edges + 900 + 4096))
    for n_sweeps in (7, 70):
        machine.events.clear()
        simulate(graph, [0.1, 0.2], n_sweeps=n_sweeps, burn_in=0, backend="cuda")
        waits.append(machine.events["synchronisation"])
    assert waits[1] - waits[0] == 9


def test_the_largest_graph_for_a_block():
    n, n_edges = chains.MOST_POINTS, 1 << 21
    assert chains.fits_thread_block(n, n_edges)
    assert not chains.fits_thread_block(n + 1, n_edges)
    assert not chains.fits_thread_block(n, n_edges + 1)


def test_a_block_sweeps_a_handful_of_edges(machine):
    graph = random_graph(6, 8)
    assert_same_integers(*(simulate(graph, 0.3, n_sweeps=5, backend=b) for b in ("cuda", "cpu")))


def test_a_search_out_of_memory_frees_its_pool_and_gives_up_in_time(machine, monkeypatch):
    calls, free = [], device_candidates.free_device_bytes
    monkeypatch.setattr(device_candidates, "free_device_bytes", lambda: calls.append(0) or free())
    machine.faiss_byte_limit = 10
    with pytest.raises(MemoryError):
        build_graph(blobs(80, 30)[0], backend="cuda")
    halvings = np.log2(machine.capacity / 4 / (16 * device_candidates._MIN_TILE))
    assert len(calls) == machine.events["out of memory"] == np.ceil(halvings) + 1


def test_a_faiss_without_this_device_is_not_used(machine, monkeypatch):
    monkeypatch.setattr(faiss, "get_num_gpus", lambda: 0)
    with pytest.raises(device_faiss.NothingInstalledError, match="no GPU support"):
        device_faiss.import_faiss(0)
