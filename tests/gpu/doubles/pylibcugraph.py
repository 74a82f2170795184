"""A strict pylibcugraph, which names components by arbitrary members and shuffles its output."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from . import cupy as _cupy
from . import hardware as _hardware

_require = _hardware.require
_OWN_STREAM = "cuGraph's stream"


class ResourceHandle:
    def __init__(self):
        self._device = _hardware.state.device


class GraphProperties:
    def __init__(self, is_symmetric, is_multigraph):
        self._symmetric = is_symmetric


class SGGraph:
    def __init__(
        self,
        resource_handle,
        graph_properties,
        src_or_offset_array,
        dst_or_index_array,
        *,
        renumber,
        vertices_array,
    ):
        state = _hardware.state
        arrays = (src_or_offset_array, dst_or_index_array, vertices_array)
        _require(resource_handle._device == state.device, "the handle is another device's")
        _require(_cupy._stream() is _cupy.cuda.Stream.null, "the handle needs the default stream")
        _require(_cupy._stream() not in state.busy, "a kernel may still be writing the edges")
        for array in arrays:
            _require(isinstance(array, _cupy.ndarray), "cuGraph takes device arrays")
            _require(array.dtype == np.int32 and array.flags.c_contiguous, "contiguous int32 only")
        sources, targets, vertices = (array._data for array in arrays)
        _require(len(sources) == len(targets) > 0, "an empty edge list must be treated apart")
        _require(
            not renumber and (vertices == np.arange(len(vertices))).all(), "vertices are 0..n-1"
        )
        if len(vertices) > state.cugraph_vertex_limit:
            state.events["out of memory"] += 1
            raise RuntimeError("CUGRAPH_UNKNOWN_ERROR std::bad_alloc: out_of_memory")
        shape = (len(vertices),) * 2
        self._matrix = sparse.csr_array((np.ones(len(sources)), (sources, targets)), shape)
        symmetric = (self._matrix != self._matrix.T).nnz == 0
        _require(graph_properties._symmetric and symmetric, "both directions are needed")
        _require(self._matrix.max() == 1, "an edge is repeated")


def weakly_connected_components(
    resource_handle, graph, offsets, indices, weights, labels, do_expensive_check
):
    _require(all(a is None for a in (offsets, indices, weights, labels)), "a graph comes alone")
    state = _hardware.state
    state.events["cugraph call"] += 1
    component = csgraph.connected_components(graph._matrix)[1]
    vertices, other_order = (state.rng.permutation(len(component)) for _ in range(2))
    member = np.empty(len(component), dtype=np.int32)
    member[component[other_order]] = other_order
    results = _cupy.asarray(vertices.astype(np.int32)), _cupy.asarray(member[component[vertices]])
    for array in results:
        array._last_stream = _OWN_STREAM
    state.busy.add(_OWN_STREAM)
    return results
