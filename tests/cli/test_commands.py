import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from spc_gpu import SPC, build_graph, load
from spc_gpu.cli import main
from spc_gpu.report import results

from ..support import blobs, python

HOSTILE = ["=1+1", "+x", "@SUM(A1)", "-2+3", "a;=b", "</script><img src=x onerror=alert(1)>", "-7"]


@pytest.fixture
def table(tmp_path):
    X, y = blobs()
    ids = HOSTILE + [f"p{k}" for k in range(len(X) - len(HOSTILE))]
    path = tmp_path / "<b>my data.csv"
    pd.DataFrame({"=id": ids, HOSTILE[-2]: X[:, 0], r"$\bad{$": X[:, 1], "class": y}).to_csv(
        path, index=False
    )
    return path


def cluster(path, *more):
    return main(["cluster", str(path), "-o", str(path.parent / "out"), "--n-sweeps", "100", *more])


def test_outputs(table, model, capsys):
    assert cluster(table, "--truth-column", "class") == 0
    out, printed = table.parent / "out", capsys.readouterr().out
    assert {path.name for path in out.iterdir()} == {*results.FILES, "classes.csv"}
    labels = pd.read_csv(out / "labels.csv", dtype={"'=id": str})
    assert (
        labels["label"].tolist()
        == model.labels_.tolist()
        == load(out / "model.spc").labels_.tolist()
    )
    assert labels["'=id"][:7].tolist() == ["'" + cell for cell in HOSTILE[:4]] + HOSTILE[4:]
    assert '"a;=b"' in (out / "labels.csv").read_text()
    np.testing.assert_allclose(
        pd.read_csv(out / "scan.csv")["susceptibility"], model.scan_.susceptibility
    )
    for expected in (
        "Used 2 columns",
        "class (truth)",
        "Superparamagnetic",
        "3 (sizes",
        "purity 100.0%",
    ):
        assert expected in printed


def test_results_are_replaced_only_on_request_and_only_whole(table, capsys, monkeypatch):
    out = table.parent / "out"
    out.mkdir()
    (out / "labels.csv").write_text("old")
    assert cluster(table) == 1 and "--overwrite" in capsys.readouterr().err
    with monkeypatch.context() as patch:
        patch.setattr(results, "report_html", lambda *a: int("disk full"))
        assert cluster(table, "--overwrite") == 1
    assert [path.read_text() for path in out.iterdir()] == ["old"]
    assert cluster(table, "--overwrite") == 0
    assert main(["cluster", str(out / "labels.csv"), "-o", str(out), "--overwrite"]) == 1
    assert "would replace the input" in capsys.readouterr().err


def test_standardizing_and_matrices(tmp_path):
    X = blobs(90)[0] * [1, 1000]
    np.save(tmp_path / "X.npy", np.c_[X, np.ones(90)])
    np.savetxt(tmp_path / "d.txt", cdist(X, X))
    for name, flags, data in [
        ("X.npy", ["--standardize"], X / X.std(axis=0)),
        ("d.txt", ["--metric", "precomputed"], X),
    ]:
        assert cluster(tmp_path / name, "--overwrite", "--temperatures", "0:0.2:9", *flags) == 0
        expected = SPC(n_sweeps=100, temperatures=np.linspace(0, 0.2, 9)).fit(data)
        np.testing.assert_allclose(
            load(tmp_path / "out/model.spc").graph_.couplings, expected.graph_.couplings
        )


@pytest.mark.parametrize("text", ["1.5,2\n", "1\n2\n3\n9\n", "1,1\n1,1\n1,1\n"])
def test_tiny_files_get_a_whole_report(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    assert cluster(tmp_path / "a.csv") == 0


def test_errors_are_one_line(table):
    for arguments, cause in [
        ([table.with_name("absent.csv")], "No such file"),
        ([table, "--q", "1"], "q must be"),
    ]:
        result = python("-m", "spc_gpu", "cluster", *arguments, "-o", table.parent / "out")
        assert result.returncode == 1 and cause in result.stderr and result.stderr.count("\n") == 1
    assert not (table.parent / "out").exists()


def test_demo_and_doctor(capsys):
    assert main(["demo"]) == 0 and "3 (sizes" in capsys.readouterr().out
    assert (
        main(["doctor", "--quick"]) == 0 and "ok     sweeps on the CPU" in capsys.readouterr().out
    )


def test_levels_and_weights(tmp_path, capsys):
    X = blobs(240, k=4)[0]
    X[:, 0] += 40 * (X[:, 0] > 18)
    weights = np.arange(240) % 3
    pd.DataFrame(X, columns=["x", "y"]).assign(w=weights).to_csv(tmp_path / "a.csv", index=False)
    assert cluster(tmp_path / "a.csv", "--weight-column", "w", "--level", "0") == 0
    written = pd.read_csv(tmp_path / "out/labels.csv")
    model = SPC(n_sweeps=100).fit(X, sample_weight=weights)
    assert list(written)[:3] == ["label", "probability", "level_0"] and model.level_ > 0
    np.testing.assert_array_equal(written.filter(like="level_").T, model.levels_)
    np.testing.assert_array_equal(written["label"], model.levels_[0])
    assert cluster(tmp_path / "a.csv", "--overwrite", "--level", "9") == 1
    assert "level must be" in capsys.readouterr().err


def test_arcsinh(tmp_path):
    X = blobs(90)[0]
    np.save(tmp_path / "X.npy", 150 * np.sinh(X / 4))
    assert cluster(tmp_path / "X.npy", "--arcsinh", "150") == 0
    distances = load(tmp_path / "out/model.spc").graph_.distances
    np.testing.assert_allclose(4 * distances, build_graph(X).distances)


def test_an_embedding_comes_from_a_file_columns_or_an_array(tmp_path, monkeypatch, capsys):
    X, seen = blobs(60, 3)[0], []
    places = X[:, :2] ** 2
    monkeypatch.setattr(
        results, "report_html", lambda own, _: seen.append((own.model, own.embedding)) or ""
    )
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame(np.c_[X, places], [f"p{k}" for k in range(60)], [*"xyzvu"])
    frame.to_csv("all.csv")
    frame[[*"xyz"]].to_csv("X.csv")
    frame[[*"vu"]][::-1].to_csv("backwards.csv")
    np.save("places.npy", places)
    np.save("short.npy", places[1:])
    np.savez("both.npz", X=X, X_umap=places)
    given = {
        "v,u": "all.csv",
        '"v", "u"': "all.csv",
        "backwards.csv": "X.csv",
        "places.npy": "X.csv",
        "X_umap": "both.npz",
    }
    for embedding, file in given.items():
        assert cluster(tmp_path / file, "--overwrite", "--embedding", embedding) == 0
        assert seen[-1][0].n_features_in_ == 3
        np.testing.assert_allclose(seen[-1][1], places)
    for embedding, cause in [("short.npy", "each of the 60"), ("absent.csv", "no such file")]:
        assert cluster(tmp_path / "X.csv", "--overwrite", "--embedding", embedding) == 1
        assert cause in capsys.readouterr().err


def test_a_closed_pipe_is_no_error(table):
    command = [sys.executable, "-m", "spc_gpu", "cluster", table, "-o", table.parent / "out"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        run.stdout.close()
        assert (run.stderr.read(), run.wait()) == (b"", 0)
    assert (table.parent / "out/labels.csv").exists()
