import json
import subprocess
import sys
import time
import zipfile

import numpy as np
import pandas as pd
import pytest

from spc_gpu import SPC, load, simulate
from spc_gpu.archive.container import read_archive
from spc_gpu.engines.cpu import CpuEngine

from ..support import ROOT, assert_same_graph, assert_same_integers, blobs, random_graph

VERSION_1 = ROOT / "tests" / "released" / "version-1"


def test_a_model_comes_back_whole(tmp_path):
    frame = pd.DataFrame(np.repeat(blobs()[0], 2, axis=0), columns=["größe", "b"])
    settings = {
        "temperatures": np.linspace(0, 0.2, 9),
        "q": np.int64(10),
        "check_equilibration": True,
    }
    model = SPC(n_sweeps=50, random_state=np.random.default_rng(0), **settings).fit(frame)
    model.save(tmp_path / "m")
    loaded = load(tmp_path / "m")
    assert vars(loaded).keys() == vars(model).keys()
    assert_same_graph(loaded.graph_, model.graph_)
    assert_same_integers(loaded.scan_, model.scan_)
    assert_same_integers(SPC(**loaded.get_params()).fit(frame).scan_, model.scan_)
    for view in (
        lambda m: m.probabilities_,
        lambda m: m.scan_.table(),
        lambda m: m.hierarchy_.linkage(),
        lambda m: m.predict(frame),
        lambda m: m.select("leaf").labels_,
    ):
        np.testing.assert_array_equal(view(loaded), view(model))


def test_files_of_version_1_still_open(tmp_path):
    model, scan = load(VERSION_1 / "model.spc"), load(VERSION_1 / "scan.spc")
    assert model.labels_.tolist() == [0, 1, 2] * 20 == model.select("auto").labels_.tolist()
    assert model.predict([[24, 0], [0, 0]]).tolist() == [2, 0] and model.n_sweeps == 20
    assert scan.graph.edges.tolist() == [[0, 1], [1, 2], [2, 3]] and scan.n_sweeps == 30
    checkpoint = tmp_path / "run"
    checkpoint.write_bytes((VERSION_1 / "checkpoint.spc").read_bytes())
    assert read_archive(checkpoint, ["checkpoint"])[0]["sweeps_done"] == 24
    assert_same_integers(
        simulate(scan.graph, scan.temperatures, n_sweeps=30, checkpoint=checkpoint), scan
    )


def test_damage_anywhere_is_an_error_or_harmless(tmp_path):
    good, path = (VERSION_1 / "scan.spc").read_bytes(), tmp_path / "scan.spc"
    expected = load(VERSION_1 / "scan.spc")
    for position in range(0, len(good), 7):
        path.write_bytes(good[:position] + bytes([good[position] ^ 0x55]) + good[position + 1 :])
        try:
            scan = load(path)
        except (ValueError, MemoryError) as error:
            assert str(path) in str(error)
        else:
            assert_same_integers(scan, expected)
    for content in (b"", b"text", good[: len(good) // 2]):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="damaged"):
            load(path)


def test_newer_files_and_checkpoints_are_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "new", "w") as archive:
        archive.writestr("header.json", json.dumps({"format": "spc-gpu", "version": 99}))
    with pytest.raises(ValueError, match=r"version 99.*Upgrade"):
        load(tmp_path / "new")
    with pytest.raises(ValueError, match="holds a checkpoint"):
        load(VERSION_1 / "checkpoint.spc")


def test_a_failed_save_keeps_the_old_file(model, tmp_path, monkeypatch):
    (tmp_path / "m").write_text("old")
    monkeypatch.setattr(np.lib.format, "write_array", lambda *a, **k: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        model.save(tmp_path / "m")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_integers(tmp_path, monkeypatch):
    path, graph = tmp_path / "run", random_graph(2000, 6000)
    settings = {"temperatures": [0.2, 0.4], "n_sweeps": 10_000, "burn_in": 20, "backend": "cpu"}
    code = (
        "from spc_gpu import simulate; from tests.support import random_graph;"
        f"simulate(random_graph(2000, 6000), checkpoint={str(path)!r}, **{settings})"
    )
    with subprocess.Popen([sys.executable, "-c", code], cwd=ROOT) as run:
        while run.poll() is None and not path.exists():
            time.sleep(0.002)
        run.kill()
    done = read_archive(path, ["checkpoint"])[0]["sweeps_done"]
    expected, starts, engine_run = simulate(graph, **settings), [], CpuEngine.run
    monkeypatch.setattr(
        CpuEngine, "run", lambda *a: starts.append(a[2].first_sweep) or engine_run(*a)
    )
    assert_same_integers(simulate(graph, checkpoint=path, **settings), expected)
    assert 0 < starts[0] == done < 10_000


@pytest.mark.parametrize(
    "change",
    [
        {"graph": random_graph(30, 60, 1)},
        {"temperatures": 0.4},
        {"q": 5},
        {"n_sweeps": 6},
        {"init": "random"},
        {"random_state": 1},
    ],
)
def test_a_checkpoint_of_another_run_is_refused_and_kept(tmp_path, change):
    settings = {
        "graph": random_graph(30, 60),
        "temperatures": 0.3,
        "n_sweeps": 5,
        "checkpoint": tmp_path / "run",
    }
    simulate(**settings)
    before = (tmp_path / "run").read_bytes()
    with pytest.raises(ValueError, match="other data or settings"):
        simulate(**settings | change)
    assert (tmp_path / "run").read_bytes() == before


def test_a_checkpointed_fit_equals_a_plain_one(model, tmp_path):
    for _ in range(2):
        assert_same_integers(
            SPC(n_sweeps=100, checkpoint=tmp_path / "fit").fit(blobs()[0]).scan_, model.scan_
        )
