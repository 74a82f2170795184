"""The exact search in few dimensions, in a k-d tree that the device builds."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.kernels import for_each, pace_launches
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.device import DeviceIndex
from spc_gpu.search.interface import DeviceRows, Neighbors

_LEAF_SIZE = 16  # as in kdtree.cuh


class DeviceTreeIndex(DeviceIndex):
    """A balanced k-d tree. Each level is built by one sort of all points."""

    route = "k-d tree, CuPy"

    def __init__(
        self,
        points: NDArray,
        metric: str,
        resources: Resources,
        device_rows: DeviceRows | None = None,
    ) -> None:
        super().__init__(points, metric, resources)
        self.send_points(device_rows)
        cupy, values, n = self.cupy, self.values, self.n_points
        self.n_leaves = -(-n // _LEAF_SIZE)
        self.depth = (self.n_leaves - 1).bit_length()
        values["order"] = numbers = cupy.arange(n, dtype=np.int32)
        axes, keys = cupy.empty(self.n_leaves, dtype=np.uint32), cupy.empty(n, dtype=np.uint64)
        for depth in range(self.depth):
            for_each("choose_axes", self.n_leaves, axes=axes, depth=depth, **values)
            for_each("split_keys", n, axes=axes, keys=keys, depth=depth, **values)
            values["order"] = values["order"][cupy.argsort(keys)]
        values["boxes"] = cupy.empty((4 * self.n_leaves, self.dimensions), dtype=np.float64)
        self._launch_upwards("enclose_points")
        values["numbers"] = self._enclose_numbers(numbers)

    def _launch_upwards(self, name: str, **more: Any) -> None:
        """Launch a kernel for each level of the tree, from the leaves to the root."""
        for depth in range(self.depth, -1, -1):
            for_each(name, self.n_leaves, depth=depth, **self.values | more)

    def _enclose_numbers(self, numbers: Any) -> Any:
        """Return the lowest and the highest of the points' numbers under each node."""
        ranges = self.cupy.empty(4 * self.n_leaves, dtype=np.int32)
        self._launch_upwards("enclose_numbers", numbers=numbers, ranges=ranges)
        return ranges

    def find_neighbors(self, k: int) -> Neighbors:
        index, distance = found = self.blank(self.n_points, k)
        values = self.values | {"index": index, "distance": distance, "k": k}
        for span in pace_launches(self.n_points):
            rows = self.values["order"][span]
            for_each("search_tree", len(rows), rows=rows, n_rows=len(rows), **values)
            self.resources.progress.tick(0.8 * len(rows) / self.n_points)
        return found

    def find_foreign_on_device(self, rows: Any, component: Any, reach: Any) -> Neighbors:
        index, distance = found = self.blank(len(rows), 1)
        groups = {
            "component": component,
            "owners": self._enclose_numbers(component),
            "reach": reach,
        }
        for span in pace_launches(len(rows)):
            own = {"rows": rows[span], "index": index[span], "distance": distance[span]}
            n = len(own["rows"])
            for_each("search_foreign", n, n_rows=n, **own, **groups, **self.values)
        return found
