"""Runs every kernel from the library named on the command line, and compares with the CPU."""

import sys
import warnings

import numpy as np

from spc_gpu import build_graph, simulate
from spc_gpu.api.parity import same_scan
from spc_gpu.search import device

from ..support import assert_same_graph, blobs, random_graph
from . import doubles, emulator, offsets


def sweeps(machine, folder):
    # Few edges per point: in a dense graph another bond makes up for a union lost to a race.
    graph, temperatures = random_graph(280, 420), np.linspace(0, 0.6, 17)
    for more in ({"labeler": "union-find"}, {"labeler": "cugraph", "checkpoint": f"{folder}.run"}):
        settings = {"q": 40, "n_sweeps": 2, "burn_in": 1, "n_replicas": 2, "init": "ordered"}
        found = simulate(graph, temperatures, backend="cuda", **settings, **more)
        assert same_scan(found, simulate(graph, temperatures, backend="cpu", **settings))


def searches(machine, folder):
    machine.cards, machine.capacity, device._MIN_TILE = (120, 120), 70_000, 40
    warnings.simplefilter("ignore")
    for X, metric in (
        (np.round(blobs(150, 3)[0]), "euclidean"),
        (blobs(75, 19, k=1)[0], "correlation"),
    ):
        found = build_graph(doubles.cupy.asarray(X), metric=metric, backend="cuda")
        assert_same_graph(found, build_graph(X, metric=metric, backend="cpu"))


def wide_tables(machine, folder):
    offsets.assert_wide_tables_agree(machine.emulator)


if __name__ == "__main__":
    with doubles.installed(emulator.Emulator(sys.argv[1])) as state:
        for part in sys.argv[2:]:
            globals()[part](state, sys.argv[1])
    print("equal")
