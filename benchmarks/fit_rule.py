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
from spc_gpu.graph import constants
from spc_gpu.hierarchy import dividing
from spc_gpu.hierarchy.evidence import scores_of, terms_of

from .common import parser_for, scaled
from .generated import generated_sets
from .graphs import graph_sets
from .sets import GROUPS, LabelledSet, public_sets
from .soft_cut import Problem, SoftCut

FOLDS, N_FOLDS = Path(__file__).with_name("folds.json"), 3
NAMES = list(constants.WEIGHTS["points"])
# The search is local. This start comes from earlier searches, with all sets in view.
_START = dict(
bar=-1, total=-0.6, smaller_gap=0.9, larger_gap=0.6, smaller_excess=0.6, larger_excess=0.6,
step=0.9, valley=2.7, hill=-3.4, larger_size=0.4, larger_width=-0.5, crossing=0.8, no_link=2,
thin=-2.3, thin_size=0.6, thin_width=-12, thin_excess=-0.9, thin_peak=2.1, thin_valley=-4.7,
own_gap=-0.2, own_height=-0.2, own_isolation=-0.4, own_neck=1, cloud=-4.5, cloud_valley=1.9,
)  # fmt: skip
_GRAPH_START = {"bar": -5, "smaller_gap": 0.5, "surplus": 1.5, "thin_surplus": -2, "cloud": -1}
_SOFTNESS, _STEPS, _SHRINKAGE = (0.2, 0.15), 100, 0.01
# What each group's mean counts for, and where a wrong number of clusters has a price of its own.
_IMPORTANCE = defaultdict(
    lambda: 0.4,
    {"clouds": 11, "rings": 1.5, "overlapping": 1, "mixtures": 1, "figures": 1, "planted": 8},
)
_IMPORTANCE |= {"shapes": 3, "more-shapes": 5, "real": 1, "more-real": 3, "field": 1.5}
_IMPORTANCE |= {
    "measurements": 1.2,
    "random": 16,  # at 8 the search splits some, and the first split then costs too much
    "clouds as graphs": 5,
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


def case_of(labelled: LabelledSet, metric: str) -> Case | None:
    """None if the score has no say in the answer."""
    seen: list[Any] = []

    def recorded(*arguments: Any) -> NDArray:
        seen.append(arguments)
        return scores_of(*arguments)

    with patch.object(dividing, "scores_of", recorded):
        SPC(metric=metric, random_state=1).fit(labelled.X)
    tree, near, valley = seen[0]
    splits, terms = tree.splits, terms_of(tree, near, valley)
    if near.is_histogram or splits.n_leaves < 2:
        return None
    (first, end), middle, problems = splits.stretches, np.arange(1, splits.n_leaves), []
    shared = np.array([terms[name] for name in NAMES]).T, splits.parents, tree.is_certain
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


def cases_of(sets: Iterable[LabelledSet], metric: str) -> list[Case]:
    return [case for labelled in sets if (case := case_of(labelled, metric))]


def fitted(cases: list[Case], start: Any = _START, whole: str = "clouds") -> dict[str, float]:
    """The group `whole` sets the price of the first split."""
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
        price = _SHRINKAGE * spread**2 * weights
        return price @ weights - factors @ values, (2 * price - cut.gradient(factors)) @ basis

    place = np.linalg.solve(basis, [start.get(name, 0) for name in NAMES])
    for softness in _SOFTNESS:
        options = {"maxiter": _STEPS, "maxfun": _STEPS}
        place = minimize(loss, place, (softness,), "L-BFGS-B", True, options=options).x
    cut.evaluate(weights := basis @ place, 1)
    # Single clouds are not traded against the rest.
    clouds = cut.evidence[cut.rows[0]][np.repeat([c.group == whole for c in cases], n_each)]
    weights[NAMES.index("cloud")] -= max(np.quantile(clouds, 1 - _SPLIT_CLOUDS), 0)
    return dict(zip(NAMES, weights.round(3).tolist(), strict=True))


def fold_of(family: str) -> int:
    return zlib.crc32(family.encode()) % N_FOLDS


def write(points: dict[str, float], graph: dict[str, float]) -> None:
    with open(constants.PATH, "w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(constants.ROWS[0]), lineterminator="\n")
        writer.writeheader()
        for row in constants.ROWS:
            name = row["name"]
            new = {"value": points[name], "on graphs": graph[name]} if name in points else {}
            writer.writerow(row | new)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--check", action="store_true", help="compare, and write nothing")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    public = public_sets()
    cases = cases_of([*public, *generated_sets()], "euclidean")
    graphs = cases_of(graph_sets(public), "affinity")
    with threadpool_limits(1):
        found = {"points": fitted(cases), "graph": fitted(graphs, _GRAPH_START, "random")}
        if scaled(False, True):
            return print(f"A tiny run writes nothing. Its weights are {found}")
        if options.check:
            raise SystemExit(0 if found == constants.WEIGHTS else f"the fit gives {found}")
        write(found["points"], found["graph"])
        folds = [
            fitted([c for c in cases if c.group not in GROUPS or fold_of(c.family) != fold])
            for fold in range(N_FOLDS)
        ]
    FOLDS.write_text("[\n" + ",\n".join(map(json.dumps, folds)) + "\n]\n", encoding="utf-8")


if __name__ == "__main__":
    main()
