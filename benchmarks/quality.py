"""Adjusted Rand index of `SPC()` and its peers on the public sets, with one setting for all."""

import json
import random
import warnings
from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import Any
from unittest.mock import patch

import numpy as np
from numpy.typing import NDArray
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import kneighbors_graph

from spc_gpu import SPC
from spc_gpu.api.estimator import fit_of
from spc_gpu.datasets import make_one_cluster, make_rings
from spc_gpu.hierarchy.constants import CONSTANTS
from spc_gpu.hierarchy.selection import SelectionSettings, Selector
from spc_gpu.runtime.resources import Resources

from .common import parser_for, publish, table
from .fit_rule import FOLDS
from .sets import GROUPS, LabelledSet, public_sets

SEEDS = (0, 2, 3)  # the rule was fitted at 1


def hdbscan(X: NDArray) -> NDArray:
    from fast_hdbscan import HDBSCAN

    return HDBSCAN(min_cluster_size=15).fit_predict(X)


def plscan(X: NDArray) -> NDArray:
    from fast_hdbscan import PLSCAN

    return PLSCAN().fit_predict(X)


def leiden(X: NDArray) -> NDArray:
    import igraph

    random.seed(0)
    graph = igraph.Graph(
        len(X), np.transpose(kneighbors_graph(X, 15).nonzero()).tolist()
    ).simplify()
    return np.array(graph.community_leiden("modularity", n_iterations=2).membership)


def genie(X: NDArray, k: int) -> NDArray:
    from genieclust import Genie

    return Genie(n_clusters=k).fit_predict(X)


def k_means(X: NDArray, k: int) -> NDArray:
    return KMeans(k, n_init=10, random_state=0).fit_predict(X)


PEERS = {"HDBSCAN": hdbscan, "PLSCAN": plscan, "Leiden": leiden}
TOLD_PEERS = {"Genie": genie, "k-means": k_means}


def told(labelled: LabelledSet, cluster: Callable[[int], NDArray]) -> float:
    """Each reference labeling is scored with its own number of clusters."""
    return max(
        LabelledSet("", "", labelled.X, [y]).score(cluster(len(np.unique(y[y >= 0]))))
        for y in labelled.references
    )


def scores_of(
    labelled: LabelledSet, held_out: dict[str, float], with_peers: bool
) -> dict[str, float]:
    X, models = labelled.X, [SPC(random_state=seed).fit(labelled.X) for seed in SEEDS]
    runs, model, fit = [m.labels_ for m in models], models[0], fit_of(models[0])
    bare = Selector(
        fit.scan, fit.neighborhood, SelectionSettings(), Resources(), model.graph_.couplings
    )
    scores = {
        "clusters": model.n_clusters_,
        "SPC, fitted": labelled.score(runs[0]),
        "SPC, fitted, over three seeds": np.mean([labelled.score(run) for run in runs]),
        "Between seeds": np.mean([adjusted_rand_score(a, b) for a, b in combinations(runs, 2)]),
        "On the bare couplings": labelled.score(bare.select().labels),
        "SPC told k, fitted": told(labelled, lambda k: model.select(n_clusters=k).labels_),
    }
    with patch.dict(CONSTANTS, held_out):
        scores["SPC, cross-validated"] = labelled.score(model.select("auto").labels_)
        scores["SPC told k, cross-validated"] = told(
            labelled, lambda k: model.select(n_clusters=k).labels_
        )
    if with_peers:
        scores |= {name: labelled.score(peer(X)) for name, peer in PEERS.items()}
        scores |= {
            f"{n} told k": told(labelled, partial(peer, X)) for n, peer in TOLD_PEERS.items()
        }
    return scores


def generated_table() -> str:
    """Draws that played no part in fitting the selection rule."""
    right = [SPC().fit(make_rings(random_state=100 + k)[0]).n_clusters_ == 3 for k in range(200)]
    rows = [["Three rings", f"{sum(right)} of {len(right)}"]]
    clouds = [(n, kind) for n in (50, 200, 500, 1000, 3000) for kind in ("gaussian", "uniform")]
    for dimensions in (2, 3, 5, 10, 30, 100):
        right = [
            SPC().fit(make_one_cluster(n, dimensions, kind, 1000 + k)[0]).n_clusters_ == 1
            for k, (n, kind) in enumerate(20 * clouds)
        ]
        rows.append([f"One cloud in {dimensions}-D", f"{sum(right)} of {len(right)}"])
    return table(["Data", "Right number of clusters"], rows)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    folds, sets = json.loads(FOLDS.read_text(encoding="utf-8")), public_sets()
    held_out = {family: fold["constants"] for fold in folds for family in fold["left_out"]}
    results: dict[str, Any] = {
        s.name: scores_of(s, held_out.get(s.family, {}), not options.no_peers) for s in sets
    }
    columns = list(results[sets[0].name])
    means = [
        [c, *(f"{np.mean([results[s.name][c] for s in sets if s.group == g]):.3f}" for g in GROUPS)]
        for c in columns[1:]
    ]
    per_set = [[name, *(f"{row[c]:.3g}" for c in columns)] for name, row in results.items()]
    tables = (
        table(["Set", *columns], per_set),
        table(["Mean ARI", *GROUPS], means),
        generated_table(),
    )
    publish(options.output, "quality", "\n".join(tables), results)


if __name__ == "__main__":
    main()
