"""Converts the graphs of networkx and igraph, without importing either."""

from typing import Any

import numpy as np

from spc_gpu.runtime.checks import finite_array


def convert_network(network: Any) -> Any:
    """Return the symmetric sparse matrix of the edges' attribute "weight", which defaults to 1.

    The nodes keep their order. Parallel edges, and the two directions of a pair, are added.
    """
    from scipy.sparse import coo_array

    if hasattr(network, "get_edgelist"):  # igraph
        n_nodes, pairs = network.vcount(), network.get_edgelist()
        weights = network.es["weight"] if network.is_weighted() else [1] * len(pairs)
    else:
        number = {node: k for k, node in enumerate(network.nodes)}
        edges = list(network.edges(data="weight", default=1))
        n_nodes, pairs = len(number), [(number[i], number[j]) for i, j, _ in edges]
        weights = [weight for _, _, weight in edges]
    values = finite_array("the edges' weight", [1 if own is None else own for own in weights])
    if len(negative := np.flatnonzero(values < 0)):
        raise ValueError(
            f"weights must not be negative, but edge {negative[0]} has {values.min():g}"
        )
    matrix = coo_array((values, np.array(pairs, dtype=int).reshape(-1, 2).T), (n_nodes, n_nodes))
    return matrix + matrix.T
