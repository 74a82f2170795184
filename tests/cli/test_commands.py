import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from spc_gpu import SPC, load
from spc_gpu.cli import main
from spc_gpu.report import results

from ..support import blobs, need, need_module, python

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
    assert {path.name for path in out.iterdir()} == {*results.FILES, results.WITH_TRUTH}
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


def test_the_report_works_offline_in_a_browser(table):
    playwright = need_module("playwright.sync_api")
    need(shutil.which("chromium"), "Chromium is not installed")
    cluster(table, "--truth-column", "class")
    address, trouble, requests = (table.parent / "out" / "report.html").as_uri(), [], []
    quiet = ["--host-resolver-rules=MAP * ~NOTFOUND"]
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(
            executable_path=shutil.which("chromium"), args=quiet
        ).new_page(offline=True)
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("dialog", lambda dialog: trouble.append(dialog))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        assert page.inner_text("h1") == table.name and HOSTILE[-2] in page.inner_text("body")
        assert (
            page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 6
        )
        views = []
        for key in ("Home", "End"):
            page.press("#temperature", key)
            views.append((page.inner_text("#reading"), page.evaluate("points.toDataURL()")))
    assert (
        "largest clusters" in views[0][0]
        and views[0][0] != views[1][0]
        and views[0][1] != views[1][1]
    )
    assert not trouble and [url for url in requests if not url.startswith("data:")] == [address]
