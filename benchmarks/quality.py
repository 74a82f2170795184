"""Adjusted Rand index of `SPC()` and its peers on the public sets, with one setting for all."""

import warnings
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.cluster import HDBSCAN
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import NearestNeighbors, kneighbors_graph

from spc_gpu import SPC
from spc_gpu.datasets import make_one_cluster

from .common import DATA, parser_for, publish, real_set, table

SEEDS = {"shapes": 5, "real": 10}
REAL = (
    "landsat",
    "isolet",
    "pendigits",
    "mnist5k",
    "spikes_difficult2_noise005",
    "spikes_difficult2_noise015",
)


def labelled_sets() -> Iterator[tuple[str, str, NDArray, list[NDArray]]]:
    """(group, name, points, reference labelings with -1 for what is not scored)."""
    for path in sorted(DATA.glob("shapes/*/*.data.gz")):
        name = path.name.removesuffix(".data.gz")
        references = [
            np.loadtxt(file, dtype=int) - 1 for file in path.parent.glob(f"{name}.labels*.gz")
        ]
        yield "shapes", f"{path.parent.name}/{name}", np.loadtxt(path), references
    for name in REAL:
        if data := real_set(name):
            yield "real", name, data[0], [data[1]]


def score(X: NDArray, labels: NDArray, references: list[NDArray]) -> float:
    """An unassigned point first takes the label of its nearest assigned point."""
    labels, loose = labels.copy(), labels < 0
    if loose.any() and not loose.all():
        nearest = NearestNeighbors(n_neighbors=1).fit(X[~loose]).kneighbors(X[loose])[1][:, 0]
        labels[loose] = labels[~loose][nearest]
    return max(adjusted_rand_score(y[y >= 0], labels[y >= 0]) for y in references)


def spc(X: NDArray, seed: int = 0) -> NDArray:
    """The defaults. The start check only warns, so it is left out to save time."""
    return SPC(random_state=seed, check_equilibration=False, progress=False).fit(X).labels_


def plscan(X: NDArray) -> NDArray:
    from fast_hdbscan import PLSCAN

    return PLSCAN().fit_predict(X)


def leiden(X: NDArray) -> NDArray:
    from sknetwork.clustering import Leiden

    links = kneighbors_graph(X, 10)
    return Leiden(modularity="newman", random_state=0).fit_predict(links.maximum(links.T))


PEERS: dict[str, Callable[[NDArray], NDArray]] = {
    "HDBSCAN": lambda X: HDBSCAN(min_cluster_size=15).fit_predict(X),
    "PLSCAN": plscan,
    "Leiden": leiden,
}


def one_cluster_table() -> str:
    """Draws that played no part in fitting the selection rule."""
    rows = []
    for dimensions in (2, 3, 5, 10, 30, 100):
        clouds = [
            (n, kind) for n in (200, 500, 1000, 2000, 5000) for kind in ("gaussian", "uniform")
        ] * 3
        single = [
            spc(make_one_cluster(n, dimensions, kind, 1000 + k)[0]).max() == 0
            for k, (n, kind) in enumerate(clouds)
        ]
        rows.append([dimensions, f"{sum(single)} of {len(single)}"])
    return table(["Dimensions", "Clouds found to be one cluster"], rows)


def main() -> None:
    options = parser_for(__doc__).parse_args()
    warnings.simplefilter("ignore")
    results: dict[str, dict[str, Any]] = {}
    for group, name, X, references in labelled_sets():
        runs = [spc(X, seed) for seed in range(SEEDS[group])]
        results[name] = {
            "group": group,
            "scores": [
                score(X, labels, references)
                for labels in (runs[0], *(peer(X) for peer in PEERS.values()))
            ],
            "by_seed": [score(X, labels, references) for labels in runs],
            "agreement": float(
                np.mean([adjusted_rand_score(a, b) for a, b in combinations(runs, 2)])
            ),
            "clusters": int(runs[0].max()) + 1,
        }
    if not results:
        raise SystemExit("the public data is absent: set SPC_GPU_DATA")

    means = []
    for group in dict.fromkeys(row["group"] for row in results.values()):
        rows = [row for row in results.values() if row["group"] == group]
        scores, by_seed = (
            np.mean([row[key] for row in rows], axis=0) for key in ("scores", "by_seed")
        )
        spread = (
            f"{by_seed.mean():.3f} ({by_seed.min():.3f} to {by_seed.max():.3f}, n = {len(by_seed)})"
        )
        means.append([f"{group} ({len(rows)} sets)", *(f"{s:.3f}" for s in scores), spread])
    per_set = [
        [name, *(f"{s:.2f}" for s in row["scores"]), row["clusters"], f"{row['agreement']:.2f}"]
        for name, row in results.items()
    ]
    tables = [
        table(["Mean ARI", "SPC", *PEERS, "SPC over seeds"], means),
        table(["Set", "SPC", *PEERS, "SPC's clusters", "ARI between seeds"], per_set),
        one_cluster_table(),
    ]
    publish(options.output, "quality", "\n".join(tables), results)


if __name__ == "__main__":
    main()
