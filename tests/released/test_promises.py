"""All that was written for, or saved by, an earlier release.

Format versions 1 to 5 are those of commits 3d20e87, 4081609, f613ff4, 04df025 and 9418f11.
"""

import hashlib
import json
import pickle
import pickletools
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import sparse

import spc_gpu
from spc_gpu import SPC, datasets
from spc_gpu.archive.container import read_archive
from spc_gpu.engines.cpu import CpuEngine
from spc_gpu.graph import edges
from spc_gpu.search import choice
from spc_gpu.search.choice import Query

from ..support import assert_same_graph, assert_same_integers, blobs, need_module, python, shared
from .digests import digests_of

HERE = Path(__file__).parent
VERSION_1, VERSION_2, VERSION_3, VERSION_4, VERSION_5 = (HERE / f"version-{k}" for k in range(1, 6))
DIGESTS = json.loads((VERSION_1 / "digests.json").read_text())
X = blobs(90)[0]


def unpickled(name):
    return pickle.loads((VERSION_1 / f"{name}.pickle").read_bytes())


@pytest.mark.slow
def test_a_program_prints_what_it_printed(tmp_path):
    result = python(HERE / "program.py", cwd=tmp_path, encoding="utf-8")
    assert result.returncode == 0, result.stderr
    assert result.stdout.splitlines() == (VERSION_1 / "program.txt").read_text().splitlines()


def test_old_pickles_open_whole(tmp_path):
    model, others = unpickled("model"), unpickled("others")
    assert digests_of(model) == DIGESTS["pickled"] and model.labels_.tolist() == [0, 1, 2] * 30
    assert_same_integers(unpickled("scan"), model.scan_)
    assert_same_graph(unpickled("graph"), model.graph_)
    assert others["phases"].ranges() == model.scan_.phases.ranges()
    np.testing.assert_array_equal(others["hierarchy"].linkage(), model.hierarchy_.linkage())
    assert others["functions"][:3] == [spc_gpu.build_graph, spc_gpu.simulate, spc_gpu.load]
    assert others["unfitted"].get_params() == SPC(7, n_sweeps=1000).get_params()
    model.save(tmp_path / "model")
    assert spc_gpu.load(tmp_path / "model").predict(X).tolist() == [0, 1, 2] * 30
    assert model._repr_html_() and model.select("auto").labels_.tolist() == [0, 1, 2] * 30


@pytest.mark.parametrize("name", ["model", "scan", "others"])
def test_old_pickles_need_no_import_first(name):
    code = "import pickle, sys; pickle.load(open(sys.argv[1], 'rb'))"
    result = python("-c", code, VERSION_1 / f"{name}.pickle")
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("suffix", ["spc", "pickle"])
def test_a_sparse_model_of_version_2_opens_whole(suffix):
    path = VERSION_2 / f"sparse-model.{suffix}"
    model = spc_gpu.load(path) if suffix == "spc" else pickle.loads(path.read_bytes())
    assert digests_of(model) == json.loads((VERSION_2 / "digests.json").read_text())
    assert model.n_clusters == 3 and model.labels_.tolist() == [0, 1, 2] * 20 + [-1]
    assert model.cluster_table()["size"].tolist() == [20] * 3
    topics = sparse.csr_array((np.ones(90), np.arange(90), [0, 30, 60, 90]), (3, 70_000))
    assert model.predict(topics).tolist() == [0, 1, 2]


@pytest.mark.parametrize("suffix", ["spc", "pickle"])
def test_a_default_model_of_0_3_opens_whole(suffix, tmp_path):
    path, saved = VERSION_2 / f"default-model.{suffix}", np.load(VERSION_2 / "default-model.npz")
    model = spc_gpu.load(path) if suffix == "spc" else pickle.loads(path.read_bytes())
    model.save(tmp_path / "again")
    for own in (model, spc_gpu.load(tmp_path / "again"), pickle.loads(pickle.dumps(model))):
        tree = own.hierarchy_
        found = {"labels": own.labels_, "probabilities": own.probabilities_, "birth": tree.birth}
        found |= {"linkage": tree.linkage(), "members": tree.members(1), "counts": own.scan_.counts}
        for name, value in found.items():
            np.testing.assert_array_equal(value, saved[name], err_msg=name)
        assert own.levels_.tolist() == [saved["labels"].tolist()] and own.level_ == 0
        assert len(own.describe()) == 3 and own.predict(X).tolist() == [0, 1, 2] * 30
        assert spc_gpu.plot.hierarchy(own, Figure().subplots()).texts
    assert model.select("auto").labels_[:90].tolist() == [0, 1, 2] * 30


@pytest.mark.parametrize("folder", [VERSION_2, VERSION_3, VERSION_4, VERSION_5])
def test_a_short_scans_checkpoint_is_taken_up(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(choice, "SPATIAL_FROM", 0)  # a new fit would number the points anew
    path = shutil.copy(folder / "default-fit.checkpoint", tmp_path)
    for _ in range(2):
        assert SPC(checkpoint=path).fit(X).labels_.tolist() == [0, 1, 2] * 30


def test_a_checkpoint_keeps_the_hub_that_a_new_fit_joins(tmp_path):
    points = np.random.default_rng(0).normal(size=(160, 60))
    points[:8] *= 0.05
    path = shutil.copy(VERSION_4 / "hub-fit.checkpoint", tmp_path)
    assert (SPC(temperatures=[0.05, 0.1]).fit(points).graph_.distances == 0).sum() == 7
    for _ in range(2):
        assert SPC(temperatures=[0.05, 0.1], checkpoint=path).fit(points).graph_.distances.all()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("folder", [VERSION_1, VERSION_2])
@pytest.mark.parametrize(("name", "n_values", "jitter"), [("repeats", 4, 0), ("near", 16, 1e-7)])
def test_a_checkpoint_keeps_copies_as_points_of_their_own(folder, name, n_values, jitter, tmp_path):
    rng = np.random.default_rng(0)
    points = np.repeat(rng.normal(size=(n_values, 2)), 48 // n_values, axis=0)
    points += jitter * rng.normal(size=points.shape)
    path = shutil.copy(folder / f"{name}-fit.checkpoint", tmp_path)
    expected = np.load(folder / f"{name}-fit.npy")
    for _ in range(2):
        model = SPC(5, n_sweeps=20, checkpoint=path).fit(points)
        np.testing.assert_array_equal(model.scan_.counts, expected)


def test_a_model_with_an_empty_hierarchy_opens():
    model = spc_gpu.load(VERSION_1 / "no-cluster-model.spc")
    assert model.labels_.tolist() == [-1] * 6 and len(model.hierarchy_) == 0


def test_an_approximate_search_on_the_sphere_resumes(tmp_path):
    need_module("faiss")
    places = np.random.default_rng(0).uniform(-1, 1, size=(2000, 2))
    path = shutil.copy(VERSION_3 / "haversine-fit.checkpoint", tmp_path)
    model = SPC(metric="haversine", search="approximate", temperatures=[0.05, 0.1], checkpoint=path)
    assert model.fit(places).graph_.n_edges == 8548


def test_a_pickled_graph_of_0_6_keeps_its_points():
    graph = pickle.loads((VERSION_5 / "graph.pickle").read_bytes())
    assert SPC().fit(graph).predict(X).tolist() == [0, 1, 2] * 30


def draw_wide_blobs():
    points = np.random.default_rng(0).normal(size=(3000, 20))
    points[:, 0] += 8 * (np.arange(3000) % 3)
    return points


@pytest.mark.filterwarnings("ignore:.*another search")
@pytest.mark.parametrize(("folder", "digest"), [(VERSION_3, "45e34713"), (VERSION_4, "8bb0f1c4")])
def test_a_scan_resumes_on_the_graph_of_its_release(folder, digest, tmp_path):
    path = shutil.copy(folder / "approximate-scan.checkpoint", tmp_path)
    graph = spc_gpu.build_graph(draw_wide_blobs(), search="approximate")
    for _ in range(2):
        scan = spc_gpu.simulate(graph, [0.05, 0.1], n_sweeps=20, checkpoint=path)
        assert hashlib.md5(scan.counts.astype("<i8").tobytes()).hexdigest().startswith(digest)


@pytest.mark.filterwarnings("ignore:.*another search")
def test_a_new_checkpoint_outlives_a_change_of_the_search(tmp_path, monkeypatch):
    def run_both():
        graph = spc_gpu.build_graph(points, search="approximate")
        scan = spc_gpu.simulate(graph, [0.05, 0.1], n_sweeps=20, checkpoint=tmp_path / "scan")
        return graph, scan, SPC(search="approximate", checkpoint=tmp_path / "fit").fit(points)

    points = draw_wide_blobs()
    graph, scan, model = run_both()
    monkeypatch.setattr(edges, "Query", lambda k, *_: Query(k, "exact"))
    later_graph, later_scan, later_model = run_both()
    assert later_graph.n_edges != graph.n_edges
    np.testing.assert_array_equal(later_scan.counts, scan.counts)
    np.testing.assert_array_equal(later_model.graph_.edges, model.graph_.edges)
    np.testing.assert_array_equal(later_model.levels_, model.levels_)
    with pytest.raises(ValueError, match="checkpoint"):
        SPC(search="approximate", checkpoint=tmp_path / "fit").fit(points[1:])


def test_new_pickles_name_no_private_module():
    model = SPC().fit(X)
    data = pickle.dumps([model, model.scan_.phases, spc_gpu.simulate, spc_gpu.plot.points])
    texts = {text for _, text, _ in pickletools.genops(data) if isinstance(text, str)}
    assert {text for text in texts if "spc_gpu" in text} == {"spc_gpu", "spc_gpu.plot"}
    assert digests_of(pickle.loads(data)[0]) == digests_of(model)


def test_an_interrupted_default_fit_resumes(tmp_path, monkeypatch):
    path = shutil.copy(VERSION_1 / "default-fit.checkpoint", tmp_path)
    assert read_archive(path, ["checkpoint"])[0]["sweeps_done"] == 504
    starts, run = [], CpuEngine.run
    monkeypatch.setattr(CpuEngine, "run", lambda *a: starts.append(a[2].first_sweep) or run(*a))
    for _ in range(2):  # the second time from the file as this release wrote it
        assert digests_of(SPC(checkpoint=path).fit(X)) == DIGESTS["checkpointed"]
    assert next(filter(None, starts)) == 504


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", ["rings", "landsat"])
def test_a_fit_of_1000_sweeps_has_the_released_graph_and_integers(name):
    points = (
        datasets.make_rings()[0] if name == "rings" else np.load(shared("real/landsat.npz"))["X"]
    )
    assert digests_of(SPC(n_sweeps=1000).fit(points)) == DIGESTS[name]


@pytest.mark.parametrize("suffix", ["spc", "pickle"])
@pytest.mark.parametrize(
    ("folder", "name"),
    [
        (VERSION_3, "default"),
        (VERSION_3, "paper"),
        (VERSION_4, "default"),
        (VERSION_5, "default"),
        (VERSION_5, "paper"),
    ],
)
def test_a_model_of_0_4_or_later_opens_whole(folder, name, suffix, tmp_path):
    path, saved = folder / f"{name}-model.{suffix}", np.load(folder / "expected.npz")
    model = spc_gpu.load(path) if suffix == "spc" else pickle.loads(path.read_bytes())
    model.save(tmp_path / "again")
    for own in (model, spc_gpu.load(tmp_path / "again"), pickle.loads(pickle.dumps(model))):
        tree = own.hierarchy_
        found = {"labels": own.labels_, "levels": own.levels_, "probabilities": own.probabilities_}
        found |= {"linkage": tree.linkage(), "members": tree.members(1), "parent": tree.parent}
        for key, value in (found | {"birth": tree.birth, "melting": tree.melting}).items():
            np.testing.assert_array_equal(value, saved[f"{name}/{key}"], err_msg=key)
        assert len(own.describe()) == 3 and own.predict(X).tolist() == [0, 1, 2] * 30
        assert len(own.select(level=-1).cluster_table()) == saved[f"{name}/levels"][-1].max() + 1
        assert own.select("auto").labels_[:90].tolist() == [0, 1, 2] * 30
    if name == "default" and folder == VERSION_3:
        assert digests_of(model) == json.loads((VERSION_3 / "digests.json").read_text())


def test_a_checkpoint_of_the_papers_procedure_resumes_as_it_began(tmp_path):
    path = shutil.copy(VERSION_3 / "paper-fit.checkpoint", tmp_path)
    for _ in range(2):
        model = SPC(selection="paper", checkpoint=path).fit(
            np.repeat(X, 1 + np.arange(90) % 3 * 4, 0)
        )
        assert digests_of(model) == json.loads((VERSION_3 / "paper-digests.json").read_text())
