"""The other clusterers, each with its defaults. One with levels gives those after its default."""

import random

import numpy as np
from numpy.typing import NDArray
from sklearn.cluster import KMeans
from sklearn.neighbors import kneighbors_graph

RESOLUTIONS = (1, 0.03, 0.1, 0.3, 0.6, 2, 4, 8)


def hdbscan(X: NDArray) -> list[NDArray]:
    from fast_hdbscan import HDBSCAN

    return [HDBSCAN(min_cluster_size=15).fit_predict(X)]


def plscan(X: NDArray) -> list[NDArray]:
    from fast_hdbscan import PLSCAN

    return [PLSCAN().fit_predict(X)]


def leiden(X: NDArray) -> list[NDArray]:
    import igraph

    random.seed(0)
    pairs = np.transpose(kneighbors_graph(X, 15).nonzero())
    graph = igraph.Graph(len(X), pairs.tolist()).simplify()
    return [
        np.array(graph.community_leiden("modularity", resolution=r, n_iterations=2).membership)
        for r in RESOLUTIONS
    ]


def evoc(X: NDArray) -> list[NDArray]:
    """It clusters by angle, so it is made for embeddings and not for few dimensions."""
    from evoc import EVoC

    model = EVoC(random_state=0)
    return [model.fit_predict(X.astype(np.float32)), *model.cluster_layers_[:8]]


def genie(X: NDArray, k: int) -> NDArray:
    from genieclust import Genie

    return Genie(n_clusters=k).fit_predict(X)


def k_means(X: NDArray, k: int) -> NDArray:
    return KMeans(k, n_init=10, random_state=0).fit_predict(X)
