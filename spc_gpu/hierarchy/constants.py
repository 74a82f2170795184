"""The fitted constants of the selection. `python -m benchmarks.fit_rule` writes their file."""

import json
import math
from pathlib import Path

PATH = Path(__file__).with_suffix(".json")
CONSTANTS: dict[str, float] = json.loads(PATH.read_text(encoding="utf-8"))


def leaf_size(n_distinct: int) -> int:
    """The default `min_cluster_size` of the rules that start from the tree's leaves."""
    return max(2 + (n_distinct > 8), int(CONSTANTS["leaf"] * math.sqrt(n_distinct)))
