"""The constants of the default rule. constants.csv gives each with its reason.

`python -m benchmarks.fit_rule` writes the fitted ones.
"""

import csv
from pathlib import Path

PATH = Path(__file__).with_suffix(".csv")
ROWS = list(csv.DictReader(PATH.read_text(encoding="utf-8").splitlines()))
CONSTANTS = {row["name"]: float(row["value"]) for row in ROWS if not row["on graphs"]}
# Of the terms of the score, with distances and without.
WEIGHTS = {
    kind: {row["name"]: float(row[column]) for row in ROWS if row["on graphs"]}
    for kind, column in (("points", "value"), ("graph", "on graphs"))
}
