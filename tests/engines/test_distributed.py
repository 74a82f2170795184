import os
import pickle
import signal

import numpy as np
import pytest
from sklearn.base import clone

from spc_gpu import SPC, simulate
from spc_gpu.engines import distributed as engine
from spc_gpu.engines.segment import Tally

from ..support import assert_same_integers, blobs, need_module, random_graph


@pytest.fixture(scope="module")
def client():
    distributed = need_module("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": True}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_a_fit_equals_a_local_one_and_sends_its_graph_once(client, model, monkeypatch, tmp_path):
    submitted, submit = [], client.submit
    monkeypatch.setattr(
        client, "submit", lambda f, *a, **k: submitted.append(f) or submit(f, *a, **k)
    )
    spread = clone(
        SPC(n_sweeps=100, backend="cpu", client=client, checkpoint=tmp_path / "run")
    ).fit(blobs()[0])
    assert_same_integers(spread.scan_, model.scan_)
    assert submitted.count(engine._unpack) == 1 and spread.scan_.backend == "dask: cpu"
    assert pickle.loads(pickle.dumps(spread)).client is None and spread.client is client
    spread.save(tmp_path / "model")


@pytest.mark.slow
def test_a_worker_killed_midway_changes_nothing(client, monkeypatch):
    graph, temperatures = random_graph(3000, 9000), np.linspace(0, 1, 40)
    settings = {"n_sweeps": 400, "n_replicas": 4, "init": "random", "n_jobs": 1}
    expected = simulate(graph, temperatures, **settings)
    victims, absorb = [min(client.run(os.getpid).values())], Tally.absorb

    def absorb_and_kill(*arguments):
        while victims:
            os.kill(victims.pop(), signal.SIGKILL)
        absorb(*arguments)

    monkeypatch.setattr(Tally, "absorb", absorb_and_kill)
    assert_same_integers(simulate(graph, temperatures, client=client, **settings), expected)
    assert not victims
