"""Fits the constants of the selection rule, and writes spc_gpu/hierarchy/constants.json.

The first stage sees generated data only. From there the rule is fitted once on all public sets, and
once without each fold of families. folds.json keeps those, for the cross-validated score.
"""

import json
import multiprocessing
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu import SPC
from spc_gpu.api.estimator import fit_of
from spc_gpu.hierarchy import constants
from spc_gpu.hierarchy.basins import merge
from spc_gpu.hierarchy.selection import SelectionSettings, Selector
from spc_gpu.runtime.native import core
from spc_gpu.runtime.resources import Resources

from .common import parser_for
from .sets import GROUPS, LabelledSet, generated_sets, public_sets

FOLDS = Path(__file__).with_name("folds.json")
N_FOLDS = 3
# Each weight's starting value, and the scale of the search's first steps.
START = {
    "dip": (1, 1), "broad_dip": (1, 1), "mean_dip": (0.5, 0.7), "dimension_power": (0.5, 0.3),
    "lifetime": (0.5, 0.7), "lifetime_if_thin": (1, 1.5), "looseness": (1, 1), "neck": (0.5, 0.7),
    "enclosure": (1, 1), "contrast": (1, 0.7), "gap": (1, 1), "border": (-0.5, 0.3),
    "size": (0.5, 0.3), "size_if_thin": (-1, 1), "thinness": (-5, 2), "all_points": (-0.25, 0.3),
    "constant": (0, 1), "early_size": (0.5, 0.3), "early_neck": (0, 0.5), "early_border": (0, 0.3),
    "early_dip": (0, 0.5), "first_bar": (1.5, 1.5), "share": (0.5, 0.25), "most_inherited": (6, 3),
    "room": (0.5, 0.3), "first_if_thin": (0.5, 1.5), "first_room": (0.5, 0.7),
    "first_if_few": (1, 2), "support": (0.3, 1),
}  # fmt: skip
CHOICES = {"leaf": (0.17, 0.14), "balance": (0, 0.5, 1, 2, 4, 8)}  # tried one by one
SHARES = dict(zip(GROUPS, (1.3, 1.5, 0.6, 0.5), strict=True))
SHARES |= {"clouds": 2, "rings": 0.8, "thin": 0.3, "mixtures": 0.5, "plain": 0.6}
POLISH_SHARES = SHARES | {"real": 1.2, "clouds": 3, "rings": 1.6}
EXACT_COUNT = ("clouds", "rings", "plain")  # where one cluster too many is a failure
_SAFE_MARGIN = 0.5
_SEED = 1  # the scores are reported at other seeds

TRIALS: dict[float, list["Trial"]] = {}  # by leaf size; forked workers share it


class Trial:
    """The basins of one scan of one set, and how the reference labels fall among them."""

    def __init__(self, labelled: LabelledSet, model: SPC, leaf: float) -> None:
        constants.CONSTANTS["leaf"], fit, resources = leaf, fit_of(model), Resources()
        selector = Selector(fit.scan, fit.neighborhood, SelectionSettings(), resources)
        basin = selector.walk()[0].choose()[0]
        self.group, self.family, self.n_points = labelled.group, labelled.family, len(basin)
        self.basins, self.n_basins = selector.terrain.describe(basin, resources), basin.max() + 1
        basin, self.tables = basin[fit.neighborhood.distinct_of], []
        for y in labelled.references:
            scored = (y >= 0) & (basin >= 0)
            classes, y = np.unique(y[scored], return_inverse=True)
            cells, counts = np.unique(basin[scored] * len(classes) + y, return_counts=True)
            self.tables.append((*np.divmod(cells, len(classes)), counts, len(classes)))

    def rand_index(self, group: NDArray, table: tuple) -> float:
        basin, y, counts, n_classes = table
        joint = np.bincount(group[basin] * n_classes + y, counts)
        found, true, n = np.bincount(group[basin], counts), np.bincount(y, counts), counts.sum()
        both, ours, theirs = joint @ joint - n, found @ found - n, true @ true - n
        expected = ours * theirs / n / (n - 1)
        room = (ours + theirs) / 2 - expected
        return (both - expected) / room if room > 1e-6 else 1.0

    def score(self, weights: Any, team: Any) -> float:
        merges = merge(self.basins, weights, team)
        if self.group == "clouds" and len(merges.margin) and merges.margin[-1] <= 0:
            return _with_margin(1, -merges.margin[-1])
        index = max(self.rand_index(merges.group, table) for table in self.tables)
        if self.group not in EXACT_COUNT:
            return index
        wanted = self.tables[0][3]
        if extra := np.count_nonzero(merges.group == np.arange(self.n_basins)) - wanted:
            return 0.4 * (index if wanted > 1 else 1 / np.sqrt(1 + extra))
        is_whole = merges.group[merges.pairs[:, 0]] == merges.group[merges.pairs[:, 1]]
        tops = np.unique(merges.group[merges.pairs[::-1, 0]][is_whole[::-1]], return_index=True)[1]
        margins = np.r_[merges.margin[~is_whole], -merges.margin[is_whole][::-1][tops]]
        return _with_margin(index, margins.min(initial=np.inf))

    def score_when_told(self, weights: Any, team: Any) -> float:
        return max(
            self.rand_index(
                merge(self.basins, weights, team, None, self.n_points / k / 4).cut(
                    min(k, self.n_basins)
                ),
                table,
            )
            for table in self.tables
            for k in [table[3]]
        )


def _with_margin(index: float, margin: float) -> float:
    """A right answer by a hair would be wrong on the next draw."""
    return index * (0.7 + 0.3 * min(margin / _SAFE_MARGIN, 1))


def mean_score(
    trials: list[Trial],
    values: dict[str, float],
    group_shares: dict[str, float],
    score: Any = Trial.score,
) -> float:
    weights, team, sizes = (
        core.Weights(values),
        Resources().team(),
        Counter(t.group for t in trials),
    )
    shares = [group_shares[trial.group] / sizes[trial.group] for trial in trials]
    return float(np.average([score(trial, weights, team) for trial in trials], weights=shares))


def fit(
    start: dict[str, float],
    left_out: set[str],
    generations: int,
    step: float,
    shares: dict[str, float] = SHARES,
) -> dict[str, float]:
    """An evolution strategy for the weights, and then each of the few choices."""
    import cma

    def trials(leaf: float) -> list[Trial]:
        return [t for t in TRIALS[leaf] if t.group not in GROUPS or t.family not in left_out]

    def named(vector: NDArray) -> dict[str, float]:
        return start | dict(zip(START, np.round(vector, 3).tolist(), strict=True))

    options = {"popsize": 16, "seed": 1, "verbose": -9, "CMA_stds": [s for _, s in START.values()]}
    search, own = (
        cma.CMAEvolutionStrategy([start[n] for n in START], step, options),
        trials(start["leaf"]),
    )
    means = []
    for generation in range(generations):
        # Each generation sees all public sets, and a quarter of the generated ones.
        batch = [
            t for k, t in enumerate(own) if t.group in GROUPS or (k + k // 4 + generation) % 4 == 0
        ]
        vectors = search.ask()
        search.tell(vectors, [-mean_score(batch, named(vector), shares) for vector in vectors])
        means.append(search.mean.copy())
    best = named(np.mean(means[-len(means) // 4 :], axis=0))  # which evens out the search's noise
    best["leaf"] = max(CHOICES["leaf"], key=lambda leaf: mean_score(trials(leaf), best, shares))
    told = [t for t in trials(best["leaf"]) if t.group not in EXACT_COUNT]
    best["balance"] = max(
        CHOICES["balance"],
        key=lambda b: mean_score(told, best | {"balance": b}, shares, Trial.score_when_told),
    )
    print(
        f"without {len(left_out)} families: {mean_score(own, best, shares):.4f}",
        best,
        file=sys.stderr,
    )
    return best


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--generations", type=int, default=110)
    generations, public = parser.parse_args().generations, public_sets()
    prepare([*public, *generated_sets()])
    write(*fit_all(public, generations))


def prepare(sets: list[LabelledSet]) -> None:
    for labelled in sets:
        model = SPC(random_state=_SEED, progress=False).fit(labelled.X)
        for leaf in CHOICES["leaf"]:
            TRIALS.setdefault(leaf, []).append(Trial(labelled, model, leaf))


def fit_all(public: list[LabelledSet], generations: int) -> tuple[dict[str, float], list[dict]]:
    families = list(dict.fromkeys(labelled.family for labelled in public))
    folds = [set(families[k::N_FOLDS]) for k in range(N_FOLDS)]
    start = {name: value for name, (value, _) in START.items()} | {
        n: c[0] for n, c in CHOICES.items()
    }
    start = fit(start, set(families), generations // 6, 0.15) | {"leaf": start["leaf"]}
    jobs = [(start, fold, generations, 0.2) for fold in [set(), *folds]]
    with multiprocessing.get_context("fork").Pool() as pool:
        rough = pool.starmap(fit, jobs, chunksize=1)
        # Smaller steps follow, with more weight on the groups that have few sets or rare failures.
        polish = [
            (values | {"leaf": start["leaf"]}, job[1], generations, 0.1, POLISH_SHARES)
            for values, job in zip(rough, jobs, strict=True)
        ]
        whole, *partial = pool.starmap(fit, polish, chunksize=1)
    return whole, [
        {"left_out": sorted(f), "constants": c} for f, c in zip(folds, partial, strict=True)
    ]


def write(whole: dict[str, float], record: list[dict]) -> None:
    constants.PATH.write_text(json.dumps(whole, indent=1) + "\n", encoding="utf-8")
    FOLDS.write_text("[\n" + ",\n".join(map(json.dumps, record)) + "\n]\n", encoding="utf-8")


if __name__ == "__main__":
    main()
