"""Labelled affinity matrices: neighbour graphs of points, planted blocks and random graphs."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.sparse import coo_array
from sklearn.neighbors import kneighbors_graph

from . import generated
from .common import scaled
from .generated import between
from .sets import LabelledSet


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


def _weighted(rng: Generator, graph: Any) -> Any:
    graph.data = rng.random(graph.nnz) ** rng.choice([0, 0, 1, 4])
    return graph.minimum(graph.T)


def graph_sets(public: list[LabelledSet]) -> Iterator[LabelledSet]:
    rng = np.random.default_rng(6000)
    counts = {"mixtures": 60, "measurements": 60, "thin": 20, "plain": 30, "clouds": 200}
    for own in [*public, *generated.generated_sets(counts)]:
        if len(own.X) <= 15_000:
            graph = neighbour_graph(own.X, int(rng.choice([10, 15, 15, 30])), rng.random() < 0.7)
            group = "clouds as graphs" if own.group == "clouds" else own.group
            yield LabelledSet(group, own.name, graph, own.references)
    for _ in range(scaled(150, 2)):
        k, degree = int(between(rng, 2, 30)), between(rng, 8, 60)
        sizes = between(rng, 20, min(600, 4000 / k)) * np.exp(0.3 * rng.normal(size=k))
        graph, y = planted(rng, sizes.astype(int) + 5, degree, rng.uniform(0.02, 0.4))
        yield LabelledSet("planted", "planted", _weighted(rng, graph), [y])
        graph, y = planted(rng, [int(between(rng, 40, 5000))], between(rng, 4, 60), 1)
        yield LabelledSet("random", "random", _weighted(rng, graph), [y])
