"""Scores the default rule for networks beside Leiden, and times it on growing networks."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array, triu
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import kneighbors_graph

from spc_gpu import SPC

from .common import DATA, parser_for, publish, scaled, table
from .sets import labelled_file

Network = tuple[Any, NDArray]  # the matrix of weights, and each node's group


def neighbour_graph(X: NDArray, k: int = 15, is_weighted: bool = True) -> Any:
    """The weights fall off from each point's nearest neighbour, much as UMAP's and scanpy's do."""
    graph = kneighbors_graph(X, min(k, len(X) // 3), mode="distance")
    beyond = graph.data.reshape(len(X), -1)
    beyond = beyond - beyond[:, :1]
    graph.data = np.exp(-1.8 * is_weighted * beyond / (beyond.mean(1)[:, None] + 1e-300)).ravel()
    return graph + graph.T - graph.multiply(graph.T)


def planted(rng: Generator, sizes: Any, degree: float, mixing: float) -> tuple[Any, NDArray]:
    """The share `mixing` of the edges end anywhere, and the others in their own block."""
    y, starts = np.repeat(np.arange(len(sizes)), sizes), np.cumsum(sizes) - sizes
    i = rng.integers(len(y), size=int(len(y) * degree / 2))
    inside = starts[y[i]] + rng.integers(np.asarray(sizes)[y[i]])
    j = np.where(rng.random(len(i)) < mixing, rng.integers(len(y), size=len(i)), inside)
    graph = coo_array((np.ones(len(i)), (i, j)), (len(y), len(y)))
    return ((graph + graph.T) > 0).astype(float), y


def draw_blocks(
    seed: int, size: int, n_groups: int, inside: float, between: float, spread: float = 0
) -> Network:
    """Return a stochastic block model. `spread` makes the degrees log-normal."""
    rng, group = np.random.default_rng(seed), np.repeat(np.arange(n_groups), size)
    activity = rng.lognormal(0, spread, len(group))
    activity /= activity.mean()
    chance = np.outer(activity, activity) * np.where(group[:, None] == group, inside, between)
    upper = np.triu(rng.random(chance.shape) < chance, 1)
    return csr_array(upper + upper.T, dtype=float), group


def join_cliques(n_cliques: int = 30, size: int = 10) -> Network:
    """Return cliques in a ring, with one edge from each to the next."""
    group = np.repeat(np.arange(n_cliques), size)
    matrix = (group[:, None] == group) - np.eye(len(group))
    first = size * np.arange(n_cliques)
    matrix[first, np.roll(first, -1) + 1] = matrix[np.roll(first, -1) + 1, first] = 1
    return csr_array(matrix), group


KINDS: dict[str, Callable[[int], Network]] = {
    "Girvan-Newman, 4 groups of 32": lambda seed: draw_blocks(seed, 32, 4, 10 / 31, 6 / 96),
    "A league, 12 groups of 10": lambda seed: draw_blocks(seed, 10, 12, 0.8, 3.8 / 110),
    "Hubs, 20 groups of 50": lambda seed: draw_blocks(seed, 50, 20, 0.4, 0.016, 0.9),
    "Sparse blocks, 10 groups of 100": lambda seed: draw_blocks(seed, 100, 10, 0.1, 0.011),
    "A ring of 30 cliques of 10": lambda seed: join_cliques(),
}


def run_spc(matrix: Any) -> NDArray:
    return SPC(metric="affinity").fit_predict(matrix)


def run_leiden(matrix: Any) -> NDArray:
    import igraph

    upper = triu(matrix, 1, "coo")
    network = igraph.Graph(matrix.shape[0], np.c_[upper.row, upper.col])
    return np.array(network.community_leiden("modularity", upper.data, n_iterations=-1).membership)


def list_real_networks() -> dict[str, Network]:
    """Return the karate club, and scanpy's connectivities of the single cells."""
    import networkx

    club = networkx.karate_club_graph()
    sides = np.array([side == "Officer" for _, side in club.nodes(data="club")])
    networks = {"Zachary's karate club": (networkx.to_scipy_sparse_array(club, weight=None), sides)}
    for path in sorted(DATA.glob("field/cells-*.npz"))[: scaled(None, 0)]:
        import scanpy

        cells = labelled_file(path)
        adata = scanpy.AnnData(cells.X)
        scanpy.pp.neighbors(adata, use_rep="X")
        networks[f"{cells.name}, connectivities"] = (
            adata.obsp["connectivities"],
            cells.references[0],
        )
    return networks


def score(name: str, networks: list[Network]) -> list[str]:
    """Return a row with the mean ARI of both methods, and our lowest."""
    ours, theirs = (
        [adjusted_rand_score(y[y >= 0], run(matrix)[y >= 0]) for matrix, y in networks]
        for run in (run_spc, run_leiden)
    )
    return [name, f"{np.mean(ours):.2f}", f"{min(ours):.2f}", f"{np.mean(theirs):.2f}"]


def count_whole_random_graphs() -> str:
    rng, n_draws = np.random.default_rng(0), scaled(200, 2)
    n_whole = 0
    for _ in range(n_draws):
        n_nodes, degree = int(np.exp(rng.uniform(4, 8.5))), np.exp(rng.uniform(1.4, 3.5))
        n_whole += run_spc(planted(rng, [n_nodes], degree, 1)[0]).max() == 0
    return f"Random graphs of 50 to 5000 nodes that are one cluster: {n_whole} of {n_draws}\n"


def time_growth() -> str:
    rows = []
    for n_edges in scaled((10**5, 10**6, 10**7), (10**4,)):
        for name, n_groups, mixing in (("100 groups", 100, 0.2), ("random", 1, 1)):
            sizes = [n_edges // 10 // n_groups] * n_groups
            matrix, group = planted(np.random.default_rng(0), sizes, 20, mixing)
            start = time.perf_counter()
            labels = run_spc(matrix)
            seconds, agreement = time.perf_counter() - start, adjusted_rand_score(group, labels)
            rows.append([f"{n_edges:,}", name, f"{seconds:.2g}", f"{agreement:.2f}"])
    return table(["Edges", "Network", "Seconds", "ARI"], rows)


def main() -> None:
    options = parser_for(__doc__).parse_args()
    warnings.simplefilter("ignore")
    seeds = range(scaled(20, 1))
    rows = [score(name, [draw(seed) for seed in seeds]) for name, draw in KINDS.items()]
    rows += [score(name, [network]) for name, network in list_real_networks().items()]
    scores = table(["Network", "SPC, mean ARI", "SPC, lowest", "Leiden"], rows)
    text = "\n".join([scores, count_whole_random_graphs(), time_growth()])
    publish(options.output, "networks", text, rows)


if __name__ == "__main__":
    main()
