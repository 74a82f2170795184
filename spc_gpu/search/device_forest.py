"""Borůvka's rounds on lists that lie on a device, with the interface of `core.Boruvka`."""

from typing import Any

import numpy as np

from spc_gpu.runtime.arrays import count_values, upload
from spc_gpu.runtime.cuda import import_cupy
from spc_gpu.runtime.kernels import for_each, roots_of


class DeviceBoruvka:
    def __init__(self, index: Any, distance: Any, rounding: Any, component: Any) -> None:
        self.cupy, self.component, self.resting = import_cupy(), component, -1
        self.n_components, (n, k) = int(component.max()) + 1, index.shape
        self.keys = [self.cupy.empty(0, dtype=np.int64)]
        self.values = {
            "index": index,
            "distance": distance,
            "rounding": rounding,
            "component": component,
            "exits": self.cupy.empty((n, 2), dtype=np.float64),
            "n_points": n,
            "k": k,
        }
        self._each_point("start_exits")

    def __len__(self) -> int:
        return self.n_components

    def _each_point(self, name: str, **more: Any) -> None:
        for_each(name, len(self.component), **self.values, **more)

    def advance(self, team: Any) -> None:
        self.resting = -1
        self.values["shortest"] = self.cupy.full(len(self), np.inf, dtype=np.float64)
        self._each_point("advance_exits")

    def shortest(self) -> Any:
        return self.values["shortest"]

    def unproven(self, team: Any) -> Any:
        is_open = self.cupy.empty(len(self.component), dtype=np.uint8)
        self._each_point("mark_unproven", is_open=is_open)
        rows = self.cupy.flatnonzero(is_open).astype(np.int32)
        if not len(rows):
            return rows
        owners = self.component[rows]
        self.resting = int(count_values(owners, 1).argmax())
        return rows[owners != self.resting]

    def record(self, rows: Any, targets: Any, lengths: Any) -> None:
        found = {"rows": rows, "targets": upload(targets), "lengths": upload(lengths)}
        for name in ("lower_shortest", "record_exits"):
            for_each(name, len(rows), n_rows=len(rows), **found, **self.values)

    def join(self, team: Any) -> bool:
        cupy, n = self.cupy, len(self)
        chosen = cupy.full(n, np.iinfo(np.uint64).max, dtype=np.uint64)
        self._each_point("choose_exits", chosen=chosen, resting=self.resting)
        parent, is_dropped = cupy.arange(n, dtype=np.uint32), cupy.zeros(n, dtype=np.uint8)
        ways = {"chosen": chosen, "parent": parent, "is_dropped": is_dropped}
        for_each("take_exits", n, n_components=n, **ways, **self.values)
        self.keys.append(chosen[is_dropped == 0].astype(np.int64))
        roots = roots_of(parent)
        number = cupy.cumsum(roots == cupy.arange(n, dtype=np.int32), dtype=np.int32) - 1
        self.component[:] = number[roots][self.component]
        self.n_components -= len(self.keys[-1])
        return len(self.keys[-1]) > 0

    def take_keys(self) -> Any:
        return self.cupy.concatenate(self.keys)
