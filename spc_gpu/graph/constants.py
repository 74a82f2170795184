"""The main constants of the clustering rules. constants.csv gives the meaning of each.

`python -m benchmarks.fit_rule` writes the weights of the split score.
"""

import csv
from pathlib import Path

PATH = Path(__file__).with_suffix(".csv")
FITTED = "benchmarks.fit_rule"
ROWS = list(csv.DictReader(PATH.read_text(encoding="utf-8").splitlines()))
CONSTANTS = {row["name"]: float(row["value"]) for row in ROWS if row["set by"] != FITTED}
WEIGHTS = {row["name"]: float(row["value"]) for row in ROWS if row["set by"] == FITTED}
