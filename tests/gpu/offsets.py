"""Runs the kernels on tables so wide that offsets pass 2³², and compares with narrow ones.

The tables are mapped but barely touched, and only the first block of lanes is launched.
"""

import mmap

import numpy as np

from spc_gpu.runtime.kernels import signatures

N, N_EDGES, Q, NO_RESERVE = 40, 80, 40, 0x4000


def untouched(shape, dtype):
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    flags = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | NO_RESERVE
    return np.ndarray(shape, dtype, mmap.mmap(-1, size, flags))


def launch(emulator, name, values):
    cells = [
        np.array([values[p.name].ctypes.data], np.uint64)
        if p.is_array
        else np.array([values[p.name]], p.dtype)
        for p in signatures()[name]
    ]
    emulator.launch(name, (1, 1), (32, 8), cells)


def sweep(emulator, n_lanes):
    rng = np.random.default_rng(0)
    ends = np.sort(rng.integers(N, size=(2, N_EDGES), dtype=np.uint32), axis=0)
    wide = {
        name: untouched((rows, n_lanes), dtype)
        for name, rows, dtype in [
            ("spins", N, "u1"), ("labels", N, "u4"), ("counts", N_EDGES, "u4"), ("tally", Q, "u4"),
            ("populations", 41, "u4"), ("energies", 41, "u8"), ("recent", N_EDGES, "u1"),
        ]
    }  # fmt: skip
    outputs = {
        "moments": np.zeros(96, "u8"),
        "totals": np.zeros((32, N_EDGES), "u2"),
        "rows": np.zeros((32, N), "u1"),
    }
    values = wide | outputs | {
        "lower": ends[0], "upper": ends[1], "couplings": rng.random(N_EDGES, "f4"),
        "temperatures": np.linspace(0.1, 1, 32, dtype="f4"), "clock": np.full(2, 40, "u4"),
        "variates": np.zeros(N_EDGES, "f4"), "new_spins": np.zeros(N, "u1"),
        "energy": np.zeros(32, "u8"), "position": ends[0], "n_lanes": n_lanes, "n_points": N,
        "n_edges": N_EDGES, "q": Q,
    }  # fmt: skip
    values |= dict.fromkeys(("seed", "first_replica", "first_measured", "reorders", "by_chain"), 0)
    values |= dict.fromkeys(("n_replicas", "n_ranks", "n_starts", "measure"), 1) | {
        "count_bytes": 2
    }
    values["rows"][0] = rng.integers(2, size=N)
    for name in (
        "load_spins",
        "draw",
        "freeze_and_unite",
        "flip",
        "measure_edges",
        "record",
        "sum_counts",
        "store_spins",
    ):
        launch(emulator, name, values)
    return [table[:, :32].copy() for table in wide.values()] + list(outputs.values())


def search(emulator, first_row):
    rng, n, dimensions = np.random.default_rng(0), 20, 8
    rows = np.arange(first_row, first_row + n, dtype="i4")
    points = untouched((first_row + n, dimensions), "f8")
    points[rows] = rng.random((n, dimensions))
    index, distance = untouched((first_row + n, 8), "i4"), untouched((first_row + n, 8), "f8")
    values = {
        "points": points, "source": points, "rows": rows, "base": rows, "order": rows,
        "centre": np.zeros(8), "shifts": np.zeros(n), "divisors": np.ones((n, 2)),
        "single": np.zeros((n, 8), "f4"), "rounding": untouched((first_row + n,), "f8"),
        "columns": np.tile(np.arange(n, dtype="i4"), (n, 1)), "scores": np.zeros((n, n), "f4"),
        "index": index, "distance": distance, "last": np.zeros(n, "f4"), "infinity": np.inf,
        "boxes": np.tile(np.repeat([0.0, 1.0], 8), 3), "numbers": rows * 0,
        "unit": 1, "is_first": 1, "k": 8,
        "dimensions": 8, "manhattan": 0,
    } | dict.fromkeys(("n_rows", "n_base", "width", "n_points"), n)  # fmt: skip
    loaded = np.zeros((n, dimensions))
    launch(emulator, "load_points", values | {"points": loaded})
    for name in ("make_single", "rank"):
        launch(emulator, name, values)
    ranked = distance[:n].copy()
    launch(emulator, "search_tree", values)
    return [loaded, values["single"], ranked, index[rows] - first_row, distance[rows]]


def assert_wide_tables_agree(emulator):
    for run, narrow, wide in ((sweep, 32, 1 << 27), (search, 100, 1 << 30)):
        for expected, found in zip(run(emulator, narrow), run(emulator, wide), strict=True):
            np.testing.assert_array_equal(found, expected)
