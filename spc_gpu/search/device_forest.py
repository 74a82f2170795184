"""Borůvka's algorithm for neighbour lists on a device."""

from typing import Any

import numpy as np

from spc_gpu.runtime.arrays import count_values, upload
from spc_gpu.runtime.cuda import import_cupy
from spc_gpu.runtime.kernels import for_each, roots_of


class DeviceBoruvka:
    """The rounds of `grow_forest`, with the interface of `core.Boruvka`.

    A point's exit is its shortest edge to another component. `len` gives the number of components.
    """

    def __init__(self, index: Any, distance: Any, rounding: Any, component: Any) -> None:
        self.cupy, self.component, self.skipped = import_cupy(), component, -1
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
        self._launch_for_points("start_exits")

    def __len__(self) -> int:
        return self.n_components

    def _launch_for_points(self, name: str, **more: Any) -> None:
        for_each(name, len(self.component), **self.values, **more)

    def advance(self, team: Any) -> None:
        """Begin a round: find each point's exit in its list."""
        self.skipped = -1
        self.values["shortest"] = self.cupy.full(len(self), np.inf, dtype=np.float64)
        self._launch_for_points("advance_exits")

    def shortest(self) -> Any:
        """Return the length of each component's shortest known exit."""
        return self.values["shortest"]

    def unproven(self, team: Any) -> Any:
        """Return the rows that may have a shorter exit than their lists show.

        The component with the most such rows is skipped in this round. The others will join it.
        """
        is_open = self.cupy.empty(len(self.component), dtype=np.uint8)
        self._launch_for_points("mark_unproven", is_open=is_open)
        rows = self.cupy.flatnonzero(is_open).astype(np.int32)
        if not len(rows):
            return rows
        owners = self.component[rows]
        self.skipped = int(count_values(owners, 1).argmax())
        return rows[owners != self.skipped]

    def record(self, rows: Any, targets: Any, lengths: Any) -> None:
        """Take the exits that a search has found for the unproven rows."""
        found = {"rows": rows, "targets": upload(targets), "lengths": upload(lengths)}
        for name in ("lower_shortest", "record_exits"):
            for_each(name, len(rows), n_rows=len(rows), **found, **self.values)

    def join(self, team: Any) -> bool:
        """Join the components along their shortest exits. Return whether any were joined."""
        cupy, n = self.cupy, len(self)
        chosen = cupy.full(n, np.iinfo(np.uint64).max, dtype=np.uint64)
        self._launch_for_points("choose_exits", chosen=chosen, skipped=self.skipped)
        parent, is_dropped = cupy.arange(n, dtype=np.uint32), cupy.zeros(n, dtype=np.uint8)
        joining = {"chosen": chosen, "parent": parent, "is_dropped": is_dropped}
        for_each("take_exits", n, n_components=n, **joining, **self.values)
        self.keys.append(chosen[is_dropped == 0].astype(np.int64))
        roots = roots_of(parent)
        number = cupy.cumsum(roots == cupy.arange(n, dtype=np.int32), dtype=np.int32) - 1
        self.component[:] = number[roots][self.component]
        self.n_components -= len(self.keys[-1])
        return len(self.keys[-1]) > 0

    def take_keys(self) -> Any:
        """Return the pair keys of the forest."""
        return self.cupy.concatenate(self.keys)
