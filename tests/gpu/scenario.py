"""Runs every kernel, and compares with the CPU. Tests, sanitizers and planted faults all use it."""

import os
import sys
import tempfile
import warnings
from unittest.mock import patch

import numpy as np

from spc_gpu import SPC, Graph, build_graph
from spc_gpu.api.estimator import result_of
from spc_gpu.cli.doctor import time_stages
from spc_gpu.cluster.blocks import steps
from spc_gpu.cluster.blocks.rule import build_block_tree
from spc_gpu.cluster.blocks.steps import coarsen, sum_blocks
from spc_gpu.cluster.borders import attach_unassigned
from spc_gpu.cluster.domains import find_cores
from spc_gpu.engines import numbering
from spc_gpu.engines.checkpoint import Checkpoint
from spc_gpu.engines.cpu import CpuEngine
from spc_gpu.engines.cuda import chains
from spc_gpu.engines.cuda.engine import CudaEngine
from spc_gpu.graph.builder import build_point_graph
from spc_gpu.graph.distinct import select_distinct
from spc_gpu.graph.record import GraphSettings
from spc_gpu.pipeline.parity import same_scan
from spc_gpu.runtime import kernels
from spc_gpu.runtime.arrays import to_host, upload
from spc_gpu.runtime.resources import Resources
from spc_gpu.sampling import plan
from spc_gpu.sampling.plan import SweepSettings
from spc_gpu.sampling.scanner import Scanner
from spc_gpu.scan.bonds import Bonds
from spc_gpu.search import choice, device, device_candidates, device_products
from spc_gpu.search.boruvka import grow_forest
from spc_gpu.search.choice import Query
from spc_gpu.search.interface import DeviceRows, Neighbors
from spc_gpu.search.metrics import METRICS
from spc_gpu.search.points import TreeIndex

from ..support import assert_same_graph, blobs, random_graph
from . import doubles, emulator, offsets

same = np.testing.assert_array_equal


def assert_same_sweeps(labeler, by_chain):
    # Few edges per point: in a dense graph another bond makes up for a union lost to a race.
    graph, temperatures = random_graph(280, 430), np.linspace(0.6, 0, 7 if by_chain else 17)
    gpu, cpu = (
        Scanner(graph, 40, engine, Resources())
        for engine in (CudaEngine(0, labeler, by_chain), CpuEngine(1))
    )
    plan = SweepSettings(40, 2, 1, 2, "ordered", 2**40 + 3)
    assert same_scan(gpu.scan(temperatures, plan), cpu.scan(temperatures, plan))
    plan = SweepSettings(40, 7, 3, 2, "random", 1, n_ranks=3)
    with tempfile.TemporaryDirectory() as folder:  # a checkpoint comes after eight sweeps
        found = gpu.tally(temperatures[:2], plan, Checkpoint(f"{folder}/run"))
    for name, expected in vars(cpu.tally(temperatures[:2], plan)).items():
        same(getattr(found, name), expected, name)


def lanes(machine):
    assert_same_sweeps("union-find", False)
    tally, moments = upload(np.array([7, 300_000], "u4")), upload(np.zeros(3, "u8"))
    values = dict.fromkeys(("n_replicas", "n_lanes", "n_ranks", "measure"), 1)
    values |= {name: upload(np.zeros(2, "u4")) for name in ("clock", "populations")}
    values |= {name: upload(np.zeros(1, "u8")) for name in ("energy", "energies")}
    kernels.for_each("record", 1, tally=tally, moments=moments, q=2, first_measured=0, **values)
    same(moments.get(), [300_000, 300_000**2 % 2**32, 300_000**2 // 2**32])


def carries(machine):
    """Counts that pass a byte, in narrow blocks."""
    graph, plan = random_graph(6, 9), SweepSettings(3, 270, 0, 1, "ordered", 0)
    engines = CudaEngine(0, "union-find", False), CpuEngine(1)
    gpu, cpu = (Scanner(graph, 3, e, Resources()).scan(np.array([0, 0.2]), plan) for e in engines)
    assert same_scan(gpu, cpu) and gpu.counts.max() == 270


def cugraph(machine):
    assert_same_sweeps("cugraph", False)


def blocks(machine):
    assert_same_sweeps("union-find", True)
    assert machine.kernels["sweep_chains"] and not machine.kernels["draw"]
    with patch.object(chains, "_EDGES_PER_LAUNCH", 10_000):  # two sweeps in each launch
        assert_same_sweeps("union-find", True)


def assert_same_search(X, metric="euclidean", k=7, rows=None):
    """Gives the device's space. With `rows`, it takes those of a device array."""
    resources = Resources(device=0)
    device_rows = None if rows is None else DeviceRows(doubles.cupy.asarray(X), rows)
    own = np.ascontiguousarray(X if rows is None else X[rows], dtype=float)
    gpu, cpu = (
        METRICS[metric].open_index(own, Query(k, "exact", device_rows=device_rows), resources),
        TreeIndex(own, metric, resources),
    )
    found, expected = gpu.find_neighbors(k), cpu.find_neighbors(k)
    same(gpu.values["rounding"].get(), cpu.rounding)
    same(found.indices.get(), expected.indices)
    # Above 8 dimensions the CPU's tree sums in another order than the device does.
    slack = 1e-15 * (own.shape[1] > 8)
    np.testing.assert_allclose(found.distances.get(), expected.distances, rtol=slack, atol=0)
    keys = np.sort(cpu.find_spanning_tree(expected))
    same(np.sort(gpu.find_spanning_tree(found).get()), keys)
    pairs = np.c_[keys >> 32, keys & 0xFFFFFFFF]
    same(gpu.measure_distances(upload(pairs)).get(), cpu.measure_distances(pairs))
    return gpu


def tree_search(machine):
    grid = np.round(blobs(200, 3, k=5, apart=9)[0]) - 20
    with patch.object(kernels, "_FIRST_SPAN", 32):
        assert_same_search(grid * 0.1 + 1000)
    assert_same_search(np.repeat(grid[:20], 5, axis=0), "manhattan", 3)
    assert_same_search(blobs(90, 5)[0].astype("f4"), "correlation", 4, np.arange(0, 90, 2))
    # Only speed depends on the splits, so they are checked themselves.
    X = np.random.default_rng(0).uniform(-1, 1, (256, 3)) * [1, 300, 1] + [500, 0, -500]
    order = assert_same_search(X, k=2).values["order"].get()
    same(np.sort(order.reshape(16, 16)), np.sort(np.argsort(X[:, 1]).reshape(16, 16)))
    square = np.random.default_rng(0).uniform(size=(256, 2))
    space = assert_same_search(square, k=2)
    leaves = square[space.values["order"].get()].reshape(16, 16, 2)
    assert np.ptp(leaves, axis=1).max() < 0.6 and space.depth == 4


def proven_search(machine):
    far = blobs(70, 19)[0] * 1e-3 + 1e4  # float32 resolves it only once it is centred
    assert_same_search(far, k=5)
    assert not machine.kernels["search_all"]
    # Each point has more rivals within float32's error than are proposed.
    rng = np.random.default_rng(0)
    tight = np.repeat(rng.normal(size=(3, 10)), 20, axis=0) + 1e-5 * rng.normal(size=(60, 10))
    assert "tree" not in vars(assert_same_search(tight, k=3)) and machine.kernels["search_all"]
    assert_same_search(np.r_[blobs(30, 9)[0], [[1e30] * 9, [-1e30] * 9]], k=3)
    machine.capacity = 65_000
    with patch.object(device_candidates, "_MIN_TILE", 16):
        assert_same_search(tight, k=3)
        space = assert_same_search(blobs(75, 19, k=2)[0], "cosine", 9, np.arange(75))
    assert "tree" not in vars(space)


def own_search(machine):
    machine.cards = (120, 120)
    with patch.object(device_products, "_MOVES_PER_LAUNCH", 200):
        proven_search(machine)
    assert machine.kernels["keep_smallest"] and not machine.events["faiss search"]


def forest(machine):
    """Lists that stop short, and near ties that close a circle of three."""
    index = np.array([[1, -1], [2, -1], [0, -1], [-1, -1], [5, 2], [4, -1]], dtype=np.int32)
    lists = Neighbors(index, np.where(index < 0, np.inf, [[1.0, 2.0]]))
    for order in (np.arange(6), np.array([2, 0, 1, 3, 4, 5])):
        own = Neighbors(
            np.r_[order, -1][index[np.argsort(order)]].astype("i4"), lists[1][np.argsort(order)]
        )
        found, expected = (
            grow_forest(placed, np.zeros(6), None, Resources())
            for placed in (Neighbors(*map(upload, own)), own)
        )
        same(np.sort(found[0].get()), np.sort(expected[0]))
        same(found[1].get(), expected[1])


def exits(machine):
    """Two rows of one component find the point 0, from different distances."""
    values = {"rows": [1, 2], "targets": [0, 0], "component": [0, 1, 1]}
    values = {name: upload(np.array(own, "i4")) for name, own in values.items()}
    values |= {"lengths": upload(np.array([3.0, 2.0])), "shortest": upload(np.full(2, np.inf))}
    values |= {"exits": upload(np.zeros(6)), "n_rows": 2}
    for name in ("lower_shortest", "record_exits"):
        kernels.for_each(name, 2, **values)
    same(values["shortest"].get(), [np.inf, 2])
    assert {3.0, 2.0} <= set(values["exits"].get().tolist())


def ranking(machine):
    """A place past the tile is no candidate, and leaves the list unproven."""
    values = {"rows": [0], "base": [1, 2, 3], "columns": [1, 2], "index": [0]}
    values = {name: upload(np.array(own, "i4")) for name, own in values.items()}
    values |= {"points": upload(np.array([0.0, 9, 5, 1])), "rounding": upload(np.zeros(4))}
    values |= {"scores": upload(np.array([25, 36], "f4")), "last": upload(np.ones(1, "f4"))}
    values |= {"distance": upload(np.zeros(1)), "infinity": np.inf, "width": 2, "n_base": 2}
    values |= dict.fromkeys(("is_first", "n_rows", "dimensions", "k"), 1)
    kernels.for_each("rank", 1, **values)
    same([values[name].get()[0] for name in ("index", "distance", "last")], [2, 5, 0])
    values["columns"] = upload(np.array([1, 0], "i4"))
    kernels.for_each("rank", 1, **values)
    assert values["last"].get()[0] == np.inf  # the whole tile was ranked


def small_launches(machine):
    """One block strides over all the work, and pairs are measured a few at a time."""
    counts = []

    def counting(name, n_items, /, **values):
        counts.append(n_items * (name == "measure_pairs"))
        kernels.for_each(name, n_items, **values)

    with (
        patch.object(kernels, "_MAX_BLOCKS", 1),
        patch.multiple(device, CELLS_PER_LAUNCH=200, for_each=counting),
    ):
        assert_same_search(blobs(240, 6)[0], "cosine", 3, np.arange(0, 240, 2))
        assert_same_search(blobs(70, 12)[0], k=3)
    assert sum(counts) == 119 + 69 and max(counts) == 200 // 6


def edges(machine):
    X = blobs(120, 2)[0]
    for settings in ({}, {"neighbors": "union", "mst": False, "n_neighbors": 3}):
        assert_same_graph(*(build_graph(X, backend=b, **settings) for b in ("cuda", "cpu")))
    line = Graph.from_edges(90, np.c_[np.arange(80), np.arange(1, 81)] * 7 % 81, 1.0)
    for graph in (random_graph(150, 190), line):
        on_device = Graph(
            graph.n_points, *map(upload, (graph.edges, graph.distances, graph.couplings)), 1
        )
        with patch.object(numbering, "_SPACING", 60):
            found, expected = (
                numbering.renumber_graph(g, 2, Resources(), "breadth-first")
                for g in (on_device, graph)
            )
        for name, value in vars(expected[0]).items():
            same(getattr(found[0].on_host(), name), value, name)
        same(found[1].edge_position.get(), expected[1].edge_position)
        same(found[1].point_number.get(), expected[1].point_number)


def tree(machine):
    rng = np.random.default_rng(0)
    X = np.r_[blobs(260, 3, apart=4)[0].round(1), rng.normal(size=(6, 3)) * 0.5 + 30]
    weights = rng.integers(1, 4, len(X)).astype(float)
    host = Resources()
    there, here = (
        select_distinct(build_point_graph(X, GraphSettings(), Resources(device=d), weights))
        for d in (0, None)
    )
    gpu, cpu = Bonds(there, upload(here.couplings)), Bonds(here, here.couplings)
    same(coarsen(gpu.neighborhood, host), leaf := coarsen(cpu.neighborhood, host))
    sums = (sum_blocks(b.neighborhood, leaf, b.neighborhood.log_density, host) for b in (gpu, cpu))
    for ours, theirs in zip(*sums, strict=True):
        same(ours, theirs)
    same(find_cores(gpu, 0.05, host), find_cores(cpu, 0.05, host))
    same(attach_unassigned(gpu, leaf % 3 - 1, host), attach_unassigned(cpu, leaf % 3 - 1, host))
    before = machine.events["bytes down"]
    assert not attach_unassigned(gpu, -1 * (np.arange(len(leaf)) == 5), host).any()
    assert machine.events["bytes down"] - before < 1000  # only that point's edges
    # The links stay on the device, and no step falls back to the host.
    with patch.object(type(gpu.neighborhood), "on_host", None), patch.object(steps, "core", None):
        ours = build_block_tree(gpu, 3, host)
    theirs = build_block_tree(cpu, 3, host)
    for name in ("leaf", "splits", "first_kept", "is_unassigned"):
        same(getattr(ours, name), getattr(theirs, name), name)
    for name in ("links", "link_weights", "link_sums", "log_density", "inverse_dimension"):
        same(to_host(getattr(gpu.neighborhood, name)), getattr(cpu.neighborhood, name), name)


def whole_fit(machine):
    X = blobs(40, 2)[0]
    jittered = np.repeat(X, 3, axis=0) + 1e-6 * np.random.default_rng(0).normal(size=(120, 2))
    with patch.object(plan, "_MOST_SWEEPS", 8):
        gpu, cpu = (SPC(backend=b).fit(jittered) for b in ("cuda", "cpu"))
        (ours, _), (theirs, _) = (time_stages(blobs(90, 2)[0], d) for d in (0, None))
    same(gpu.levels_, cpu.levels_)
    assert_same_graph(gpu.graph_, cpu.graph_)
    same(to_host(ours.short_scan), theirs.short_scan)
    same(ours.clusters.levels, theirs.clusters.levels)


def spatial_order(machine):
    X = np.r_[blobs(150, 3)[0].round(1), blobs(9, 3)[0].round(1)]
    with patch.object(plan, "_MOST_SWEEPS", 8), patch.object(choice, "SPATIAL_FROM", 0):
        gpu, cpu = (SPC(backend=backend).fit(X) for backend in ("cuda", "cpu"))
    assert not result_of(gpu).neighborhood.is_in_row_order
    same(to_host(result_of(gpu).short_scan), result_of(cpu).short_scan)
    same(gpu.levels_, cpu.levels_)
    assert_same_graph(gpu.graph_, SPC().fit(X).graph_)


def wide_tables(machine):
    offsets.assert_wide_tables_agree(machine.emulator)


PARTS = {
    part.__name__: part
    for part in (
        lanes, carries, cugraph, blocks, tree_search, proven_search, own_search, forest, edges,
        tree, exits, ranking, small_launches, whole_fit, spatial_order, wide_tables,
    )
}  # fmt: skip


def run(emulated, names):
    for name in names:
        with doubles.installed(emulated) as machine, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            PARTS[name](machine)


if __name__ == "__main__":
    run(emulator.Emulator(*sys.argv[1].split(os.pathsep)), sys.argv[2:])
    print("equal")
