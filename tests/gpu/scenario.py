"""Runs every kernel from the library named on the command line, and compares with the reference."""

import sys

import numpy as np

from spc_gpu import simulate

from ..support import assert_same_integers, random_graph
from . import doubles, emulator

if __name__ == "__main__":
    # Few edges per point: in a dense graph another bond makes up for a union lost to a race.
    graph, temperatures = random_graph(280, 420), np.linspace(0, 0.6, 17)
    with doubles.installed(emulator.Emulator(sys.argv[1])):
        for labeler in ("union-find", "cugraph"):
            settings = {"q": 40, "n_sweeps": 2, "burn_in": 1, "n_replicas": 2, "labeler": labeler}
            scans = [
                simulate(graph, temperatures, backend=b, **settings) for b in ("cuda", "reference")
            ]
            assert_same_integers(*scans)
    print("equal")
