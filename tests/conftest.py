import os

import numpy as np
import pytest
from hypothesis import settings

from spc_gpu import SPC

from .support import blobs, need, shared

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def rings():
    """The authors' points, and the ring that the Bayes rule gives each."""
    X = np.loadtxt(shared("original-spc/3Conc/3Conc.dat"))
    return X, np.digitize(np.hypot(*X.T), [1.5, 2.5])


@pytest.fixture(scope="session")
def images():
    return np.loadtxt(shared("original-spc/ImageDist/yoram.data")).reshape(90, 90)


@pytest.fixture
def model():
    return SPC(n_sweeps=100).fit(blobs()[0])


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow"):
        need(
            os.environ.get("SPC_GPU_SLOW_TESTS"), "slow: set SPC_GPU_SLOW_TESTS=1, as .ci/run does"
        )
