"""The harness works without the public data. No time is asserted."""

import json
import re
from importlib.util import find_spec

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from benchmarks import fit_rule, generated, measure, speed
from benchmarks.sets import LabelledSet
from benchmarks.soft_cut import SoftCut
from spc_gpu import SPC
from spc_gpu.graph.constants import FITTED, ROWS, WEIGHTS

from ..support import ROOT, need, python, shared

# The arguments of a run, and the peers that it needs.
TINY_RUNS = {
    "added_rows --seeds 1": [],
    "against_commit HEAD --rounds 1 --cases landsat paper default-200k": [],
    "against_cpu": [],
    "borders": [],
    "default_fit --cases text-200k 1m": ["evoc", "genieclust", "fast_hdbscan"],
    "fit_rule": [],
    "gpu_traffic": [],
    "legacy --seeds 2": ["spclustering"],
    "networks": ["igraph", "networkx"],
    "paper": [],
    "quality": ["evoc", "genieclust", "fast_hdbscan", "igraph"],
    "questions": [],
    "reading": ["anndata"],
    "routes growth --sizes 300 600": ["evoc"],
    "routes routes --sizes 600": [],
    "speed --paper": [],
    "textbook --draws 1": [],
    "threads": [],
}


def test_every_documented_benchmark_has_a_tiny_run():
    pages = [ROOT / "README.md", ROOT / "Makefile", *(ROOT / "docs").rglob("*.md")]
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    assert set(re.findall(r"-m benchmarks\.(\w+)", text)) == {run.split()[0] for run in TINY_RUNS}


@pytest.mark.slow
@pytest.mark.parametrize("run", TINY_RUNS)
def test_a_benchmark_runs_at_a_tiny_size(run, tmp_path):
    shared("field")
    need("HEAD" not in run or (ROOT / ".git").exists(), "this needs a Git checkout")
    for peer in TINY_RUNS[run]:
        need(find_spec(peer), f"{peer} is not installed")
    name, *arguments = run.split()
    result = python("-m", f"benchmarks.{name}", *arguments, "--tiny", "-o", tmp_path)
    assert result.returncode == 0, result.stderr
    assert "| --- |" in result.stdout or "weights are" in result.stdout


@pytest.mark.slow
def test_the_harness_reports_what_it_ran_and_what_it_could_not(tmp_path):
    methods = ["cpu", "reference", "cuda, union-find"]
    arguments = ["--cases", "landsat", "--methods", *methods, "--rounds", "1", "-o", tmp_path]
    result = python("-m", "benchmarks.speed", *arguments, env={"SPC_GPU_DATA": str(tmp_path)})
    assert result.returncode == 0, result.stderr
    record = json.loads((tmp_path / "speed.json").read_text())
    rows = record["results"]["generated, LANDSAT's shape"]
    assert {"graph", "sweeps", "selection", "ns", "peak_mib"} <= rows["cpu"].keys()
    assert ("not measured (no GPU)" in result.stdout) == (record["hardware"]["gpu"] == "none")
    assert (tmp_path / "speed.png").read_bytes().startswith(b"\x89PNG")


def test_engines_that_disagree_are_not_timed(monkeypatch):
    monkeypatch.setitem(measure.ENGINES, "reference", {"backend": "reference", "q": 19})
    with pytest.raises(SystemExit, match="disagrees"):
        speed.check_agreement(measure.Case("200"), ["reference"])


def test_a_ratio_compares_the_turns_of_one_round():
    def rows(*totals):
        return speed.summary([{"total": total, "peak_mib": 1} for total in totals])

    text = speed.ratios_table({"data": {"spclustering": rows(40, 90, 30), "cpu": rows(1, 2, 3)}})
    assert "| Whole fit: cpu against spclustering | 40 (10 to 45) |" in text
    assert "| Whole fit: cugraph against cpu | not measured |" in text


@pytest.mark.parametrize("draw", [generated.mixture, generated.figures, generated.measurements])
def test_the_fit_of_the_rule_scores_what_the_user_gets(draw):
    X, y = draw(np.random.default_rng(3))
    problems = fit_rule.case_of(LabelledSet("any", "any", X, [y])).problems
    weights = np.array(list(WEIGHTS.values()))
    (found,) = SoftCut(problems, np.zeros(1)).evaluate(weights, 1e-3)
    labels = SPC(random_state=1, assign_all=True).fit_predict(X)
    assert found == pytest.approx(adjusted_rand_score(y[y >= 0], labels[y >= 0]), abs=0.05)


def test_the_script_fits_every_constant_that_the_table_calls_fitted():
    assert [row["name"] for row in ROWS if row["set by"] == FITTED] == fit_rule.NAMES
    assert all(list(fold) == fit_rule.NAMES for fold in json.loads(fit_rule.FOLDS.read_text()))
