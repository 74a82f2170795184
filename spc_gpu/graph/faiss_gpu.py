"""Candidates from FAISS on a CUDA device."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.proposers import import_faiss
from spc_gpu.runtime.cuda import free_device_bytes, is_out_of_memory
from spc_gpu.runtime.threads import spans

MAX_K = 2048  # FAISS aborts the process above this
_MIN_TILE = 256


def faiss_has_device(device: int) -> bool:
    """Ask this first: with no device, FAISS's GPU calls abort the process."""
    try:
        return import_faiss().get_num_gpus() > device
    except ImportError:
        return False


class DeviceSearch:
    """A Proposer. FAISS copies host tiles in and out itself, so no stream is shared with CuPy."""

    def __init__(self, device: int) -> None:
        self.faiss, self.device = import_faiss(), device
        self.budget = free_device_bytes(device) // 4
        self.resources = self.faiss.StandardGpuResources()
        self.resources.setTempMemory(min(self.budget, 1 << 30))

    def __call__(self, queries: NDArray, base: NDArray, k: int) -> tuple[NDArray, NDArray]:
        while True:
            tile = max(_MIN_TILE, self.budget // (8 * base.shape[1] + 12 * k))
            try:
                parts = [
                    self._tile(queries[rows], base, k, tile) for rows in spans(len(queries), tile)
                ]
            except (RuntimeError, MemoryError) as error:
                if not is_out_of_memory(error):
                    raise
                if tile == _MIN_TILE:
                    raise MemoryError(
                        f"CUDA device {self.device} has too little free memory for FAISS. "
                        "Free some, or use backend='cpu'."
                    ) from error
                self.budget //= 2
            else:
                return np.vstack([part[0] for part in parts]), np.vstack(
                    [part[1] for part in parts]
                )

    def _tile(self, queries: NDArray, base: NDArray, k: int, tile: int) -> tuple[NDArray, NDArray]:
        index = np.empty((len(queries), 0), dtype=np.int64)
        squared = np.empty((len(queries), 0), dtype=np.float32)
        for columns in spans(len(base), tile):
            width = min(k, columns.stop - columns.start)
            scores, found = self.faiss.knn_gpu(
                self.resources, queries, base[columns], width, device=self.device
            )
            index = np.hstack([index, np.where(found < 0, -1, found + columns.start)])
            squared = np.hstack([squared, scores])
            best = np.argsort(squared, axis=1)[:, :k]
            index = np.take_along_axis(index, best, axis=1)
            squared = np.take_along_axis(squared, best, axis=1)
        return index, squared
