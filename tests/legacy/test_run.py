import os
import re
import shutil
import subprocess
import sys
from itertools import combinations, pairwise, product
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_rand_score

from spc_gpu import SPC
from spc_gpu.cli import main
from spc_gpu.cluster import wave_clus
from spc_gpu.legacy import outputs
from spc_gpu.legacy.runfile import RunFile

from ..support import blobs, case, need, need_module, python, shared

X, Y = blobs(120, 3)
FLAGS = "MSTree|\nDirectedGrowth|\nSaveSuscept|\nWriteLables|\nWriteCorFile~\n"


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_run(data=X, extra="", **changes):
    """As wave_clus writes it."""
    keys = {"NumberOfPoints": len(data), "DataFile": "data", "OutFile": "out", "Dimensions": 3}
    keys |= {"MinTemp": 0, "MaxTemp": 0.251, "TempStep": 0.01, "SWCycles": 100}
    keys |= {"KNearestNeighbours": 11, "ForceRandomSeed": 7} | changes
    np.savetxt(keys["DataFile"], data)
    with open("run", "w") as file:
        file.write("".join(f"{key}: {value}\n" for key, value in keys.items()) + FLAGS + extra)
    return keys["OutFile"]


def labels_from(*arguments, **changes):
    stem = write_run(*arguments, **changes)
    assert main(["legacy", "run"]) == 0
    return np.loadtxt(f"{stem}.dg_01.lab", ndmin=2)[:, 2:].astype(int)


@pytest.mark.parametrize(
    ("folder", "run", "stem"), [("3Conc", "3Conc.run", "3cout"), ("ImageDist", "yoram.run", "yout")]
)
def test_the_recorded_runs(tmp_path, folder, run, stem):
    for path in shared(f"original-spc/{folder}").iterdir():
        shutil.copyfile(path, path.name)
    with open(run, "a") as file:
        file.write("ForceRandomSeed: 1\n")
    assert main(["legacy", run]) == 0
    (edges,) = tmp_path.glob(f"{stem}.mst*.edges")
    assert edges.read_bytes() == (tmp_path / f"orig{edges.name}").read_bytes()
    for suffix in (".dg_01", ".dg_01.lab"):
        ours, theirs = (
            (tmp_path / f"{p}{stem}{suffix}").read_text().splitlines() for p in ("", "orig")
        )
        assert ours[0] == theirs[0] and [row[:13] for row in ours] == [row[:13] for row in theirs]
    ours, theirs = (np.loadtxt(f"{p}{stem}.mag") for p in ("", "orig"))
    assert np.median(np.abs(ours - theirs), axis=0).max() < 0.005
    ours, theirs = (np.loadtxt(f"{p}{stem}.dg_01.lab")[:, 2:] for p in ("", "orig"))
    agreement = [adjusted_rand_score(a, b) for a, b in zip(ours, theirs, strict=True)]
    assert np.median(agreement) > 0.9 and agreement[10] > 0.98  # row 10 is the paper's T = 0.05
    np.testing.assert_allclose(ours.max(axis=1), theirs.max(axis=1), rtol=0.12, atol=4)
    ours, theirs = (
        dict(line.split("\t") for line in (tmp_path / f"{p}{stem}.param").read_text().splitlines())
        for p in ("", "orig")
    )
    for key in theirs.keys() - {"RandomSeed", "CharDist"}:
        assert ours[key] == theirs[key], key


def test_labels_nest_fall_by_size_and_match_the_sizes_file():
    labels, table = labels_from(), np.loadtxt("out.dg_01")
    assert (
        table.shape == (26, 16) and not labels[0].any() and adjusted_rand_score(labels[2], Y) > 0.95
    )
    for row, (colder, now) in enumerate(pairwise(labels), 1):
        _, first, sizes = np.unique(now, return_index=True, return_counts=True)
        assert (colder == colder[first][now]).all()
        assert sorted(zip(-sizes, first, strict=True)) == list(zip(-sizes, first, strict=True))
        assert table[row, 2:].tolist() == [0, len(sizes), *np.pad(sizes, (0, 12))[:12]]


@pytest.mark.parametrize(
    ("top", "rows"), [(0.251, 26), (0.201, 21), (0.25, 25), (0.20, 20), (0.10, 11)]
)
def test_temperatures_add_up_in_float32(top, rows):
    write_run(MaxTemp=top)
    run = RunFile.read("run")
    assert len(run.temperatures()) == rows and run.sweeps() == (20, 81)


def test_forms_of_one_problem_give_one_result(tmp_path):
    expected, matrix = labels_from(), cdist(X, X)
    i, j = np.triu_indices(len(X), 1)
    folder = tmp_path / "my spikes" / ("long " * 40).strip()
    folder.mkdir(parents=True)
    for labels in (
        labels_from(DataFile=folder / "a b.txt", OutFile=folder / "out 1"),
        labels_from(ForceRandomSeed="7.999000", SWCycles="100.0", extra="Colour: red Timing~"),
        labels_from(X * 2.0**-120),
        labels_from(matrix, "DataIsMatrix|", Dimensions=0),
        labels_from(np.c_[i + 1, j + 1, matrix[i, j]], NumberOfPoints=len(X), Dimensions=0),
    ):
        np.testing.assert_array_equal(labels, expected)


def test_keys_may_share_a_line_or_span_two(tmp_path):
    (tmp_path / "run").write_text(
        "DataFile: C:\\my data\\a Dimentions: 2 MSTree| MinTemp:\n 0.5\nDirectedGrowth|"
    )
    run = RunFile.read("run")
    assert (run.path("DataFile"), run.integer("Dimensions", 0), run.number("MinTemp")) == (
        "C:\\my data\\a",
        2,
        0.5,
    )


@pytest.mark.parametrize("data", [X[:1], X[:2], X[:11], np.ones((30, 3)), np.repeat(X, 20, axis=0)])
def test_few_or_repeated_points(data):
    labels = labels_from(data, ForceRandomSeed="4294967295.5")
    assert labels.shape == (26, len(data)) and not labels[0].any()


@pytest.mark.parametrize(
    ("changes", "data", "cause"),
    [
        ({}, "", "empty"),
        ({}, "1 2 3\n", "too short"),
        ({}, "1 2 3\nNaN 1 2\n", "line 2"),
        ({"Dimensions": 0}, "1 999 0.5", "triple 1"),
        ({"TempStep": 0}, None, "TempStep"),
        ({"SWCycles": "many"}, None, "SWCycles"),
        ({"OutFile": "absent/out"}, None, "no folder"),
        *(
            ({"extra": entry}, None, re.match(r"\w+", entry)[0])
            for entry in ("UseZ|", "ForceChD: 2", "EdgeFile: e", "WriteCorFile|", "DirectedGrowth~")
        ),
    ],
)
def test_errors_name_the_cause_and_write_nothing(tmp_path, capsys, changes, data, cause):
    write_run(**changes)
    if data is not None:
        (tmp_path / "data").write_text(data)
    assert main(["legacy", "run"]) == 1 and cause in capsys.readouterr().err
    assert {path.name for path in tmp_path.iterdir()} == {"run", "data"}


def test_a_failure_while_writing_leaves_no_output(tmp_path, monkeypatch):
    write_run()
    monkeypatch.setattr(outputs, "magnetization_file", lambda *a: None)
    with pytest.raises(TypeError):
        main(["legacy", "run"])
    assert {path.name for path in tmp_path.iterdir()} == {"run", "data"}


def test_the_executable_is_quiet_light_and_starts_bare(tmp_path):
    write_run()
    code = (
        "import sys; from spc_gpu.cli.executable import main; status = main();"
        "sys.exit(status or len({'scipy', 'sklearn', 'pandas', 'cupy'} & set(sys.modules)))"
    )
    result = python("-c", code, "run")
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
    assert (tmp_path / "out.dg_01.lab").exists() and python("-c", code).returncode == 0


def test_the_wave_clus_rule_on_a_worked_example():
    rows = [[200], [150, 50], [85, 60, 50], [80, 60, 45], [20, 10, 5], [5, 5, 5]]
    starts = [[0], [0, 150], [0, 85, 150], [0, 85, 150], [0, 85, 150], [0, 85, 150]]
    labels = np.tile(np.arange(200) + 3, (6, 1))
    for row, (sizes, firsts) in enumerate(zip(rows, starts, strict=True)):
        for rank, (size, first) in enumerate(zip(sizes, firsts, strict=True)):
            labels[row, first : first + size] = rank
    chosen = wave_clus.select_from_rows(labels, True, 20)
    np.testing.assert_array_equal(chosen, np.where(labels[2] < 3, labels[2], -1))


def test_the_wave_clus_rule_equals_spclusterings(monkeypatch):
    peer = need_module("spclustering").SPC()
    monkeypatch.setattr(np, "NaN", np.nan, raising=False)  # the peer predates NumPy 2
    for seed in range(4):
        labels = labels_from(blobs(900, 3, apart=4 + seed, seed=seed)[0])
        sizes = np.loadtxt("out.dg_01")[:, 4:].astype(int)
        monkeypatch.setattr(peer, "run", lambda *a, result=(labels, sizes), **k: result)
        assert (
            adjusted_rand_score(wave_clus.select_from_rows(labels, True, 20), peer.fit_WC3(None))
            == 1
        )


def test_partitions_are_as_close_to_spclusterings_as_its_own():
    peer, points = need_module("spclustering"), blobs(1200, 3, apart=5)[0]
    theirs = [peer.SPC(randomseed=seed).run(points)[2:15] for seed in (1, 2, 3)]
    ours = [labels_from(points, ForceRandomSeed=seed)[2:15] for seed in (1, 2, 3)]

    def log_density(pairs):
        return np.mean([list(map(adjusted_rand_score, a, b)) for a, b in pairs])

    assert log_density(product(ours, theirs)) > log_density(combinations(theirs, 2)) - 0.03
    assert np.max(ours) == pytest.approx(np.max(theirs), rel=0.1)


def test_the_wave_clus_rule_from_python():
    points, classes = blobs(900, 6)
    model = SPC(11, selection="wave_clus", n_sweeps=100).fit(points)
    assert len(model.scan_.temperatures) == 26 and adjusted_rand_score(classes, model.labels_) > 0.9


def test_fewer_spikes_than_features_run_on_the_rows_that_are_there(tmp_path, capsys):
    spikes = blobs(16, 20, k=2)[0]
    expected = labels_from(spikes, Dimensions=20)
    np.testing.assert_array_equal(labels_from(spikes, Dimensions=20, NumberOfPoints=20), expected)
    for count, end in ((20, -60), (17, None), (30, None)):
        write_run(spikes, Dimensions=20, NumberOfPoints=count)
        (tmp_path / "data").write_bytes((tmp_path / "data").read_bytes()[:end])
        assert main(["legacy", "run"]) == 1 and "too short" in capsys.readouterr().err


def test_the_largest_cluster_melts_where_the_originals_does():
    spikes, sizes = np.loadtxt(case("legacy/oversplit/in")), []
    for seed in range(16):
        sizes.append((labels_from(spikes, Dimensions=10, ForceRandomSeed=seed) == 0).sum(axis=1))
    # At T = 0.13 to 0.16, from 43 runs of the program that wave_clus bundles.
    ratios = np.mean(sizes, axis=0)[13:17] / [651, 536, 314, 51]
    assert (np.abs(np.log(ratios)) < np.log([1.1, 1.1, 1.3, 1.6])).all()


def test_windows_line_ends(tmp_path):
    expected = labels_from()
    for path in (tmp_path / "run", tmp_path / "data"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert main(["legacy", "run"]) == 0 and b"\r" not in (tmp_path / "out.dg_01.lab").read_bytes()
    np.testing.assert_array_equal(np.loadtxt("out.dg_01.lab")[:, 2:], expected)


def test_it_starts_with_an_old_libstdcxx_first_on_the_path(tmp_path):
    """As MATLAB starts it. The stand-in is ours with the versions after GCC 10's struck out."""
    need(sys.platform == "linux" and shutil.which("g++"), "this needs g++ on Linux")
    system = subprocess.check_output(["g++", "-print-file-name=libstdc++.so.6"], text=True)
    newer = rb"GLIBCXX(?=_3\.4\.(29|[3-9]\d)\0)|CXXABI_(?=1\.3\.1[3-9]\0)"
    (tmp_path / "libstdc++.so.6").write_bytes(
        re.sub(newer, b"ABSENT_", Path(system.strip()).read_bytes())
    )
    (tmp_path / "new.cpp").write_text(
        "#include <new>\n#include <vector>\nint main() { std::__throw_bad_array_new_length(); }"
    )
    subprocess.run(["g++", "new.cpp", "-o", "new"], check=True)
    old = {
        "env": os.environ | {"LD_LIBRARY_PATH": str(tmp_path)},
        "capture_output": True,
        "text": True,
    }
    assert "GLIBCXX_3.4.29' not found" in subprocess.run("./new", **old).stderr
    expected = labels_from()
    os.remove("out.dg_01.lab")
    result = subprocess.run([Path(sys.executable).with_name("spc-cluster"), "run"], **old)
    assert (result.returncode, result.stderr) == (0, "")
    np.testing.assert_array_equal(np.loadtxt("out.dg_01.lab")[:, 2:], expected)
