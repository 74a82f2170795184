"""What the searches on a CUDA device share. Their lists, tree and distances stay there.

All of it must run inside `on_device`.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.arrays import upload
from spc_gpu.runtime.cuda import import_cupy
from spc_gpu.runtime.kernels import for_each
from spc_gpu.runtime.threads import spans
from spc_gpu.search.boruvka import grow_forest
from spc_gpu.search.inputs import ANGULAR
from spc_gpu.search.interface import DeviceRows, Neighbors
from spc_gpu.search.points import TreeIndex

CELLS_PER_LAUNCH = 1 << 30  # steps in double precision, which a slow card takes in under a second


class DeviceIndex(TreeIndex):
    """The base of the indexes on a device. `values` holds the arguments of their kernels."""

    def send_points(self, device_rows: DeviceRows | None) -> None:
        """Put the points on the device. CuPy input that is already there is converted in place."""
        cupy, n = import_cupy(), self.n_points
        self.cupy = cupy
        self.values: dict[str, Any] = {
            "n_points": n,
            "dimensions": self.dimensions,
            "manhattan": self.metric == "manhattan",
            "infinity": np.inf,
            "rounding": cupy.empty(n, dtype=np.float64),
        }
        if device_rows is None or device_rows.array.device.id != self.resources.device:
            points = upload(self.points)
        else:
            cupy.cuda.runtime.deviceSynchronize()  # the user's stream may still be writing it
            points = source = cupy.ascontiguousarray(device_rows.array, dtype=np.float64)
            if self.steps is not None or n < len(source):
                shifts, divisors = self.steps or (np.zeros(n), np.ones((n, 2)))
                points = cupy.empty(self.points.shape, dtype=np.float64)
                steps = {
                    "rows": device_rows.rows.astype(np.int32),
                    "shifts": shifts,
                    "divisors": divisors,
                }
                values = self.values | {name: upload(step) for name, step in steps.items()}
                for_each(
                    "load_points", points.size, source=source, points=points, n_rows=n, **values
                )
        self.values["points"] = points
        kind = {"factor": self.rounding_factor, "are_directions": self.metric in ANGULAR}
        for_each("measure_rounding", n, **kind, **self.values)

    def blank(self, n_rows: int, k: int) -> Neighbors:
        """Return uninitialised lists on the device."""
        return Neighbors(*(self.cupy.empty((n_rows, k), dtype=t) for t in (np.int32, np.float64)))

    def find_foreign_on_device(self, rows: Any, component: Any, reach: Any) -> Neighbors:
        """Return what `find_foreign` does, for arguments that are on the device."""
        raise NotImplementedError

    def find_spanning_tree(self, neighbors: Neighbors, component: NDArray | None = None) -> NDArray:
        rounding = self.values["rounding"]
        search = self.find_foreign_on_device
        return grow_forest(neighbors, rounding, search, self.resources, component)[0]

    def measure_distances(self, pairs: NDArray) -> NDArray:
        distances = self.cupy.empty(len(pairs), dtype=np.float64)
        for span in spans(len(pairs), CELLS_PER_LAUNCH // self.dimensions):
            own, n = {"pairs": pairs[span], "distances": distances[span]}, span.stop - span.start
            for_each("measure_pairs", n, n_pairs=n, **own, **self.values)
        return distances * distances / 2 if self.metric in ANGULAR else distances
