"""A Terrain whose links and edges lie on a CUDA device. Only a number per point comes down."""

from collections.abc import Callable
from functools import cached_property, wraps
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.hierarchy.terrain import NO_SIDES, Terrain, usual_length
from spc_gpu.runtime.arrays import fetched, lying, upload, working_on
from spc_gpu.runtime.cuda import import_cupy
from spc_gpu.runtime.kernels import for_each, roots_of
from spc_gpu.runtime.native import core
from spc_gpu.search.pairs import pair_keys, pairs_of, sorted_distinct

_HEARD = 11  # as in kernels/common/leaves.h
_LARGEST_GROUP = 1 << 14  # one thread sums a group, and must not outlast a display's watchdog


def _on_its_device(method: Callable[..., Any]) -> Any:
    @wraps(method)
    def run(terrain: Terrain, *arguments: Any) -> Any:
        with working_on(terrain.edges, "Building the tree"):
            return method(terrain, *arguments)

    return run


def _starts(rising: Any, n_groups: int) -> Any:
    """Where each group begins among sorted numbers, and where the last one ends."""
    cupy = import_cupy()
    return cupy.searchsorted(rising, cupy.arange(n_groups + 1, dtype=rising.dtype))


def _members(group: Any, n_groups: int) -> dict[str, Any]:
    members = import_cupy().argsort(group)
    return {"members": members, "starts": _starts(group[members], n_groups), "n_groups": n_groups}


class DeviceTerrain(Terrain):
    @cached_property
    def _host(self) -> Terrain:
        """For the rare steps that the device lacks."""
        arrays = fetched(self.edges), fetched(self.lengths), fetched(self.strengths)
        return Terrain(self.near, *arrays, self.resources)

    @cached_property
    def _values(self) -> dict[str, Any]:
        near, cupy, n_edges = self.near, import_cupy(), len(self.edges)
        values = {
            name: upload(lying(near, name)) for name in ("links", "link_weights", "closeness")
        }
        values |= {"edges": self.edges, "strengths": self.strengths, "lengths": self.lengths}
        values |= {"n_points": self.n_points, "k": values["links"].shape[1], "n_edges": n_edges}
        values["level"] = cupy.zeros(self.n_points, dtype=np.float64)
        values["correlation"] = cupy.empty(n_edges, dtype=np.float32)
        for_each("find_levels", 2 * n_edges, **values)
        scales = {"weakest": float(self.strengths.min()), "unit": usual_length(self.lengths)}
        for_each("correlate", n_edges, **scales, **values)
        return values

    def _per_point(self, name: str, result: str, dtype: type, **more: Any) -> Any:
        found = import_cupy().empty(self.n_points, dtype=dtype)
        for_each(name, self.n_points, **self._values, **more, **{result: found})
        return found

    @property
    def level(self) -> NDArray:
        return self._host.level

    @property
    @_on_its_device
    def rough_level(self) -> NDArray:
        return self._values["level"].astype(np.float32).get()

    @_on_its_device
    def leaves(self, full_size: int, side: NDArray = NO_SIDES) -> NDArray:
        if len(side):
            return self._host.leaves(full_size, side)
        cupy, n = import_cupy(), self.n_points
        at = cupy.empty((n, 2), dtype=np.int32)
        for_each("start_leaves", n, at=at, **self._values)
        kinds = {"groups": np.int32, "met": np.int32, "pulls": np.float32, "sums": np.float32}
        scratch = {name: cupy.empty(n * _HEARD, dtype=kind) for name, kind in kinds.items()}

        def regroup(group: Any) -> dict[str, Any]:
            """Numbers the groups from 0."""
            number = cupy.cumsum(cupy.bincount(group) > 0, dtype=np.int32) - 1
            at[:, 0] = group = number[group]
            state = _members(group, n_groups := int(number[-1]) + 1)
            state |= {"at": at, "appeal": cupy.empty(n_groups, dtype=np.float32)}
            for_each("rate_groups", n_groups, **state)
            return state

        state, before = regroup(at[:, 0]), 2 * n
        while full_size > 1 and 4 * state["n_groups"] < 3 * before:
            parent = cupy.arange(before := state["n_groups"], dtype=np.uint32)
            values = self._values | scratch | state
            for_each("join_groups", before, parent=parent, full_size=full_size, **values)
            state = regroup(roots_of(parent)[at[:, 0]])
            state = regroup(self._per_point("vote", "next", np.int32, **state))
        return at[:, 0].get()

    def _crossings(self, group: Any) -> Any:
        keys = import_cupy().empty(self._values["links"].size, dtype=np.int64)
        for_each("list_crossings", len(keys), group=group, keys=keys, **self._values)
        return keys[keys >= 0]

    @_on_its_device
    def regions(self, group: NDArray, mass: NDArray | None = None) -> Any:
        if (sizes := np.bincount(group)).max() > _LARGEST_GROUP:
            return self._host.regions(group, mass)
        cupy, own, n_groups = import_cupy(), upload(group), len(sizes)
        first, second = (own[self.edges[:, end]] for end in range(2))
        across = (first.astype(np.int64) << 32 | second)[first != second]
        keys = sorted_distinct(cupy.concatenate([self._crossings(own), across]))
        regions, borders = (cupy.empty((n, 6), dtype=np.float64) for n in (n_groups, len(keys)))
        for_each(
            "survey", n_groups, group=own, keys=keys, regions=regions, borders=borders,
            first_key=_starts(keys >> 32, n_groups), first_edge=_starts(self.edges[:, 0], len(own)),
            inverse_dimension=upload(self.near.inverse_dimension),
            mass=upload(self.near.mass if mass is None else mass),
            **_members(own, n_groups), **self._values,
        )  # fmt: skip
        return core.Regions(*map(fetched, (regions, keys, borders)))

    @_on_its_device
    def linked(self, group: NDArray) -> NDArray:
        ends = pairs_of(self._crossings(upload(group)))
        return pairs_of(fetched(sorted_distinct(pair_keys(ends[:, 0], ends[:, 1]))))

    @_on_its_device
    def redrawn(self, leaf: NDArray, height: NDArray, highest: NDArray, n_rounds: int) -> NDArray:
        forks = {"height": upload(height), "highest": upload(highest), "n_forks": len(height)}
        own = upload(leaf)
        for _ in range(n_rounds):
            own = self._per_point("redraw", "next", np.int32, leaf=own, **forks)
        return own.get()

    @_on_its_device
    def weight_within(self, group: NDArray) -> NDArray:
        return self._per_point("weigh_within", "within", np.uint16, group=upload(group)).get()

    def attached(self, labels: NDArray) -> NDArray:
        if (labels >= 0).all():
            return labels.copy()
        with working_on(self.edges, "Building the tree"):
            is_loose = upload(labels < 0)
            touches = is_loose[self.edges[:, 0]] | is_loose[self.edges[:, 1]]
            arrays = self.edges, self.lengths, self.strengths
            edges, lengths, strengths = (fetched(own.compress(touches, axis=0)) for own in arrays)
        return Terrain(self.near, edges, lengths, strengths, self.resources).attached(labels)
