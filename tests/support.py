"""Small helpers that many tests share."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from spc_gpu import Graph

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("SPC_GPU_DATA") or ROOT.parent / "shared" / "data")


def need(condition, reason):
    """Skips without it, except in CI, which provides everything but a GPU."""
    if not condition:
        (pytest.fail if os.environ.get("SPC_GPU_NEVER_SKIP") else pytest.skip)(reason)


def need_module(name):
    try:
        return importlib.import_module(name)
    except ImportError:
        return need(False, f"{name} is not installed")


def shared(relative):
    need((DATA / relative).exists(), f"the public data ({relative}) is absent: set SPC_GPU_DATA")
    return DATA / relative


def python(*arguments, env=None, **options):
    """Runs a fresh interpreter that imports this checkout."""
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | (env or {})
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, env=environment, capture_output=True, text=True, **options)


def blobs(n=300, dimensions=2, k=3, apart=12.0, seed=0):
    y = np.arange(n) % k
    X = np.random.default_rng(seed).normal(size=(n, dimensions))
    X[:, 0] += apart * y
    return X, y


def random_graph(n, n_edges, seed=0):
    """It may be disconnected, and some couplings are 0."""
    rng = np.random.default_rng(seed)
    pairs = np.unique(np.sort(rng.integers(n, size=(n_edges, 2)), axis=1), axis=0)
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    return Graph.from_edges(n, pairs, (rng.random(len(pairs)) - 0.05).clip(0))


def assert_same_integers(a, b):
    for name in ("counts", "_largest", "_energies"):
        np.testing.assert_array_equal(getattr(a, name), getattr(b, name), err_msg=name)


def assert_same_graph(a, b):
    for name in ("edges", "distances", "couplings"):
        np.testing.assert_array_equal(getattr(a, name), getattr(b, name), err_msg=name)


def case(relative):
    return shared(f"../cases/{relative}")
