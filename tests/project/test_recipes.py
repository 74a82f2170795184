"""Runs docs/recipes, and holds each page's table against what comes out."""

import re
import shlex

import matplotlib
import numpy as np
import pandas as pd
import pytest

from spc_gpu.cli import main

from ..support import ROOT, need_module, shared
from .test_manual import blocks

LIBRARIES = {"single-cells": "scanpy", "topics": "bertopic", "cytometry": "flowsom"}


def write_tube():
    """The published values, as the intensities that --arcsinh 150 turns back into them."""
    with np.load(shared("field/cytometry-hipc_stanford.npz")) as data:
        X, gates = data["X"].astype(float), data["y"]
    events = np.c_[np.arange(len(X)), 150 * np.sinh(6 * X / np.abs(X).max())]
    with open("tube.fcs", "wb") as file:
        channels = ["Time", *(f"marker {k}" for k in range(7))]
        need_module("flowio").create_fcs(file, events.ravel(), channels, channels)
    pd.DataFrame({"gate": gates}).to_csv("gates.csv", index=False)


@pytest.mark.slow
@pytest.mark.parametrize("name", LIBRARIES)
def test_the_recipe_gives_its_table(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    need_module(LIBRARIES[name])
    page, names = ROOT / "docs" / "recipes" / f"{name}.md", {}
    if name == "cytometry":
        write_tube()
    for command in blocks(page, "sh"):
        assert main(shlex.split(command)[1:]) == 0
    exec("".join(blocks(page, "python")), names)
    print(names["scores"])
    stated = re.findall(r"^\| .* \| (0\.\d\d) \|$", page.read_text(encoding="utf-8"), re.M)
    (*ours, theirs), (*our_row, their_row) = names["scores"].values(), map(float, stated)
    # The peers draw random numbers, and the texts change with SciPy.
    assert ours == pytest.approx(our_row, abs=0.1) and theirs == pytest.approx(their_row, abs=0.25)
