"""Sweeps that label with cuGraph: one block-diagonal graph of all lanes per sweep."""

from collections.abc import Callable
from typing import Any

import numpy as np

from spc_gpu.engines.cuda.batch import Batch
from spc_gpu.engines.numbering import EngineGraph
from spc_gpu.runtime.cuda import import_cupy, import_library

_INDEX_LIMIT = 2**31 - 2  # vertices and directed edges are int32


class CuGraph:
    """A labeller with the interface of `UnionFind`."""

    name = "cugraph"

    def __init__(self) -> None:
        self.library = import_library("pylibcugraph", "labeler='cugraph' needs pylibcugraph")

    def count_most_lanes(self, graph: EngineGraph) -> int:
        lanes = _INDEX_LIMIT // max(2 * graph.n_edges, graph.n_points)
        if not lanes:
            raise MemoryError("cuGraph cannot index a graph this large: use labeler='union-find'")
        return min(lanes, 1 << 20)

    def count_lane_bytes(self, graph: EngineGraph) -> int:
        """Return the size of our edge lists, plus a guess of three times that for cuGraph."""
        return 4 * (16 * graph.n_edges + 16 * graph.n_points)

    def open_stream(self) -> Any:
        """Return the default stream, which is the only one that cuGraph's default handle uses."""
        return import_cupy().cuda.Stream.null

    def prepare_sweeps(self, batch: Batch, stream: Any, measure: bool) -> Callable[[int], None]:
        steps = batch.list_launches(_CuGraphLabeling(self.library, batch), measure)

        def sweep(count: int) -> None:
            for _ in range(count):
                for step in steps:
                    step()

        return sweep


class _CuGraphLabeling:
    """The step of a sweep that freezes the bonds, and names each cluster by its lowest point."""

    def __init__(self, library: Any, batch: Batch) -> None:
        self.cupy, self.library, self.batch = import_cupy(), library, batch
        self.handle = library.ResourceHandle()
        self.n_vertices = batch.graph.n_points * batch.n_lanes
        room = max(1, 2 * batch.graph.n_edges * batch.n_lanes)
        self.sources = self.cupy.zeros(room, dtype=np.int32)
        self.targets = self.cupy.zeros(room, dtype=np.int32)
        self.n_listed = self.cupy.zeros(1, dtype=np.uint32)
        self.lowest = self.cupy.zeros(self.n_vertices, dtype=np.uint32)
        self.vertices = self.cupy.arange(self.n_vertices, dtype=np.int32)
        self.freeze = batch.bind_kernel(
            "freeze_and_list",
            batch.graph.n_edges,
            sources=self.sources,
            targets=self.targets,
            n_listed=self.n_listed,
        )

    def __call__(self) -> None:
        self.n_listed.fill(0)
        self.freeze()
        n_listed = int(self.n_listed.get()[0])  # this waits for the kernel, as cuGraph needs
        if not n_listed:
            return  # `draw` has named every point after itself
        built = self.library.SGGraph(
            self.handle,
            self.library.GraphProperties(is_symmetric=True, is_multigraph=False),
            self.sources[:n_listed],
            self.targets[:n_listed],
            renumber=False,
            vertices_array=self.vertices,
        )
        vertices, components = self.library.weakly_connected_components(
            self.handle, built, None, None, None, None, False
        )
        self.cupy.cuda.runtime.deviceSynchronize()  # cuGraph has a stream of its own
        self.lowest.fill(np.iinfo(np.uint32).max)
        for name in ("find_lowest", "name_by_lowest"):
            self.batch.bind_kernel(
                name,
                self.batch.graph.n_points,
                vertices=vertices,
                components=components,
                lowest=self.lowest,
                n_vertices=self.n_vertices,
            )()
