"""Known labels, new rows, several samples, and runs that meet or are stopped."""

import io
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

from spc_gpu import load
from spc_gpu.archive import claims
from spc_gpu.cli import main

from ..support import blobs, need, python

X, Y = blobs(300)
FRAME = pd.DataFrame({"x": X[:, 0], "y": 1000 * X[:, 1]})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("a.csv", index=False)


def cluster(*more):
    return main(["cluster", *more, "-o", "out", "--standardize"])


def test_the_labels_are_written_before_the_scan_and_no_scan_runs_none(monkeypatch, capsys):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("spc_gpu.pipeline.long_scan.run_full_scan", interrupted)
    assert cluster("a.csv") == 130 and "--no-scan" in capsys.readouterr().out
    first = pd.read_csv("out/labels.csv")
    assert cluster("a.csv", "--no-scan", "--overwrite") == 0
    assert pd.read_csv("out/labels.csv").equals(first) and first["label"].nunique() == 3
    assert sorted(os.listdir("out")) == [
        "clusters.csv",
        "hierarchy.csv",
        "labels.csv",
        "model.spc",
        "report.html",
    ]
    clusters, nodes = pd.read_csv("out/clusters.csv"), pd.read_csv("out/hierarchy.csv")
    both = clusters.merge(nodes, on="node")
    assert both["label_x"].equals(both["label_y"]) and both["size_x"].equals(both["size_y"])


def test_known_names_reach_new_rows_that_are_scaled_alike(capsys):
    names = np.array(["=T cell", "B", "NK"])[Y]
    FRAME.assign(kind=np.where(np.arange(300) < 9, names, "")).to_csv("b.csv", index=False)
    assert cluster("b.csv", "--known-column", "kind", "--no-scan") == 0
    assert (pd.read_csv("out/labels.csv")["name"].str.lstrip("'") == names).mean() > 0.95
    new = pd.concat([FRAME[Y == 1][:20], pd.DataFrame({"x": [500], "y": [0]})])
    new[["y", "x"]].assign(other=7).to_csv("new.csv", index=False)
    capsys.readouterr()
    assert main(["predict", "out/model.spc", "new.csv", "--novelty", "0.99"]) == 0
    found = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert found["name"][:20].eq("B").all() and found.iloc[20][["label", "novelty"]].tolist() == [
        -1,
        1,
    ]
    np.testing.assert_allclose(found.filter(like="share_").sum(axis=1), 1, atol=1e-3)
    new[["y"]].to_csv("narrow.csv", index=False)
    for arguments, cause in (
        (["narrow.csv"], "lacks features"),
        (["new.csv", "-o", "new.csv"], "replace the input"),
    ):
        assert (
            main(["predict", "out/model.spc", *arguments]) == 1 and cause in capsys.readouterr().err
        )


def test_several_samples_are_clustered_together(capsys):
    FRAME[Y > 0][["y", "x"]].add(0.01).to_csv("b.csv", index=False)
    assert cluster("a.csv", "b.csv", "--no-scan") == 0
    labels, shares = pd.read_csv("out/labels.csv"), pd.read_csv("out/samples.csv", index_col=0)
    assert labels["sample"].value_counts().to_dict() == {"a.csv": 300, "b.csv": 200}
    assert (
        sorted(shares["b.csv"]) == pytest.approx([0, 0.5, 0.5], abs=0.02)
        and load("out/model.spc").n_clusters_ == 3
    )
    FRAME.assign(z=X[:, 1]).to_csv("c.csv", index=False)
    assert cluster("a.csv", "c.csv", "--overwrite") == 1 and "(z)" in capsys.readouterr().err


def test_a_second_run_into_one_folder_is_refused(tmp_path, capsys):
    with claims.lock_folder(tmp_path / "out"):
        assert cluster("a.csv", "--overwrite") == 1 and "another run" in capsys.readouterr().err
    assert not (tmp_path / "out").exists() and cluster("a.csv", "--no-scan") == 0


@pytest.mark.slow
@pytest.mark.parametrize("stop", ["SIGTERM", "SIGKILL"])
def test_a_stopped_run_leaves_nothing_behind_for_long(tmp_path, stop):
    need(sys.platform != "win32", "Windows has no such signals")
    (scratch := tmp_path / "scratch").mkdir()
    command, env = ["-m", "spc_gpu", "cluster", "-o", "out", "--no-scan"], {"TMPDIR": str(scratch)}
    with subprocess.Popen(
        [sys.executable, *command, "/dev/stdin"], stdin=subprocess.PIPE, env=os.environ | env
    ) as run:
        while not list(scratch.glob("*/stdin")):
            assert run.poll() is None
            time.sleep(0.05)
        run.send_signal(getattr(signal, stop))
        run.wait()
    if stop == "SIGKILL":
        (tmp_path / "out" / f"{next(scratch.iterdir()).name}.part").touch()
        assert python(*command, "a.csv", env=env).returncode == 0
    else:
        assert run.returncode == 143
    assert not os.listdir(scratch) and not list(tmp_path.glob("out/.*"))


@pytest.mark.slow
def test_the_address_space_limit_counts_as_memory():
    need(sys.platform == "linux", "only Linux enforces it")
    code = (
        "import resource, psutil, numpy; from spc_gpu import SPC; X = numpy.random.rand(10**6, 3);"
        "most = psutil.Process().memory_info().vms + 400_000_000;"
        "resource.setrlimit(resource.RLIMIT_AS, (most, most)); SPC(n_jobs=1).fit(X)"
    )
    assert "GiB is available" in python("-c", code).stderr


def test_a_file_that_grows_too_large_is_named(tmp_path):
    need(sys.platform != "win32", "Windows has no limit on the size of a file")
    FRAME.to_csv(tmp_path / "a.csv", index=False)
    code = (
        "import resource, sys; from spc_gpu.cli import main; "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500)); sys.exit(main(sys.argv[1:]))"
    )
    result = python("-B", "-c", code, "cluster", "a.csv", "-o", "out", "--no-scan", cwd=tmp_path)
    assert result.returncode == 1 and "labels.csv: File too large" in result.stderr
