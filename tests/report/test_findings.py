"""What each cluster is: in Python, in clusters.csv and on the page."""

import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from spc_gpu import SPC
from spc_gpu.cli import main

from ..support import blobs, case, need, need_module

HOSTILE = "=</td><img src=x onerror=alert(1)>"


def test_effect_sizes_are_cohens_d_and_members_lie_in_the_core():
    X, y = blobs(600, 4, k=2, apart=9)
    X[:, 2] -= 2 * y
    frame = pd.DataFrame(X * [1, 1, 1, 0] + 1e6, [f"p{k}" for k in range(600)], list("abcd"))
    model = SPC(assign_all=True).fit(frame)
    first = model.describe(ids=frame.index).iloc[0]
    own, rest = X[model.labels_ == 0], X[model.labels_ == 1]
    pooled = np.sqrt((len(own) * own.var(axis=0) + len(rest) * rest.var(axis=0)) / 598)
    assert first["features"] == ["a", "c", "b"]
    np.testing.assert_allclose(
        first["effects"], ((own.mean(0) - rest.mean(0)) / pooled)[[0, 2, 1]], rtol=1e-6
    )
    members = X[[int(name[1:]) for name in first["typical"]], :3]
    assert len(members) == 3 and np.linalg.norm(members - own.mean(axis=0)[:3], axis=1).max() < 1.3
    with pytest.raises(ValueError, match="ids must have 600"):
        model.describe(ids="abc")


@pytest.mark.parametrize(
    "settings",
    [{"n_clusters": 1}, {"selection": 9.0, "min_cluster_size": 50}, {"metric": "precomputed"}],
)
def test_clusters_with_nothing_to_compare(settings):
    X = blobs(90)[0]
    model = SPC(**settings).fit(
        np.linalg.norm(X[:, None] - X, axis=2) if "metric" in settings else X
    )
    assert model.describe()["features"].tolist() == [[]] * model.n_clusters_


def run(tmp_path, k, *more):
    rng = np.random.default_rng(0)
    y = np.arange(20 * k) % k
    frame = pd.DataFrame(
        9 * rng.normal(size=(k, 12))[y] + rng.normal(size=(len(y), 12))
    ).add_prefix(HOSTILE)
    frame.insert(0, "name", [f"{HOSTILE}{row}" for row in range(len(y))])
    frame.iloc[[1, 4], 2] = np.nan
    frame.assign(kind=[f"{HOSTILE}{c}" for c in y]).to_csv(tmp_path / "a.csv", index=False)
    return main(["cluster", str(tmp_path / "a.csv"), "-o", str(tmp_path / "out"), *more])


def test_the_tables_and_skipped_rows(tmp_path, capsys):
    assert run(tmp_path, 3) == 1 and "2 rows, of 60. Use --skip-missing" in capsys.readouterr().err
    assert run(tmp_path, 3, "--skip-missing", "--truth-column", "kind") == 0
    labels, clusters, classes = (
        pd.read_csv(tmp_path / f"out/{n}.csv") for n in ("labels", "clusters", "classes")
    )
    assert labels["label"].tolist()[:6] == [0, -1, 1, 0, -1, 1] and len(labels) == 60
    assert clusters["size"].tolist() == [20, 20, 18] and (clusters["main_class_share"] == 1).all()
    assert classes.iloc[:, 1:].to_numpy().tolist() == np.diag([20, 20, 18]).tolist()
    assert labels.set_index("name")["label"][clusters["typical_1"]].tolist() == [0, 1, 2]
    for cell in (clusters["feature_1"][0], clusters["main_class"][0], classes.columns[1]):
        assert cell.startswith(f"'{HOSTILE}")
    assert run(tmp_path, 3, "--skip-missing", "--overwrite", "--n-clusters", "2") == 0
    assert (
        len(pd.read_csv(tmp_path / "out/clusters.csv")) == 2
        and not (tmp_path / "out/classes.csv").exists()
    )


@pytest.mark.slow
@pytest.mark.parametrize("k", [3, 100])
def test_the_page_in_a_browser(tmp_path, k):
    playwright = need_module("playwright.sync_api")
    need(shutil.which("chromium"), "Chromium is not installed")
    assert run(tmp_path, k, "--skip-missing", "--truth-column", "kind") == 0
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page(
            offline=True
        )
        page.goto((tmp_path / "out/report.html").as_uri())
        for table in ("#clusters", "#heat", "#classes"):
            assert page.locator(f"{table} tbody tr").count() == k and HOSTILE in page.inner_text(
                table
            )
        assert page.locator("table img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_an_unwritable_folder_is_named_before_the_work(tmp_path, capsys, monkeypatch):
    def refuse(path):
        raise PermissionError(13, os.strerror(13), str(path))

    monkeypatch.setattr(Path, "touch", refuse)  # root may write anywhere
    assert main(["cluster", "absent.csv", "-o", str(tmp_path / "out")]) == 1
    assert f"cannot write {tmp_path / 'out'}: Permission denied" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "flags", "status", "said"),
    [
        ("one_minus_cosine.npy", ["--metric", "precomputed"], 0, "3 (sizes"),
        ("some_na.csv", [], 1, "--skip-missing"),
        ("some_na.csv", ["--skip-missing"], 0, "3 (sizes"),
        ("counts.mtx", ["--standardize"], 0, "3 (sizes"),
    ],
)
def test_reported_files_from_end_to_end(tmp_path, capsys, name, flags, status, said):
    assert main(["cluster", str(case(f"files/{name}")), "-o", str(tmp_path), *flags]) == status
    assert said in "".join(capsys.readouterr())
