"""Adjusted Rand index of `SPC()` and its peers on the public sets, with one setting for all."""

import json
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import combinations
from unittest.mock import patch

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import adjusted_rand_score

from spc_gpu import SPC
from spc_gpu.api.estimator import result_of
from spc_gpu.cluster.rules import SelectionSettings, build_tree, cut_tree
from spc_gpu.datasets import make_rings
from spc_gpu.graph.constants import WEIGHTS
from spc_gpu.runtime.resources import Resources

from . import generated, peers
from .common import DATA, parser_for, publish, scaled, table
from .fit_rule import FOLDS, fold_of
from .sets import GROUPS, LabelledSet, labelled_file, public_sets

SEEDS = (0, 2, 3)  # the rule was fitted at 1
_EVOC_FROM_DIMENSIONS = 3
_UNASSIGNED, _STRICT, _FITTED = "Share unassigned", "Unassigned as a cluster", "SPC, fitted"
_N_WORST = 8


def told(labelled: LabelledSet, cluster: Callable[[int], NDArray]) -> float:
    """Each reference labeling is scored with its own number of clusters."""
    return max(
        LabelledSet("", "", labelled.X, [y]).score(cluster(len(np.unique(y[y >= 0]))))
        for y in labelled.references
    )


def three_ways(labelled: LabelledSet, model: SPC, name: str) -> dict[str, float]:
    model.select("auto")
    return {
        f"SPC, {name}": labelled.score(model.labels_),
        f"SPC's best level, {name}": max(map(labelled.score, model.levels_)),
        f"SPC told k, {name}": told(labelled, lambda k: model.select(n_clusters=k).labels_),
    }


def our_scores(labelled: LabelledSet, held_out: dict[str, float]) -> dict[str, float]:
    X, models = labelled.X, [SPC(random_state=seed).fit(labelled.X) for seed in SEEDS]
    runs, model = [m.labels_ for m in models], models[0]
    settings, resources = SelectionSettings(), Resources()
    simulation = result_of(model).read_simulation("auto", resources)
    bonds = simulation.bonds

    def with_bond_temperatures(temperatures: NDArray) -> float:
        changed = replace(simulation, bonds=replace(bonds, temperatures=temperatures))
        tree = build_tree(changed, settings, resources)
        return labelled.score(cut_tree(tree, changed, settings, resources).labels)

    kept = np.sort(np.random.default_rng(0).permutation(len(X))[: int(0.95 * len(X))])
    is_exact = model.graph_.recall == 1
    scores = {
        "clusters": float(model.n_clusters_),
        _UNASSIGNED: float(np.mean(model.labels_ < 0)),
        _STRICT: labelled.score_as_given(model.labels_),
        "SPC, fitted, over three seeds": float(np.mean([labelled.score(run) for run in runs])),
        "Between seeds": float(
            np.mean([adjusted_rand_score(*pair) for pair in combinations(runs, 2)])
        ),
        "Against a refit on 95%": adjusted_rand_score(runs[0][kept], SPC().fit_predict(X[kept])),
        "On the bare couplings": with_bond_temperatures(bonds.graph.couplings),
        "With a melted magnet": with_bond_temperatures(0 * bonds.temperatures),
        "With the exact search": labelled.score(
            runs[0] if is_exact else SPC(search="exact").fit_predict(X)
        ),
    }
    scores |= three_ways(labelled, model, "fitted")
    with patch.dict(WEIGHTS, held_out):
        return scores | three_ways(labelled, SPC().fit(X), "cross-validated")


def peer_scores(labelled: LabelledSet) -> dict[str, float]:
    X, scores = np.ascontiguousarray(labelled.X), {}
    untold = {"HDBSCAN": peers.hdbscan, "PLSCAN": peers.plscan, "Leiden": peers.leiden}
    if labelled.group in GROUPS[2:] and X.shape[1] >= _EVOC_FROM_DIMENSIONS:
        untold["EVoC"] = peers.evoc
    for name, peer in untold.items():
        own = [labelled.score(labels) for labels in peer(X)]
        scores[name] = own[0]
        if len(own) > 1:
            scores[f"{name}'s best of 8"] = max(own)
    for name, told_peer in (("Genie", peers.genie), ("k-means", peers.k_means)):
        scores[f"{name} told k"] = told(labelled, partial(told_peer, X))
    return scores


def generated_table() -> str:
    """Draws that played no part in fitting the rule."""
    right = [
        SPC().fit(make_rings(random_state=100 + k)[0]).n_clusters_ == 3
        for k in range(scaled(100, 2))
    ]
    rng = np.random.default_rng(1)
    whole = [SPC().fit(generated.cloud(rng)[0]).n_clusters_ == 1 for _ in range(scaled(500, 2))]
    rows = [
        [name, f"{sum(r)} of {len(r)}"]
        for name, r in (("Three rings", right), ("One cloud", whole))
    ]
    return table(["Data", "Right number of clusters"], rows)


def tables(sets: list[LabelledSet], results: dict[str, dict[str, float]]) -> str:
    columns = list(dict.fromkeys(column for row in results.values() for column in row))

    def mean(column: str, group: str) -> str:
        own = [
            results[s.name][column] for s in sets if s.group == group and column in results[s.name]
        ]
        return f"{np.mean(own):.3f}" if own else ""

    means = [[c, *(mean(c, group) for group in GROUPS)] for c in columns if c != "clusters"]
    per_set = [
        [name, *(f"{row.get(c, np.nan):.3g}" for c in columns)] for name, row in results.items()
    ]
    return "\n".join([table(["Set", *columns], per_set), table(["Mean ARI", *GROUPS], means)])


def worst_tables(results: dict[str, dict[str, float]]) -> str:
    """Return tables of the sets with the lowest scores, and with the most unassigned points.

    The score attaches unassigned points to clusters, so a mean can hide a fit that has lost most.
    """
    columns = ["clusters", _UNASSIGNED, _FITTED, _STRICT]
    orders = {
        "Lowest scores": sorted(results, key=lambda name: results[name][_FITTED]),
        "Most unassigned": sorted(results, key=lambda name: -results[name][_UNASSIGNED]),
    }
    texts = []
    for title, names in orders.items():
        rows = [[name, *(f"{results[name][c]:.3g}" for c in columns)] for name in names[:_N_WORST]]
        texts.append(table([title, *columns], rows))
    return "\n".join(texts)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--only", choices=("spc", "peers"))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    folds, sets = json.loads(FOLDS.read_text(encoding="utf-8")), public_sets()
    results = {
        s.name: ({} if options.only == "peers" else our_scores(s, folds[fold_of(s.family)]))
        | ({} if options.only == "spc" else peer_scores(s))
        for s in [*sets, labelled_file(DATA / "real" / "letter.npz")]
    }
    text = tables(sets, results)
    if options.only != "peers":
        text = "\n".join([text, worst_tables(results), generated_table()])
    publish(options.output, f"quality-{options.only or 'all'}", text, results)


if __name__ == "__main__":
    main()
