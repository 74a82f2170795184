"""All of a model's temperatures come from one scan, which a default fit runs on first use."""

import pickle
import warnings

import numpy as np
import pytest

from spc_gpu import SPC, datasets, load
from spc_gpu.api.estimator import result_of
from spc_gpu.engines.cpu import CpuEngine
from spc_gpu.sampling.scanner import Scanner

from ..support import assert_same_integers, blobs

X = blobs(900, apart=5)[0]


@pytest.fixture
def scans(monkeypatch):
    calls, run = [], Scanner.prepare_run
    monkeypatch.setattr(Scanner, "prepare_run", lambda *a: calls.append(a[2].n_sweeps) or run(*a))
    return calls


def test_only_a_temperature_starts_the_scan(scans, tmp_path):
    model = SPC().fit(X)
    model.save(tmp_path / "model")
    copies = load(tmp_path / "model"), pickle.loads(pickle.dumps(model))
    tree = pickle.loads(pickle.dumps(model.hierarchy_))
    assert model._repr_html_() and len(tree.linkage()) and len(tree.members(1))
    levels = model.select(n_clusters=4).select("auto").levels_.copy()
    assert model.predict(X).max() == 2 and len(scans) == 1

    table, _ = model.cluster_table(), (model.hierarchy_.table(), model.scan_.phases)
    assert scans.count(2000) == 1
    np.testing.assert_array_equal(model.levels_, levels)
    np.testing.assert_array_equal(model.select("auto").levels_, levels)
    np.testing.assert_array_equal(tree.melting, model.hierarchy_.melting)
    assert set(table["birth"]) <= set(tree.birth) and set(table["melting"]) <= set(tree.melting)
    for copy in copies:
        assert_same_integers(copy.scan_, model.scan_)
        assert copy.cluster_table().equals(table)

    scans.clear()
    model.save(tmp_path / "model")
    for copy in (load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert copy.cluster_table().equals(table) and not scans


def test_the_temperatures_are_those_of_2000_sweeps():
    default, long = SPC().fit(X), SPC(n_sweeps=2000).fit(X)
    assert_same_integers(default.scan_, long.scan_)
    other = SPC(n_sweeps=2000, random_state=1).fit(X)
    np.testing.assert_allclose(
        default.cluster_table()["melting"], other.cluster_table()["melting"], rtol=0.05
    )


def test_the_rings_part_where_chi_peaks_and_show_no_hysteresis():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = SPC().fit(datasets.make_rings()[0])
        phases, births = model.scan_.phases, model.cluster_table()["birth"]
    assert births.min() == pytest.approx(phases.peaks[0], rel=0.15)
    assert "Hysteresis" not in model._repr_html_() and "Peaks" in model._repr_html_()


def test_a_temperature_outside_the_scan_warns_and_names_the_one_used(model):
    hottest = f"T = {model.scan_.temperatures.max():.3g} is used"
    for read in (model.select, model.labels_at, model.scan_.labels):
        with pytest.warns(UserWarning, match=hottest) as caught:
            read(5.0)
        assert len(caught) == 1 and caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.labels_at(0.05)


def test_looking_at_a_model_starts_no_scan(scans):
    model = SPC().fit(X)
    assert all(hasattr(model, name) for name in dir(model)) and hasattr(model, "scan_")
    for own in (model, model.scan_, model.hierarchy_, model.graph_):
        assert repr(own) and dir(own) and not hasattr(own, "_ipython_display_")
    assert model._repr_mimebundle_() and "not run" in repr(model.scan_) and len(scans) == 1
    assert model.scan_.n_sweeps == 2000 and "32 temperatures" in repr(model.scan_)


@pytest.mark.parametrize("selection", ["auto", "paper"])
def test_a_checkpoint_covers_the_long_scan(selection, tmp_path, monkeypatch):
    model, sweeps, run = SPC(selection=selection, checkpoint=tmp_path / "run"), [], CpuEngine.run
    table = model.fit(X).cluster_table()
    monkeypatch.setattr(CpuEngine, "run", lambda *a: sweeps.append(a[2].n_sweeps) or run(*a))
    assert model.fit(X).cluster_table().equals(table) and sweeps == [64]  # the pilot


def test_the_hierarchy_is_that_of_the_fit_however_late_it_is_read():
    points, early = X.copy(), SPC().fit(X)
    parent, node_labels = early.hierarchy_.parent, result_of(early).clusters.label_nodes()
    late = SPC().fit(points)
    points[:], late.labels_[:] = 0, 0
    np.testing.assert_array_equal(late.hierarchy_.parent, parent)
    np.testing.assert_array_equal(result_of(late).clusters.label_nodes(), node_labels)
    assert late.fit(X[:300]).hierarchy_.size[0] == 300
    assert not hasattr(SPC(), "hierarchy_")
