"""The estimator's graph, which withstands repeated rows, empty rows and far outliers."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spc_gpu.graph.constants import CONSTANTS
from spc_gpu.graph.copies import (
    as_counts,
    find_hub_groups,
    former_crowding,
    grid_lists,
    log_masses,
    near_copies,
)
from spc_gpu.graph.density import LISTED, surroundings
from spc_gpu.graph.edges import GraphSettings, host_graph, paper_graph
from spc_gpu.graph.record import Graph, paper_couplings
from spc_gpu.runtime.arrays import (
    Deferring,
    Later,
    beside,
    fetched,
    largest,
    lying,
    median_in_place,
    module_of,
    working_on,
)
from spc_gpu.runtime.kernels import tallied
from spc_gpu.runtime.naming import exported_privately
from spc_gpu.runtime.resources import Resources
from spc_gpu.search.data import Data
from spc_gpu.search.inputs import ANGULAR, why_no_direction
from spc_gpu.search.pairs import pair_keys
from spc_gpu.search.rows import empty_rows, first_copies, is_mostly_zero, rows_of
from spc_gpu.search.space import Neighbors

_STAGE = "Building the graph"
_NEAREST = 10  # the neighbours that hubs are judged by
_COPY_COUPLING = 16  # times the strongest other, so that a copy stays frozen to its original


@exported_privately
@dataclass(frozen=True, eq=False)
class Neighborhood(Deferring):
    """All but `distinct_of` have a row per distinct point. The points may be in any order."""

    rows: NDArray  # the first of the user's rows with that point
    distinct_of: NDArray  # for each of the user's rows; -1 for one that was set aside
    links: NDArray  # its nearest distinct points, padded with -1
    link_weights: NDArray  # in 65535ths
    closeness: NDArray  # -ln(radius of the neighbourhood): density is exp(dimension × closeness)
    inverse_dimension: NDArray
    copies: NDArray  # the rows that it stands for, or their summed weights
    is_histogram: bool  # the points are cells of a grid, and `copies` are counts
    link_sums: NDArray  # the summed couplings of its links, which their weights are shares of
    is_group: NDArray | None = None  # it stands for near-copies
    has_distances: bool = True

    @property
    def originals(self) -> NDArray:
        """1 for each of the user's rows that is not a copy."""
        originals = np.zeros(len(self.distinct_of), dtype=np.int32)
        originals[self.rows] = 1
        return originals

    @cached_property
    def mass(self) -> NDArray:
        """A histogram's counts, or else the copies in units of the usual number."""
        if self.is_histogram or self.copies.min() == self.copies.max() == 1:
            return self.copies
        copies = self.copies.astype(float)
        # The rounding keeps a ratio of 3 at 3, whatever the scale of the weights.
        fractions, exponents = np.frexp(copies / np.median(copies))
        return np.ldexp(fractions.round(5), exponents).clip(1e-30, 1e30).astype(np.float32)

    @property
    def is_mostly_groups(self) -> bool:
        """Whether most rows are near-copies."""
        return self.is_group is not None and self.per_row(self.is_group, False).mean() > 1 / 2

    @cached_property
    def thinness(self) -> float:
        """1 / dimension, of the data as a whole."""
        return float(np.median(self.inverse_dimension).clip(0.02, 1))

    @cached_property
    def is_in_row_order(self) -> bool:
        """Whether the points are numbered in the order of their rows, and not in spatial order."""
        return bool((self.rows[1:] > self.rows[:-1]).all())

    def per_row(self, values: NDArray, aside: Any = -1) -> NDArray:
        """`values` of the distinct points, along the last axis, for each of the user's rows."""
        if len(self.rows) == len(self.distinct_of) and self.is_in_row_order:
            return values
        return np.where(self.distinct_of < 0, aside, values[..., self.distinct_of])

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(migrated(state))


def migrated(old: dict[str, Any]) -> dict[str, Any]:
    """The fields of today from those of any format version. 1 and 2 kept no distances of links."""
    if "copies" in old:
        return {"link_sums": np.ones(len(old["rows"]), dtype=np.float32)} | old
    links, growth = old["links"], np.median(old["inverse_dimension"]).clip(0.02, 1)
    ranks = np.arange(1, links.shape[1] + 1) / 15
    distances = np.where(links < 0, np.inf, np.exp(-old["closeness"])[:, None] * ranks**growth)
    found = surroundings(Neighbors(links, distances), Resources())
    copies = np.bincount(old["distinct_of"] + 1)[1:].astype(np.float32)
    return old | found._asdict() | {"copies": copies, "is_histogram": False}


class Magnet(NamedTuple):
    graph: Graph  # of the user's rows
    distinct: Graph  # the same without the copies. It lies on the device that has searched.
    neighborhood: Neighborhood


def hub_share(neighborhood: Neighborhood) -> float:
    """The largest share of the points that list one and the same point; 0 if they are few."""
    links = lying(neighborhood, "links")[:, :_NEAREST]
    if len(links) < 50 * _NEAREST:
        return 0.0
    with working_on(links, _STAGE):
        return largest(tallied(links.ravel() + 1, 1)[1:]) / len(links)


def robust_graph(
    data: Data, settings: GraphSettings, resources: Resources, weights: NDArray | None = None
) -> Magnet:
    """The graph of `build_graph`, unless there are repeated rows, empty rows or far outliers."""
    resources.begin("repeats")
    first, empty = first_copies(data, resources), empty_rows(data, settings.metric)
    weights = np.ones(len(first)) if weights is None else weights
    absent = weights == 0
    if (empty | absent).all() and settings.metric in ANGULAR:
        raise ValueError(why_no_direction(empty, settings.metric))
    if (empty := empty & ~absent).any() and settings.metric not in ANGULAR:
        # Where features are sparse the origin is near to everything, and would join all clusters.
        magnet = _magnet(data, first, weights, settings, resources)
        near = magnet.neighborhood
        listers = (near.links[:, :_NEAREST] == near.distinct_of[empty.argmax()]).sum()
        is_hub = listers >= max(2 * _NEAREST, CONSTANTS["hub"] * len(near.rows))
        if (empty | absent).all() or not is_hub or not is_mostly_zero(data):
            return magnet
    return _magnet(data, first, weights * ~empty, settings, resources)


def _magnet(
    data: Data, first: NDArray, weights: NDArray, settings: GraphSettings, resources: Resources
) -> Magnet:
    """Rows of weight 0 are set aside."""
    graph, lists, rows, distinct_of = _search_distinct(
        data, first, weights > 0, settings, resources
    )
    most = np.sqrt(len(rows)) * (1 + settings.is_former)
    stands_for_group = np.zeros(len(first), dtype=bool)
    for find_groups in (near_copies, find_hub_groups) if settings.joins_hubs else (near_copies,):
        with working_on(graph.edges, _STAGE):
            alike = find_groups(graph, lists, most, resources)
        if alike is None:
            continue
        del graph, lists
        first_of_group = np.full(len(rows), len(first))
        np.minimum.at(first_of_group, alike, rows)
        stands_for_group[first_of_group[np.bincount(alike, minlength=len(rows)) > 1]] = True
        first = first_of_group[alike][distinct_of]
        graph, lists, rows, distinct_of = _search_distinct(
            data, first, weights > 0, settings, resources
        )
    is_group = stands_for_group[rows] if stands_for_group.any() else None
    resources.begin("densities")
    copies = np.bincount(distinct_of + 1, weights)[1:]
    counts = as_counts(copies) if np.ptp(copies) or len(copies) <= LISTED else None
    with working_on(graph.edges, _STAGE):
        cells = None if counts is None else grid_lists(graph, counts, LISTED)
        links, link_weights, *found = surroundings(cells or lists, resources, may_jump=not cells)
        link_sums, closeness, inverse_dimension = map(fetched, found)
        inverse_dimension[:] = 1 / 2 if cells else inverse_dimension
        heavier = log_masses(copies, lists.indices[:, :LISTED])
        # More mass is more density, as if the points lay that much closer.
        crowded = heavier * np.median(inverse_dimension).clip(0.02, 1) if heavier.any() else heavier
        pulls = crowded, heavier
        if settings.is_former:
            pulls = former_crowding(copies, lists.indices), 0 * heavier
        distinct = _coupled(graph, *pulls, resources)
    if cells and counts is not None:
        copies = counts
        link_sums[:], closeness[:] = 1, np.log(copies) / 2
    elif heavier.any():
        closeness += crowded
        link_sums *= np.exp(crowded.clip(-20, 20))
    points = closeness, inverse_dimension, copies.astype(np.float32), bool(cells), link_sums
    near = Neighborhood(
        rows, distinct_of, Later.of(links), Later.of(link_weights), *points, is_group
    )
    if isinstance(graph.edges, np.ndarray) and near.is_in_row_order:
        return Magnet(_with_copies(distinct, rows, distinct_of), distinct, near)
    return Magnet(_on_first_read(distinct, pulls, rows, distinct_of), distinct, near)


def _on_first_read(
    graph: Graph, pulls: tuple[NDArray, NDArray], rows: NDArray, distinct_of: NDArray
) -> Graph:
    """Return the graph of the user's rows, from one that is renumbered or lies on a device."""
    held = [replace(graph, couplings=None)]  # type: ignore[arg-type]

    @cache
    def made() -> Graph:
        by_row = np.argsort(rows)
        number = np.argsort(by_row)
        host = host_graph(held[0], Resources(), number)
        held.clear()
        host = _coupled(host, pulls[0][by_row], pulls[1][by_row], Resources())
        return _with_copies(host, rows[by_row], np.r_[number, -1][distinct_of])

    n_edges = graph.n_edges + np.count_nonzero(distinct_of >= 0) - len(rows)
    parts: list[Any] = [
        Later(lambda name=name: getattr(made(), name), range(n_edges))  # type: ignore[misc]
        for name in ("edges", "distances", "couplings", "length_scale")
    ]
    return Graph(len(distinct_of), parts[0], parts[1], parts[2], parts[3], graph.recall)


def _search_distinct(
    data: Data, first: NDArray, is_present: NDArray, settings: GraphSettings, resources: Resources
) -> tuple[Graph, Neighbors, NDArray, NDArray]:
    """Return the distinct points' graph and lists, each point's row, and each row's point."""
    rows, distinct_of = _distinct(first, is_present)
    graph, lists, order = paper_graph(rows_of(data, rows), settings, resources, LISTED, rows)
    if order is None:
        return graph, lists, rows, distinct_of
    number = np.full(len(order) + 1, -1)  # the last entry is for the rows that were set aside
    number[order] = np.arange(len(order))
    return graph, lists, rows[order], number[distinct_of]


def _distinct(first: NDArray, is_present: NDArray) -> tuple[NDArray, NDArray]:
    """The first present row of each kind, and each row's place among those."""
    numbers = np.arange(len(first))
    if not is_present.all():
        lowest = np.full(len(first), len(first))
        np.minimum.at(lowest, first[is_present], numbers[is_present])
        first = np.where(is_present, lowest[first], -1)
    is_distinct = first == numbers
    return np.flatnonzero(is_distinct), np.r_[np.cumsum(is_distinct) - 1, -1][first]


def _coupled(graph: Graph, crowded: NDArray, heavier: NDArray, resources: Resources) -> Graph:
    """Edges shorten where it is `crowded`, and weigh more in the scale where it is `heavier`."""
    lengths, xp = graph.distances, module_of(graph.distances)
    if crowded.any():
        lengths = lengths * xp.exp(-beside(lengths, crowded)[graph.edges].mean(axis=1))
    elif (
        2 * xp.count_nonzero(lengths < largest(lengths) / CONSTANTS["outlying"]) < len(lengths) - 1
    ):
        return graph  # the median is not that short
    median = _find_median_of_positive(lengths)
    is_usual = resources.map_rows(
        lengths, lambda part: lengths[part] / CONSTANTS["outlying"] <= median
    )
    usual = lengths[is_usual]
    if len(usual) == len(lengths) and not crowded.any():
        return graph
    if heavier.any():
        mass = beside(lengths, np.exp(heavier - heavier.max()))[graph.edges].mean(axis=1)[is_usual]
        usual *= mass / mass.sum()
    else:
        usual /= len(usual)  # the plain sum could overflow
    scale = float(usual.sum())
    del usual
    return replace(
        graph,
        couplings=paper_couplings(graph.n_points, lengths, scale, resources),
        length_scale=scale,
    )


def _find_median_of_positive(lengths: NDArray) -> float:
    """Return the median of the lengths above 0, or infinity if there are none."""
    positive = lengths[lengths > 0]
    return median_in_place(positive) if len(positive) else np.inf


def _with_copies(graph: Graph, rows: NDArray, distinct_of: NDArray) -> Graph:
    """A copy hangs on one edge, so it leaves the statistics of all the other bonds alone."""
    if len(rows) == len(distinct_of):
        return graph
    first = rows[distinct_of]
    copies = np.flatnonzero((first != np.arange(len(first))) & (distinct_of >= 0))
    edges = np.vstack([rows[graph.edges], np.stack([first[copies], copies], axis=1)])
    order = np.argsort(pair_keys(*edges.T))
    strong = _COPY_COUPLING * graph.couplings.max(initial=0) or 1.0
    return replace(
        graph,
        n_points=len(first),
        edges=edges[order],
        distances=np.pad(graph.distances, (0, len(copies)))[order],
        couplings=np.pad(graph.couplings, (0, len(copies)), constant_values=strong)[order],
    )
