"""Fits the weights of the score, and writes them to spc_gpu/graph/constants.csv.

Each set goes through `SPC().fit`, whose tree and terms are recorded. The weights play no part in
those, so one run serves every trial. Run it again after any change to the pipeline.
"""

import csv
import json
import warnings
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from spc_gpu import SPC
from spc_gpu.cluster.blocks import rule
from spc_gpu.cluster.blocks.scores import compute_features, score_splits
from spc_gpu.graph import constants

from .common import parser_for, scaled
from .generated import generated_sets
from .sets import GROUPS, LabelledSet, public_sets
from .soft_cut import Problem, SoftCut

FOLDS, N_FOLDS = Path(__file__).with_name("folds.json"), 3
NAMES = list(constants.WEIGHTS)
# The search is local. This start comes from earlier searches, with all sets in view.
_START = dict(
    intercept=-1, total=-0.6, smaller_gap=0.9, larger_gap=0.6, smaller_excess=0.6,
    larger_excess=0.6, step=0.9, dip=2.7, hill=-3.4, larger_size=0.4, larger_width=-0.5,
    crossing=0.8, no_link=2, thin=-2.3, thin_size=0.6, thin_width=-12, thin_excess=-0.9,
    thin_peak=2.1, thin_dip=-4.7, own_gap=-0.2, own_height=-0.2, own_isolation=-0.4,
    own_bottleneck=1, first_split=-4.5, first_split_dip=1.9,
)  # fmt: skip
_SOFTNESS, _STEPS, _SHRINKAGE = (0.2, 0.15), 100, 0.01
# What each group's mean counts for, and where a wrong number of clusters has its own penalty.
_IMPORTANCE = defaultdict(
    lambda: 0.4,
    {"clouds": 11, "rings": 1.5, "overlapping": 1, "mixtures": 1, "figures": 1},
)
_IMPORTANCE |= {"shapes": 3, "more-shapes": 5, "real": 1, "more-real": 3, "field": 1.5}
_IMPORTANCE |= {
    "measurements": 1.2,
    "plain": 1,
    "tiny": 2,
    "thin": 1,
}
_COUNTED = ("plain", "rings", "thin", "rare", "tiny", "overlapping", "textbook")
_SPLIT_CLOUDS = 1 / 60


@dataclass(frozen=True)
class Case:
    group: str
    family: str
    problems: list[Problem]  # one for each reference


def case_of(labelled: LabelledSet) -> Case | None:
    """None if the score has no say in the answer."""
    seen: list[Any] = []

    def recorded(*arguments: Any) -> NDArray:
        seen.append(arguments)
        return score_splits(*arguments)

    with patch.object(rule, "score_splits", recorded):
        SPC(random_state=1).fit(labelled.X)
    splits, statistics, near, _ = seen[0]
    terms = compute_features(*seen[0])
    if near.is_histogram or splits.n_leaves < 2:
        return None
    (first, end), middle, problems = splits.leaf_ranges, np.arange(1, splits.n_leaves), []
    shared = np.array([terms[name] for name in NAMES]).T, splits.parents, statistics.is_certain
    for y in labelled.references:
        counts = np.zeros((splits.n_leaves + 1, y.max() + 1))
        np.add.at(counts, (near.per_row(splits.leaf, 0)[y >= 0] + 1, y[y >= 0]), 1)
        before = counts.cumsum(axis=0)
        left, right, sizes = (
            before[middle] - before[first],
            before[end] - before[middle],
            before[-1],
        )
        pairs = sizes.sum() * (sizes.sum() - 1)
        changes = -2 * np.c_[(left * right).sum(axis=1), left.sum(1) * right.sum(1)] / pairs
        together = (sizes * (sizes - 1)).sum() / pairs
        problems.append(Problem(*shared, changes, together, int(np.count_nonzero(sizes))))
    return Case(labelled.group, labelled.family, problems)


def cases_of(sets: Iterable[LabelledSet]) -> list[Case]:
    return [case for labelled in sets if (case := case_of(labelled))]


def fit_weights(cases: list[Case]) -> dict[str, float]:
    """Return the weights. The single clouds set the penalty of the first split."""
    groups, n_each = Counter(case.group for case in cases), [len(c.problems) for c in cases]
    importance = np.array([_IMPORTANCE[case.group] / groups[case.group] for case in cases])
    counted = np.repeat([case.group.startswith(_COUNTED) for case in cases], n_each)
    cut = SoftCut([own for case in cases for own in case.problems], 0.25 * counted)
    case_numbers = np.repeat(np.arange(len(cases)), n_each)
    # The search runs where the terms of the upper splits are uncorrelated.
    upper = cut.terms[: cut.rows[min(5, len(cut.rows) - 1)].stop]
    spread, moments = upper.std(axis=0), upper.T @ upper / len(upper)
    basis = np.linalg.inv(np.linalg.cholesky(moments + 1e-4 * np.eye(len(NAMES)))).T

    def loss(place: NDArray, softness: float) -> tuple[float, NDArray]:
        values = cut.evaluate(weights := basis @ place, softness)
        best, factors = np.lexsort((values, case_numbers))[np.cumsum(n_each) - 1], 0 * values
        factors[best] = importance
        penalty = _SHRINKAGE * spread**2 * weights
        return penalty @ weights - factors @ values, (2 * penalty - cut.gradient(factors)) @ basis

    place = np.linalg.solve(basis, [_START[name] for name in NAMES])
    for softness in _SOFTNESS:
        options = {"maxiter": _STEPS, "maxfun": _STEPS}
        place = minimize(loss, place, (softness,), "L-BFGS-B", True, options=options).x
    cut.evaluate(weights := basis @ place, 1)
    # Single clouds are not traded against the rest.
    clouds = cut.evidence[cut.rows[0]][np.repeat([c.group == "clouds" for c in cases], n_each)]
    weights[NAMES.index("first_split")] -= max(np.quantile(clouds, 1 - _SPLIT_CLOUDS), 0)
    return dict(zip(NAMES, weights.round(3).tolist(), strict=True))


def fold_of(family: str) -> int:
    return zlib.crc32(family.encode()) % N_FOLDS


def write(weights: dict[str, float]) -> None:
    with open(constants.PATH, "w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(constants.ROWS[0]), lineterminator="\n")
        writer.writeheader()
        for row in constants.ROWS:
            name = row["name"]
            new = {"value": weights[name]} if name in weights else {}
            writer.writerow(row | new)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--check", action="store_true", help="compare, and write nothing")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    public = public_sets()
    cases = cases_of([*public, *generated_sets()])
    with threadpool_limits(1):
        found = fit_weights(cases)
        if scaled(False, True):
            return print(f"A tiny run writes nothing. Its weights are {found}")
        if options.check:
            raise SystemExit(0 if found == constants.WEIGHTS else f"the fit gives {found}")
        write(found)
        folds = [
            fit_weights([c for c in cases if c.group not in GROUPS or fold_of(c.family) != fold])
            for fold in range(N_FOLDS)
        ]
    FOLDS.write_text("[\n" + ",\n".join(map(json.dumps, folds)) + "\n]\n", encoding="utf-8")


if __name__ == "__main__":
    main()
