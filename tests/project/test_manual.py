"""Runs the manual's examples and the notebooks."""

import json
import re
import shlex
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest

from spc_gpu.cli import main

from ..support import DATA, ROOT, blobs, need_module, shared

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def list_anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text(encoding="utf-8"), re.M)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def run_commands(text):
    for command in text.splitlines():
        if command.startswith("spc-gpu"):
            assert main(shlex.split(command, comments=True)[1:]) == 0


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_examples_print_what_they_say(page, tmp_path, monkeypatch, capsys):
    """Python's output stands in a comment, and lines of a command's in a block `output`."""
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    code = "".join(blocks(page, "python"))
    exec(code, {})
    promised = re.findall(r"^print\(.*\)  # (.*)$", code, re.M)
    assert promised and capsys.readouterr().out.splitlines() == promised
    run_commands("".join(blocks(page, "sh")))
    shown = "".join(blocks(page, "output")).splitlines()
    assert set(shown) <= set(capsys.readouterr().out.splitlines())


@pytest.mark.slow
def test_command_line_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X, y = blobs(90)
    cells = pd.DataFrame(
        {"name": [f"c{k}" for k in range(90)], "x": X[:, 0], "y": X[:, 1], "kind": y}
    )
    cells.to_csv("cells.csv", index=False)
    np.save("distances.npy", np.linalg.norm(X[:, None] - X, axis=2))
    commands = "".join(blocks(ROOT / "docs" / "command-line.md", "sh"))
    assert commands.count("spc-gpu") >= 4
    run_commands(commands)


def test_every_flag_is_documented(capsys):
    with pytest.raises(SystemExit):
        main(["cluster", "--help"])
    page = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")
    flags = re.findall(r"--[\w-]+", capsys.readouterr().out)
    assert len(flags) > 30 and [flag for flag in flags if flag not in page] == []


@pytest.mark.parametrize(
    "page", [*PAGES, *sorted((ROOT / "docs/recipes").glob("*.md"))], ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    for name, anchor in links:
        target = page.parent / name if name else page
        assert target.exists() and (not anchor or anchor in list_anchors(target)), (name, anchor)


notebooks = pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.stem
)


@notebooks
def test_notebooks_are_stored_executed_and_small(path):
    cells = [
        c for c in json.loads(path.read_text(encoding="utf-8"))["cells"] if c["cell_type"] == "code"
    ]
    assert all(cell["execution_count"] for cell in cells) and any(cell["outputs"] for cell in cells)
    assert path.stat().st_size < 300_000


@pytest.mark.slow
@notebooks
def test_notebooks_run(path, tmp_path, monkeypatch):
    nbclient, notebook = need_module("nbclient"), need_module("nbformat").read(path, 4)
    if "load_landsat" in path.read_text(encoding="utf-8"):
        shared("real/landsat.npz")
        monkeypatch.setenv("SPC_GPU_DATA", str(DATA))
    monkeypatch.setenv("PATH", f"{sys.prefix}/bin", prepend=":")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    nbclient.NotebookClient(
        notebook, timeout=900, resources={"metadata": {"path": tmp_path}}
    ).execute()
    assert any(cell.get("outputs") for cell in notebook.cells)
