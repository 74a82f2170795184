"""Fits the nine constants of the rule from a seed, and writes them and those of each fold."""

import json
import multiprocessing
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu import SPC
from spc_gpu.api.estimator import fit_of
from spc_gpu.hierarchy.confirming import Trials, is_void
from spc_gpu.hierarchy.constants import CONSTANTS, PATH
from spc_gpu.hierarchy.coordinates import Coordinates
from spc_gpu.hierarchy.growing import finished
from spc_gpu.hierarchy.merging import Leaves, find_leaves, merged
from spc_gpu.hierarchy.terrain import Terrain
from spc_gpu.runtime.resources import Resources

from .common import parser_for
from .generated import generated_sets
from .sets import LabelledSet, public_sets

FOLDS = Path(__file__).with_name("folds.json")
# Where the search starts, and its first step.
START = {
    "size": (1.2, 0.1),
    "dip": (1.0, 0.2),
    "contrast": (0.8, 0.15),
    "magnet": (0.4, 0.2),
    "thin_size": (2.2, 0.2),
    "thin_dip": (0.8, 0.4),
    "neck": (0.3, 0.15),
    "bar": (3.6, 0.3),
}
# Of each group's mean score. The generated kinds weigh 0.4 each.
WEIGHTS = {
    "thin": 0.8,
    "shapes": 2,
    "more-shapes": 2,
    "real": 1,
    "more-real": 0.7,
    "field": 2,
    "rings": 1.5,
}
_GENERATIONS, _POPULATION, _N_FOLDS = 16, 16, 3
_FALSE_SPLITS = 0.02  # the share of single clouds that may pass their bar


@dataclass(frozen=True)
class Case:
    labelled: LabelledSet
    terrain: Terrain
    leaves: Leaves
    counts: list[NDArray]  # per reference labeling: (leaf, class)


CASES: list[Case] = []  # the workers inherit them


def case_of(labelled: LabelledSet) -> Case:
    model = SPC(search="exact", random_state=1).fit(labelled.X)
    terrain = fit_of(model).selector("euclidean", Resources()).terrain
    leaves, counts = find_leaves(terrain, 3), []
    for y in (reference[terrain.near.rows] for reference in labelled.references):
        classes = np.unique(y[y >= 0], return_inverse=True)[1]
        counts.append(np.zeros((len(leaves.is_stray), classes.max() + 1)))
        np.add.at(counts[-1], (leaves.of_point[y >= 0], classes), 1)
    return Case(labelled, terrain, leaves, counts)


def rand_index(counts: NDArray, cluster: NDArray) -> float:
    """Adjusted, between the classes and the leaves' clusters."""
    table = np.zeros((cluster.max() + 1, counts.shape[1]))
    np.add.at(table, cluster, counts)
    both, ours, theirs, every = (
        (part * (part - 1)).sum() for part in (table, table.sum(1), table.sum(0), table.sum())
    )
    chance = ours * theirs / every
    return (
        (both - chance) / ((ours + theirs) / 2 - chance) if theirs < every else float(ours == every)
    )


def tree_score(case: Case) -> float:
    """Mostly of the default cut, and in part of the cut that is told the number of classes."""
    by_leaf = Leaves(np.arange(len(case.leaves.is_stray)), *list(vars(case.leaves).values())[1:])
    forks = merged(case.terrain, by_leaf, 3)
    default = max(rand_index(own, forks.cut(forks.n_kept)[forks.leaf]) for own in case.counts)
    told = max(rand_index(own, forks.cut(own.shape[1])[forks.leaf]) for own in case.counts)
    return 0.6 * default + 0.4 * told


def weights_of(chosen: list[int]) -> NDArray:
    groups = [CASES[k].labelled.group for k in chosen]
    weights = np.array([WEIGHTS.get(group, 0.4) / groups.count(group) for group in groups])
    return weights / weights.sum()


def mean_score(job: tuple[dict[str, float], list[int]]) -> float:
    CONSTANTS.update(job[0])
    return float((weights_of(job[1]) * [tree_score(CASES[k]) for k in job[1]]).sum())


def fitted_tree(pool: Any, chosen: list[int], seed: int) -> dict[str, float]:
    """An evolution strategy. Rounding each trial keeps it off the last bits of any library."""
    rng, (mean, step) = np.random.default_rng(seed), np.array(list(START.values())).T

    def named(values: NDArray) -> dict[str, float]:
        return dict(zip(START, values.round(2).tolist(), strict=True))

    for _ in range(_GENERATIONS):
        steps = step * rng.normal(size=(_POPULATION // 2, len(mean)))
        trials = (mean + np.r_[steps, -steps]).round(2)
        scores = np.round(pool.map(mean_score, [(named(trial), chosen) for trial in trials]), 6)
        best = trials[np.argsort(-scores, kind="stable")[: _POPULATION // 4]]
        mean, step = (mean + best.mean(axis=0)) / 2, 0.97 * step
    return named(mean)


def chance_surprise(job: tuple[dict[str, float], int]) -> float:
    """The largest that a single cloud shows."""
    CONSTANTS.update(job[0])
    case = CASES[job[1]]
    forks = finished(case.terrain, case.leaves, 3)[0]
    coordinates = Coordinates(case.labelled.X, "euclidean", case.terrain)
    trials = Trials(forks, case.terrain.near.mass, coordinates)
    if not (stands := trials.bordered()).any() or is_void(forks.forks).any():
        return 0
    return max(trials.surprises(forks.from_the_top[0], stands))


def fitted(pool: Any, left_out: list[str], seed: int) -> dict[str, float]:
    """Single clouds are not traded against the other sets: they alone set their bar."""
    clouds = [k for k, case in enumerate(CASES) if case.labelled.group == "clouds"]
    chosen = [
        k
        for k, case in enumerate(CASES)
        if case.labelled.group != "clouds" and case.labelled.family not in left_out
    ]
    constants = fitted_tree(pool, chosen, seed)
    surprises = pool.map(chance_surprise, [(constants, k) for k in clouds], 8)
    return constants | {"cloud_bar": float(np.quantile(surprises, 1 - _FALSE_SPLITS).round(2))}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--check", action="store_true", help="only compare with the shipped ones")
    options, shipped, public = parser.parse_args(), dict(CONSTANTS), public_sets()
    warnings.simplefilter("ignore")
    CASES.extend(map(case_of, [*public, *generated_sets()]))
    families = np.random.default_rng(0).permutation(sorted({s.family for s in public})).tolist()
    with multiprocessing.get_context("fork").Pool() as pool:
        print(constants := fitted(pool, [], options.seed), flush=True)
        if options.check:
            raise SystemExit(0 if constants == shipped else f"the shipped constants are {shipped}")
        PATH.write_text(json.dumps(constants, indent=1) + "\n", encoding="utf-8")
        folds = [
            json.dumps({"left_out": own, "constants": fitted(pool, own, options.seed)})
            for own in (sorted(families[k::_N_FOLDS]) for k in range(_N_FOLDS))
        ]
    FOLDS.write_text("[\n" + ",\n".join(folds) + "\n]\n", encoding="utf-8")


if __name__ == "__main__":
    main()
