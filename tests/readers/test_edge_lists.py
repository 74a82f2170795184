"""An edge list gives the same graph in every form in which networks are published."""

import numpy as np
import pandas as pd
import pytest

from spc_gpu.cli import main

from ..support import case


def cluster(path, folder, *flags):
    command = ["cluster", str(path), "-o", str(folder), "--metric", "affinity", "--no-scan"]
    return main([*command, *flags])


def read_sizes(folder):
    return np.bincount(pd.read_csv(folder / "labels.csv")["label"]).tolist()


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("clean.csv", "source 'source', target 'target'"),
        ("float_nodes.csv", "60 nodes"),
        ("weight_first.parquet", "weight 'weight'"),
        ("from_r.csv", "60 nodes"),
        ("other_header.csv", "318 rows"),
        ("counts_first.txt", "counts of nodes and edges"),
        ("hashtags.csv", "318 rows"),
        ("id_column.csv", "no weights"),
        ("distance_column.csv", "distance"),
        ("directed.csv", "directions of each pair were added"),
        ("networkx.txt", "weight column 3"),
    ],
)
def test_the_same_three_groups(name, said, tmp_path, capsys):
    assert cluster(case(f"edges/{name}"), tmp_path) == 0
    assert read_sizes(tmp_path) == [20, 20, 20] and said in "".join(capsys.readouterr())


@pytest.mark.parametrize(
    ("name", "cause"),
    [("time_first.txt", "--columns"), ("pajek.net", "Pajek"), ("graph.gml", "GML")],
)
def test_the_cause_of_a_refusal_is_named(name, cause, tmp_path, capsys):
    assert cluster(case(f"edges/{name}"), tmp_path) == 1
    assert cause in capsys.readouterr().err


def test_the_flag_that_a_refusal_names_settles_it(tmp_path):
    assert cluster(case("edges/time_first.txt"), tmp_path, "--columns", "2,3") == 0
    assert read_sizes(tmp_path) == [20, 20, 20]


def test_the_sides_of_a_bipartite_network_are_separate_nodes(tmp_path, capsys):
    assert cluster(case("edges/bipartite.txt"), tmp_path) == 0
    assert sum(read_sizes(tmp_path)) > 60 and "bipartite" in "".join(capsys.readouterr())


RING = [(k, (k + step) % 30) for k in range(30) for step in (1, 2)]


@pytest.mark.parametrize("form", ["#t{},#t{},", "n{},#t{},", "{},{},"])
def test_a_delimiter_may_end_each_row(form, tmp_path, capsys):
    rows = [form.format(i, j) for i, j in RING] + [form.format(j, i) for i, j in RING[:5]]
    (tmp_path / "e.csv").write_text("\n".join(["source,target,", "a,b,", *rows]))
    assert cluster(tmp_path / "e.csv", tmp_path / "out") == 0
    assert "66 rows" in capsys.readouterr().out


@pytest.mark.parametrize("row", ["#DIV/0!,3", "3,#REF!", "#N/A,3"])
def test_a_spreadsheet_error_is_neither_a_node_nor_a_comment(row, tmp_path, capsys):
    rows = ["source,target", "0,5", row, *(f"{i},{j}" for i, j in RING)]
    (tmp_path / "e.csv").write_text("\n".join(rows))
    assert cluster(tmp_path / "e.csv", tmp_path / "out") == 1
    assert "row 3" in capsys.readouterr().err


def test_full_width_digits_name_the_same_node(tmp_path, capsys):
    rows = ["source,target", "\uff11\uff12,5", *(f"{i},{j}" for i, j in RING)]
    (tmp_path / "e.csv").write_text("\n".join(rows), encoding="utf-8")
    assert cluster(tmp_path / "e.csv", tmp_path / "out") == 0
    assert "with 30 nodes" in capsys.readouterr().out
