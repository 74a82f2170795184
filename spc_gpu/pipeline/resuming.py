"""Stores the graph in a checkpoint, so that it resumes even if a later search finds other edges.

A digest of the points and the graph's settings shows whether the stored graph is the caller's.
"""

import hashlib
from dataclasses import astuple, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.archive.schema import from_entries, to_entries
from spc_gpu.engines.checkpoint import Checkpoint
from spc_gpu.graph.neighborhood import Neighborhood
from spc_gpu.graph.record import (
    Graph,
    GraphSettings,
    Source,
    distinct_part_of,
    has_neighborhood,
    neighborhood_of,
)
from spc_gpu.runtime.arrays import to_host
from spc_gpu.search.data import unwrap_data
from spc_gpu.search.inputs import is_sparse


def digest_input(data: Any, weights: NDArray | None, settings: GraphSettings) -> str:
    """Return a digest of all that a user gives to build a graph."""
    points = unwrap_data(data)
    arrays = [points]
    if is_sparse(points):
        rows = points.tocsr()
        arrays = [rows.data, rows.indices.astype(np.int64), rows.indptr.astype(np.int64)]
    digest = hashlib.sha256(repr((points.shape, astuple(settings)[:5])).encode())
    for array in arrays if weights is None else [*arrays, weights]:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def attach_graph(checkpoint: Checkpoint, graph: Graph) -> Checkpoint:
    """Return the checkpoint that also stores the graph, if it has a digest of the graph's input."""
    if checkpoint.input_digest is None:
        return checkpoint
    entries = {"input_digest": checkpoint.input_digest} | to_entries("graph", graph)
    if has_neighborhood(graph):
        entries |= to_entries("neighborhood", neighborhood_of(graph))
    distinct = distinct_part_of(graph)
    if distinct is not None and distinct.couplings is not graph.couplings:
        entries |= {key: to_host(own) for key, own in to_entries("distinct", distinct).items()}
    return replace(checkpoint, attached=entries)


def read_attached_graph(checkpoint: Checkpoint, data: Any, settings: GraphSettings) -> Graph | None:
    """Return the graph that the checkpoint stores for its `input_digest`, or None."""
    saved = checkpoint.read(with_arrays=False) if checkpoint.input_digest else None
    if not saved or saved[0].get("values", {}).get("input_digest") != checkpoint.input_digest:
        return None
    header, arrays = checkpoint.read()  # type: ignore[misc]
    entries = header["values"] | arrays
    source = Source(unwrap_data(data), settings, "read from the checkpoint")
    neighborhood = distinct = None
    if parts := from_entries("neighborhood", entries):
        neighborhood = Neighborhood(**parts)
    if parts := from_entries("distinct", entries):
        distinct = Graph(**parts, _source=source, _neighborhood=neighborhood)
    parts = from_entries("graph", entries)
    return Graph(**parts, _source=source, _neighborhood=neighborhood, _distinct=distinct)
