"""The harness works without the public data. No time is asserted."""

import json

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from benchmarks import fit_rule, generated, measure, speed
from benchmarks.sets import LabelledSet
from benchmarks.soft_cut import SoftCut
from spc_gpu import SPC
from spc_gpu.graph.constants import ROWS, WEIGHTS

from ..support import python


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
    problems = fit_rule.case_of(LabelledSet("any", "any", X, [y]), "euclidean").problems
    weights = np.array(list(WEIGHTS["points"].values()))
    (found,) = SoftCut(problems, np.zeros(1)).evaluate(weights, 1e-3)
    labels = SPC(random_state=1, assign_all=True).fit_predict(X)
    assert found == pytest.approx(adjusted_rand_score(y[y >= 0], labels[y >= 0]), abs=0.05)


def test_the_script_fits_every_constant_that_the_table_calls_fitted():
    assert [row["name"] for row in ROWS if row["set by"] == "fit"] == fit_rule.NAMES
    assert all(list(fold) == fit_rule.NAMES for fold in json.loads(fit_rule.FOLDS.read_text()))
