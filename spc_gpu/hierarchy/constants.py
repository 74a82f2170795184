"""The fitted constants of the rule. `python -m benchmarks.fit_rule` writes their file."""

import json
from pathlib import Path

PATH = Path(__file__).with_suffix(".json")
CONSTANTS: dict[str, float] = json.loads(PATH.read_text(encoding="utf-8"))
