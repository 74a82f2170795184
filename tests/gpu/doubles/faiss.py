"""A strict FAISS, with float32 error and ties in no order."""

import numpy as np

from . import hardware as _hardware

_require = _hardware.require


def get_num_gpus():
    return _hardware.state.n_devices


def omp_get_max_threads():
    return 1


def omp_set_num_threads(num_threads):
    _require(num_threads >= 1, "at least one thread")


class StandardGpuResources:
    def __init__(self):
        _require(_hardware.state.n_devices, "FAISS aborts the process without a device")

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


def knn_gpu(res, xq, xb, k, *, device):
    state = _hardware.state
    _require(isinstance(res, StandardGpuResources) and 0 <= device < state.n_devices, "no device")
    if xq.nbytes + xb.nbytes > state.faiss_byte_limit:
        state.events["out of memory"] += 1
        raise RuntimeError("StandardGpuResources: alloc fail (cudaMalloc error out of memory [2])")
    state.events["faiss search"] += 1
    return _search(xq, xb, k)


class GpuIndexIVF:
    """Loses true neighbours unless enough lists are probed."""

    __slots__ = ("_base", "_trained", "nprobe")

    def train(self, x):
        self._trained = len(x)

    def add(self, x):
        _require(self._trained, "train first")
        self._base = x.copy()

    def search(self, x, k):
        _require(type(self.nprobe) is int and self.nprobe <= 2048, "at most 2048 probes")
        _hardware.state.events["faiss index search"] += 1
        squared, found = _search(x, self._base, k)
        lost = _hardware.state.rng.random(found.shape) < 0.3**self.nprobe
        return squared, np.where(lost, -1, found)


def index_factory(d, description):
    _require(type(d) is int and description.startswith("IVF"), "an inverted file")
    return description


def index_cpu_to_gpu(provider, device, index):
    _require(isinstance(provider, StandardGpuResources), "resources come first")
    return GpuIndexIVF()
