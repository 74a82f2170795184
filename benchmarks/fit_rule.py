"""Fits the constants of the selection rule, and writes spc_gpu/hierarchy/constants.json.

The first stage sees generated data only. From there the rule is fitted once with all public sets,
and once without each fold of families. folds.json keeps those, for the cross-validated score.

Single clouds are not traded against other sets. They set the first split's bar, for any weights.
"""

import json
import multiprocessing
import sys
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.hierarchy import constants
from spc_gpu.runtime.native import core
from spc_gpu.runtime.resources import Resources

from .common import parser_for
from .generated import generated_sets
from .sets import GROUPS, LabelledSet, public_sets
from .trials import EXACT_COUNT, Trial, basins_of

Values = dict[str, float]
Batch = list[tuple[int, float, float]]  # a trial's number, its share, and a shift of the evidence

FOLDS = Path(__file__).with_name("folds.json")
N_FOLDS = 3
# Each weight's starting value, and the scale of the search's first steps.
START = {
    "dip": (2, 1), "mean_dip": (1, 0.7), "dimension_power": (0.7, 0.3), "lifetime": (-0.3, 0.7),
    "lifetime_if_thin": (2.5, 1.5), "looseness": (2, 1), "neck": (1.2, 0.7), "basin_width": (3, 3),
    "contrast": (2, 0.7), "border": (-0.7, 0.3), "size": (0.8, 0.3), "size_if_thin": (0, 1),
    "thinness": (-5.5, 2), "all_points": (-0.5, 0.3), "constant": (0.7, 1),
    "both_divided": (0.35, 0.3), "one_divided": (0.2, 0.15), "early_size": (0.7, 0.3),
    "early_neck": (0, 0.5), "early_border": (0, 0.3), "early_dip": (0.3, 0.5),
    "first_if_thin": (3.5, 1.5), "first_room": (1.4, 0.7), "first_if_few": (3, 2),
    "support": (1.6, 1.2), "share": (0.5, 0.25), "most_inherited": (9, 3), "room": (0.6, 0.3),
    "share_if_wide": (0.3, 0.15), "clearest_if_wide": (0.15, 0.08), "bar_if_wide": (-1.5, 0.8),
}  # fmt: skip
CHOICES = {"leaf": (0.14, 0.17), "balance": (0, 0.5, 1, 2, 4, 8)}  # tried one by one
SHARES = dict(zip(GROUPS, (1.8, 2.6, 2, 0.7), strict=True))
SHARES |= {"mixtures": 2.5, "figures": 1.6, "measurements": 1.2, "thin": 0.3}
SHARES |= {"plain": 1, "rings": 4}
_WORST_CLOUDS = 14  # the bar is the mean evidence of these, so about 1 cloud in 300 is split
_SAMPLED = 8  # a generation sees all public sets, and one in so many of the generated
_SHIFTS = (-0.5, -0.25, 0, 0.25, 0.5)  # so that no weight is tuned to tip one set's close call

TRIALS: dict[float, list[Trial]] = defaultdict(list)  # by leaf size; forked workers share it


def prepare(sets: list[LabelledSet]) -> None:
    with multiprocessing.get_context("fork").Pool() as pool:
        found = pool.imap(partial(basins_of, leaves=CHOICES["leaf"]), [s.X for s in sets], 4)
        for labelled, by_leaf in zip(sets, found, strict=True):
            for leaf, basins in zip(CHOICES["leaf"], by_leaf, strict=True):
                TRIALS[leaf].append(Trial(labelled, *basins))


def batch_of(left_out: set[str], rng: np.random.Generator | None = None) -> Batch:
    """All trials as they are, or with `rng` a shifted sample."""
    groups = defaultdict(list)
    for k, trial in enumerate(TRIALS[CHOICES["leaf"][0]]):
        if trial.group in SHARES and (trial.group not in GROUPS or trial.family not in left_out):
            groups[trial.group].append(k)
    batch: Batch = []
    for group, own in groups.items():
        if rng and group not in GROUPS:
            own = rng.choice(own, len(own) // _SAMPLED, replace=False).tolist()
        shifts = (
            rng.choice(_SHIFTS, len(own)) if rng and group not in EXACT_COUNT else [0] * len(own)
        )
        batch += [(k, SHARES[group] / len(own), s) for k, s in zip(own, shifts, strict=True)]
    return batch


def mean_score(values: Values, batch: Batch, score: Any = Trial.score) -> float:
    weights = {s: core.Weights(values | {"constant": values["constant"] + s}) for s in _SHIFTS}
    trials, team = TRIALS[values["leaf"]], Resources().team()
    scores = [score(trials[k], weights[shift], team) for k, _, shift in batch]
    return float(np.average(scores, weights=[share for _, share, _ in batch]))


def clouds_by_margin(values: Values, among: list[int] | None = None) -> list[tuple[float, int]]:
    """The nearest to being split come first."""
    trials, weights, team = TRIALS[values["leaf"]], core.Weights(values), Resources().team()
    among = among or [k for k, trial in enumerate(trials) if trial.group == "clouds"]
    return sorted(((trials[k].first_margin(weights, team), k) for k in among), reverse=True)


def with_first_bar(values: Values, clouds: list[int] | None = None) -> Values:
    excess = np.mean([margin for margin, _ in clouds_by_margin(values, clouds)[:_WORST_CLOUDS]])
    return values | {"first_bar": round(values["first_bar"] + float(excess), 3)}


def score_with_first_bar(values: Values, batch: Batch, clouds: list[int] | None = None) -> float:
    return mean_score(with_first_bar(values, clouds), batch)


def fit(start: Values, left_out: set[str], generations: int, pool: Any) -> Values:
    """An evolution strategy for the weights, and then each of the few choices."""
    import cma

    def named(vector: NDArray) -> Values:
        return start | dict(zip(START, np.round(vector, 3).tolist(), strict=True))

    options = {"popsize": 16, "seed": 1, "verbose": -9, "CMA_stds": [s for _, s in START.values()]}
    search = cma.CMAEvolutionStrategy([start[name] for name in START], 0.12, options)
    rng, means = np.random.default_rng(0), []
    for generation in range(generations):
        if generation % 10 == 0:  # the other clouds are too far below the bar to move it
            clouds = [k for _, k in clouds_by_margin(named(search.mean))[: 10 * _WORST_CLOUDS]]
        vectors, batch = search.ask(), batch_of(left_out, rng)
        score = partial(score_with_first_bar, batch=batch, clouds=clouds)
        scores = pool.map(score, map(named, vectors))
        search.tell(vectors, [-score for score in scores])
        means.append(search.mean.copy())
    best = named(np.mean(means[-len(means) // 3 :], axis=0))  # which evens out the search's noise
    batch = batch_of(left_out)
    by_leaf = [with_first_bar(best | {"leaf": leaf}) for leaf in CHOICES["leaf"]]
    best = max(by_leaf, key=partial(mean_score, batch=batch))
    told = [one for one in batch if TRIALS[best["leaf"]][one[0]].group not in EXACT_COUNT]
    best["balance"] = max(
        CHOICES["balance"],
        key=lambda balance: mean_score(best | {"balance": balance}, told, Trial.score_when_told),
    )
    print(f"without {len(left_out)} families: {mean_score(best, batch):.4f}", best, file=sys.stderr)
    return best


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--generations", type=int, default=150)
    generations, public = parser.parse_args().generations, public_sets()
    prepare([*public, *generated_sets()])
    families = list(dict.fromkeys(labelled.family for labelled in public))
    folds = [families[k::N_FOLDS] for k in range(N_FOLDS)]
    start: Values = {name: options[0] for name, options in (START | CHOICES).items()}
    start["first_bar"] = 0
    with multiprocessing.get_context("fork").Pool() as pool:
        start = fit(start, set(families), generations // 2, pool)
        whole, *others = (fit(start, set(fold), generations, pool) for fold in [[], *folds])
    record = [{"left_out": sorted(f), "constants": c} for f, c in zip(folds, others, strict=True)]
    constants.PATH.write_text(json.dumps(whole, indent=1) + "\n", encoding="utf-8")
    FOLDS.write_text("[\n" + ",\n".join(map(json.dumps, record)) + "\n]\n", encoding="utf-8")


if __name__ == "__main__":
    main()
