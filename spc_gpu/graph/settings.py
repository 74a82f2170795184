"""The settings that decide a graph's edges, and what a graph remembers of its input."""

from dataclasses import dataclass
from typing import Any

from spc_gpu.search.interface import Neighbors

NEIGHBORS = ("mutual", "union", "delaunay")


@dataclass(frozen=True)
class GraphSettings:
    """The first five are the parameters of `build_graph`. Only `SPC.fit` sets the others."""

    n_neighbors: int = 10
    neighbors: str = "mutual"
    mst: bool = True
    metric: str = "euclidean"
    search: str = "auto"
    may_descend: bool = False  # whether "auto" may search approximately below 100,000 points
    may_renumber: bool = False  # whether the points may be put in spatial order

    @property
    def may_stay_sparse(self) -> bool:
        return self.search in ("auto", "exact") and self.neighbors != "delaunay"


@dataclass(frozen=True, eq=False)
class Source:
    """The input that a graph was built from."""

    points: Any  # a NumPy or CSR array, of distances if the metric is "precomputed"; or None
    settings: GraphSettings
    route: str = "given"  # the search that ran, for the summary
    lists: Neighbors | None = None  # from `build_graph`, so that a fit need not search again
