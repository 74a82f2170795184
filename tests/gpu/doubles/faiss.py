"""A strict FAISS, with float32 error and ties in no order."""

import numpy as np

from . import cupy as _cupy
from . import hardware as _hardware

_require = _hardware.require
__version__ = "1.15.1"
METRIC_L2, DistanceDataType_F32, IndicesDataType_I32 = 1, 11, 22


def get_num_gpus():
    return _hardware.state.n_devices


class StandardGpuResources:
    def __init__(self):
        _require(_hardware.state.n_devices, "FAISS aborts the process without a device")
        self._waits_for_cupy = self._is_half_made = False
        _hardware.state.faiss_resources.add(self)

    def setDefaultNullStreamAllDevices(self):
        self._waits_for_cupy = True

    def _use(self, device, n_bytes):
        state = _hardware.state
        _require(device == state.device, "FAISS is asked to work on another device")
        _require(70 <= state.cards[device] < 100, "FAISS aborts or hangs on this card")
        _require(not self._is_half_made, "a retry after a failed allocation dereferences null")
        if n_bytes > state.faiss_byte_limit:
            self._is_half_made = True
            state.events["out of memory"] += 1
            raise RuntimeError("StandardGpuResources: alloc fail (cudaMalloc error out of memory)")

    def setTempMemory(self, size):
        _require(type(size) is int and size >= 0, "SWIG takes a Python int")


def _search(queries, base, k):
    for array in (queries, base):
        _require(isinstance(array, np.ndarray) and array.dtype == np.float32, "NumPy float32 only")
        _require(array.flags.c_contiguous and len(array), "contiguous and not empty")
    _require(type(k) is int and 0 < k <= 2048, "FAISS aborts above k = 2048")
    shuffle = _hardware.state.rng.permutation(len(base))
    base = base[shuffle]
    squared = (queries**2).sum(axis=1)[:, None] + (base**2).sum(axis=1) - 2 * queries @ base.T
    best = np.argsort(squared, axis=1)[:, :k]
    missing = ((0, 0), (0, k - best.shape[1]))
    return (
        np.pad(np.take_along_axis(squared, best, axis=1), missing, constant_values=3.4e38),
        np.pad(shuffle[best], missing, constant_values=-1),
    )


class GpuDistanceParams:
    __slots__ = (
        "device", "dims", "k", "metric", "numQueries", "numVectors", "outDistances", "outIndices",
        "outIndicesType", "queries", "queriesRowMajor", "queryType", "use_cuvs", "vectorType",
        "vectors", "vectorsRowMajor",
    )  # fmt: skip


def cast_integer_to_float_ptr(x):
    return x, np.float32


def cast_integer_to_int_ptr(x):
    return x, np.int32


def bfKnn(res, params):
    state, p = _hardware.state, params

    def array(pointer, *shape):
        found = state.arrays[pointer[0]]
        _require(found._device == p.device, "the array is on another device")
        _require((found.dtype, found.shape) == (pointer[1], shape), "wrong type or shape")
        found._touch()
        return found._data

    _require(res._waits_for_cupy and _cupy._stream() is _cupy.cuda.Stream.null, "streams race")
    _require(p.vectorsRowMajor and p.queriesRowMajor and not p.use_cuvs, "row-major, no cuVS")
    kinds = (p.metric, p.vectorType, p.queryType, p.outIndicesType)
    _require(kinds == (METRIC_L2, *[DistanceDataType_F32] * 2, IndicesDataType_I32), "wrong types")
    queries, base = array(p.queries, p.numQueries, p.dims), array(p.vectors, p.numVectors, p.dims)
    _require(p.k <= len(base), "FAISS leaves the further places undefined")
    res._use(p.device, queries.nbytes + base.nbytes)
    state.events["faiss search"] += 1
    state.count_products(len(queries) * base.size)
    outputs = (array(pointer, p.numQueries, p.k) for pointer in (p.outDistances, p.outIndices))
    for output, values in zip(outputs, _search(queries, base, p.k), strict=True):
        output[:] = values
