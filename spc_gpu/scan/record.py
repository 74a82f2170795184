"""The Scan record: an engine's integers, and the thermal averages made from them on demand."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spc_gpu.archive.container import write_entries
from spc_gpu.archive.schema import to_entries
from spc_gpu.graph.record import Graph
from spc_gpu.runtime import checks
from spc_gpu.runtime.extras import optional
from spc_gpu.runtime.lazy import is_pending, lazy_fields, replace_fields
from spc_gpu.runtime.memory import require_memory
from spc_gpu.runtime.naming import exported, warn_caller
from spc_gpu.scan import statistics
from spc_gpu.scan.partition import CAPTURE_FLOOR, components, convert_threshold, select_linked_edges
from spc_gpu.scan.phases import Phases, find_phases
from spc_gpu.scan.reweighting import reweight_susceptibility
from spc_gpu.scan.subphases import LargeCores, find_large_cores
from spc_gpu.search.pairs import pair_keys

# The fields that only a finished run can fill.
MEASURED = (
    "temperatures",
    "backend",
    "counts",
    "equilibrated",
    "_largest",
    "_energies",
    "_energy_unit",
)
_SETTINGS = ("graph", "q", "burn_in", "init", "seed", "pairs", "_pair_counts")


def compute_magnetization(population: NDArray, n_points: int, q: int) -> NDArray:
    """Return m = (q N_max - N) / ((q - 1) N), where N_max is the `population`."""
    return (q * population.astype(np.float64) - n_points) / ((q - 1) * n_points)


@exported
@lazy_fields(*MEASURED)
@dataclass(frozen=True, eq=False, repr=False)
class Scan:
    """The measurements of `simulate`, at T temperatures and on E edges.

    Each curve has a value for each of `temperatures`. Edges are in the order of `graph.edges`.

    Attributes
    ----------
    graph : Graph
        The magnet that was sampled.
    temperatures : ndarray of shape (T,)
        In the order given.
    counts : ndarray of shape (T, E)
        The number of measured sweeps with both ends of an edge in one cluster.
    equilibrated : ndarray of shape (T,) or None
        Whether ordered and random starts agree. It is None unless they were compared.
    q, burn_in, init, seed : int or str
        The settings that it was made with.
    backend : str
        The engine that ran it.
    pairs : ndarray of shape (P, 2) or None
        The pairs of points that `simulate` was given. `pair_correlation` has a column for each.

    Examples
    --------
    >>> pair = Graph.from_edges(2, [[0, 1]], couplings=1.0)
    >>> simulate(pair, 1.0, q=2, n_sweeps=100_000).correlation.round(2).tolist()
    [[0.73]]
    """

    graph: Graph
    temperatures: NDArray
    q: int
    burn_in: int
    init: str
    seed: int
    backend: str
    counts: NDArray
    equilibrated: NDArray | None
    _largest: NDArray  # (replica, sweep, T): N_max
    _energies: NDArray  # likewise, in multiples of _energy_unit
    _energy_unit: float
    pairs: NDArray | None = None
    _pair_counts: NDArray | None = None  # as `counts`
    # A device computes these two from the integers, so that it need not send the counts.
    _bond_temperatures: NDArray | None = None
    _moments: NDArray | None = None  # as in `Reduced`

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*_SETTINGS, *MEASURED)}

    def __repr__(self) -> str:
        if is_pending(self, "temperatures"):
            return "Scan(not run yet: reading any of its results runs it)"
        return (
            f"Scan({len(self.temperatures)} temperatures from {self.temperatures.min():.4g} to "
            f"{self.temperatures.max():.4g}, {self.n_replicas} × {self.n_sweeps} sweeps, "
            f"backend={self.backend!r})"
        )

    @property
    def n_replicas(self) -> int:
        """Independent chains per temperature."""
        return self._largest.shape[0]

    @property
    def n_sweeps(self) -> int:
        """Measured sweeps per replica."""
        return self._largest.shape[1]

    @cached_property
    def _large_cores(self) -> list[LargeCores]:
        return find_large_cores(self.graph, self.counts, self.n_sweeps * self.n_replicas)

    def _per_temperature(self, density: NDArray) -> NDArray:
        return (
            self.graph.n_points * density / np.where(self.temperatures, self.temperatures, np.inf)
        )

    def _per_point_and_square(self, variance: NDArray) -> NDArray:
        divisor = np.where(self.temperatures, self.temperatures, np.inf)
        return variance / divisor / divisor / self.graph.n_points

    @property
    def magnetization(self) -> NDArray:
        """The mean magnetization ⟨m⟩, where m = (q N_max − N) / ((q − 1) N)."""
        n, q, (first, _, count) = self.graph.n_points, self.q, _sum_moments(self)
        return ((q * first - count * n) / (count * (q - 1) * n)).astype(np.float64)

    @property
    def magnetization_squared(self) -> NDArray:
        """The mean squared magnetization ⟨m²⟩."""
        n, q, (first, second, count) = self.graph.n_points, self.q, _sum_moments(self)
        squares = q * q * second - 2 * q * n * first + count * n * n
        return (squares / (count * ((q - 1) * n) ** 2)).astype(np.float64)

    @property
    def susceptibility_density(self) -> NDArray:
        """χT/N, the variance of m, which is what the paper plots."""
        return _mean(_squared_deviations(self.magnetization_series))

    @property
    def susceptibility(self) -> NDArray:
        """The susceptibility χ = N (⟨m²⟩ − ⟨m⟩²) / T. It is given as 0 at T = 0."""
        return self._per_temperature(self.susceptibility_density)

    @property
    def energy(self) -> NDArray:
        """⟨H⟩: the summed couplings of the pairs that are not aligned, to 2⁻²³ of the largest."""
        return _mean(self._energies.astype(np.float64)) * self._energy_unit

    @property
    def specific_heat(self) -> NDArray:
        """The specific heat (⟨H²⟩ − ⟨H⟩²) / (N T²). It is given as 0 at T = 0."""
        return self._per_point_and_square(_mean(_squared_deviations(self.energy_series)))

    @property
    def binder_cumulant(self) -> NDArray:
        """1 − ⟨m⁴⟩ / (3 ⟨m²⟩²), which is 2/3 where m does not fluctuate. It is NaN if m is 0."""
        return 1 - _mean(_relative_squares(self.magnetization_series) ** 2) / 3

    @property
    def magnetization_series(self) -> NDArray:
        """m after each measured sweep, (n_replicas, n_sweeps, T)."""
        return compute_magnetization(self._largest, self.graph.n_points, self.q)

    @property
    def energy_series(self) -> NDArray:
        """H after each measured sweep, (n_replicas, n_sweeps, T)."""
        return self._energies * self._energy_unit

    @property
    def energy_error(self) -> NDArray:
        """The standard error of ⟨H⟩."""
        return statistics.standard_error(self.energy_series)

    @property
    def specific_heat_error(self) -> NDArray:
        """The standard error of the specific heat."""
        deviations = _squared_deviations(self.energy_series)
        return self._per_point_and_square(statistics.standard_error(deviations))

    @property
    def binder_cumulant_error(self) -> NDArray:
        """The standard error of the Binder cumulant, to first order in those of ⟨m²⟩ and ⟨m⁴⟩."""
        squares = _relative_squares(self.magnetization_series)
        return statistics.standard_error((squares**2 - 2 * _mean(squares**2) * squares) / 3)

    @property
    def magnetization_error(self) -> NDArray:
        """The standard error of ⟨m⟩."""
        return statistics.standard_error(self.magnetization_series)

    @property
    def susceptibility_error(self) -> NDArray:
        """The standard error of χ."""
        return self._per_temperature(compute_density_error(self))

    @property
    def autocorrelation_time(self) -> NDArray:
        """The integrated autocorrelation time of m, in sweeps."""
        return statistics.autocorrelation_time(self.magnetization_series)

    @property
    def connectedness(self) -> NDArray:
        """C_ij, the share of sweeps with both ends of an edge in one cluster.

        Its shape is (T, E), and it is computed from `counts` on each use.
        """
        require_memory(8 * self.counts.size, "C_ij in floats", "Use rows of `counts` instead.")
        return self.counts / (self.n_replicas * self.n_sweeps)

    @property
    def correlation(self) -> NDArray:
        """The spin correlation G_ij = ((q − 1) C_ij + 1) / q of each edge.

        Its shape is (T, E), and it is computed from `counts` on each use.
        """
        correlation = self.connectedness
        correlation *= self.q - 1
        correlation += 1
        correlation /= self.q
        return correlation

    @property
    def pair_correlation(self) -> NDArray | None:
        """G_ij of the `pairs`, (T, P), or None if there are none."""
        if self._pair_counts is None:
            return None
        connectedness = self._pair_counts / (self.n_replicas * self.n_sweeps)
        return ((self.q - 1) * connectedness + 1) / self.q

    @property
    def phases(self) -> Phases:
        """The transitions, and the ranges of the three phases.

        `peaks` and `drops` are temperatures. `ferromagnetic`, `superparamagnetic` and
        `paramagnetic` are each (low, high) or None, and `ranges()` gives those present.
        `subphases` lists the (low, high) ranges, within the superparamagnetic phase, in which no
        large cluster splits or melts.
        """
        curve = self.susceptibility_density, compute_density_error(self)
        return find_phases(self.temperatures, large_cores_of(self), *curve)

    def labels(self, temperature: float, threshold: float = 0.5, capture: bool = True) -> NDArray:
        """Return the paper's partition at one temperature.

        Parameters
        ----------
        temperature : float
            The nearest scanned temperature is used. One outside the scanned range warns.
        threshold : float, default=0.5
            Neighbours whose correlation G_ij is above this are linked, and form the cores of the
            clusters. At q = 2, G_ij is never below 1/2, so it is computed as for q = 4.
        capture : bool, default=True
            Also link each point to its most correlated neighbour, so that the cores capture their
            periphery.

        Returns
        -------
        ndarray of shape (n_points,)
            A label for every point. The clusters are numbered from 0 by falling size.

        Examples
        --------
        >>> simulate(Graph.from_edges(3, [[1, 2]], 1.0), [0.1, 9]).labels(0.1).tolist()
        [1, 0, 0]
        """
        checks.fraction("threshold", threshold, "correlation")
        floor = CAPTURE_FLOOR if checks.flag("capture", capture) else None
        return self._partition(find_nearest_row(self, temperature), threshold, floor)

    def cluster_sizes(self, k: int = 4) -> NDArray:
        """Return the sizes of the largest clusters of `labels` at each temperature.

        Parameters
        ----------
        k : int, default=4
            The number of clusters.

        Returns
        -------
        ndarray of shape (T, k)
            A row for each of `temperatures`, in falling order of size and padded with 0.

        Examples
        --------
        >>> simulate(Graph.from_edges(3, [[1, 2]], 1.0), [0.1, 9]).cluster_sizes(3).tolist()
        [[2, 1, 0], [1, 1, 1]]
        """
        k = checks.whole_number("k", k, 1)
        partitions = (self._partition(row) for row in range(len(self.temperatures)))
        return np.array([np.bincount(labels, minlength=k)[:k] for labels in partitions])

    def _partition(
        self, row: int, threshold: float = 0.5, floor: float | None = CAPTURE_FLOOR
    ) -> NDArray:
        n_points, edges = self.graph.n_points, self.graph.edges
        least = convert_threshold(threshold, self.q)
        is_linked = select_linked_edges(n_points, edges, connectedness_at(self, row), least, floor)
        return components(n_points, edges.compress(is_linked, axis=0))

    def susceptibility_at(self, temperatures: ArrayLike) -> NDArray:
        """Return χ between the scanned temperatures, by histogram reweighting.

        Parameters
        ----------
        temperatures : array-like
            Where χ is wanted.

        Returns
        -------
        ndarray
            Of the same shape, with NaN where no histogram supports a value.

        Examples
        --------
        >>> scan = simulate(Graph.from_edges(2, [[0, 1]], 1.0), [0.5, 0.6], q=2)
        >>> np.isnan(scan.susceptibility_at([0.55, 7])).tolist()
        [False, True]
        """
        wanted = checks.finite_array("temperatures", temperatures)
        trusted = self.temperatures > 0
        if self.equilibrated is not None:
            trusted &= self.equilibrated
        series = self.magnetization_series, self.energy_series
        return reweight_susceptibility(
            self.temperatures, self.susceptibility, trusted, *series, self.graph.n_points, wanted
        )

    def table(self) -> Any:
        """Return the observables and their errors as a table.

        Returns
        -------
        pandas.DataFrame
            A row per temperature.

        Examples
        --------
        >>> simulate(Graph.from_edges(2, [[0, 1]], 1.0), 0).table()["magnetization"].tolist()
        [1.0]
        """
        import pandas as pd

        names = [
            "magnetization",
            "magnetization_error",
            "susceptibility",
            "susceptibility_error",
            "susceptibility_density",
            "energy",
            "autocorrelation_time",
        ]
        names += [] if self.equilibrated is None else ["equilibrated"]
        names += ["energy_error", "specific_heat", "specific_heat_error"]
        names += ["binder_cumulant", "binder_cumulant_error"]
        columns = {name: getattr(self, name) for name in names}
        return pd.DataFrame({"temperature": self.temperatures, **columns})

    def to_xarray(self) -> Any:
        """Return the observables and their standard errors as a labelled data set.

        Returns
        -------
        xarray.Dataset
            The columns of `table`, along the coordinate `temperature`. Its attributes are the
            settings of the scan. It needs the package xarray.

        Examples
        --------
        >>> scan = simulate(Graph.from_edges(2, [[0, 1]], 1.0), [0, 0.5])
        >>> float(scan.to_xarray()["magnetization"].sel(temperature=0))
        1.0
        """
        xarray = optional("xarray", "Scan.to_xarray", "xarray")
        dataset = xarray.Dataset.from_dataframe(self.table().set_index("temperature"))
        dataset["magnetization_squared"] = "temperature", self.magnetization_squared
        dataset["susceptibility_density_error"] = "temperature", compute_density_error(self)
        names = ("q", "n_sweeps", "burn_in", "n_replicas", "init", "seed", "backend")
        settings = {name: getattr(self, name) for name in names}
        return dataset.assign_attrs(settings, n_points=self.graph.n_points)

    def save(self, path: str | os.PathLike) -> None:
        """Write the scan to a file that `spc_gpu.load` opens. It holds no points and no pickle.

        Parameters
        ----------
        path : str or path-like
            An existing file is replaced only once the new one is complete.

        Examples
        --------
        >>> simulate(Graph.from_edges(2, [[0, 1]], 1.0), 0.5).save("pair.spc")
        >>> load("pair.spc").n_sweeps
        1000
        """
        write_entries(path, "scan", {}, to_entries("graph", self.graph) | to_entries("scan", self))


# What other modules may know of a Scan beyond its public members.


def compute_density_error(scan: Scan) -> NDArray:
    """Return the standard error of χT/N."""
    return statistics.standard_error(_squared_deviations(scan.magnetization_series))


def find_nearest_row(scan: Scan, temperature: Any) -> int:
    """Return the row of the nearest scanned temperature. Warn of one outside their range."""
    wanted, scanned = checks.temperature("temperature", temperature), scan.temperatures
    row = int(np.abs(scanned - wanted).argmin())
    if not scanned.min() * (1 - 1e-6) <= wanted <= scanned.max() * (1 + 1e-6):
        warn_caller(
            f"T = {wanted:g} is outside the scanned range, {scanned.min():.3g} to "
            f"{scanned.max():.3g}. T = {scanned[row]:.3g} is used instead. To sample there, give "
            "it in `temperatures`."
        )
    return row


def large_cores_of(scan: Scan) -> list[LargeCores]:
    """Return the large cores at each temperature."""
    return scan._large_cores


def device_bond_temperatures_of(scan: Scan) -> NDArray | None:
    """Return the bond temperatures if the device that ran the scan has computed them."""
    return scan._bond_temperatures


def join_scans(first: Scan, second: Scan) -> Scan:
    """Return one scan from cold to hot, from two that differ only in their temperatures."""
    order = np.argsort(np.r_[first.temperatures, second.temperatures], kind="stable")
    parts = {
        name: np.concatenate([getattr(first, name), getattr(second, name)], axis).take(order, axis)
        for name, axis in (("temperatures", 0), ("counts", 0), ("_largest", 2), ("_energies", 2))
    }
    return replace_counts(first, **parts)


def replace_counts(scan: Scan, counts: NDArray, **changes: Any) -> Scan:
    """Return a scan with other counts, and without the sums that a device made of the old ones."""
    return replace_fields(scan, counts=counts, _bond_temperatures=None, _moments=None, **changes)


def connectedness_at(scan: Scan, row: int) -> NDArray:
    """Return C_ij at one temperature."""
    return scan.counts[row] / (scan.n_replicas * scan.n_sweeps)


def separate_pairs(scan: Scan, graph: Graph, pairs: NDArray) -> Scan:
    """Return the scan of `graph`, from a scan that had the `pairs` as edges of coupling 0."""
    keys, same = pair_keys(*scan.graph.edges.T), pairs[:, 0] == pairs[:, 1]
    counts = np.full((len(scan.counts), len(pairs)), scan.n_replicas * scan.n_sweeps)
    counts[:, ~same] = scan.counts[:, np.searchsorted(keys, pair_keys(*pairs[~same].T))]
    own = scan.counts.take(np.searchsorted(keys, pair_keys(*graph.edges.T)), axis=1)
    return replace_counts(scan, own, graph=graph, pairs=pairs, _pair_counts=counts)


def have_same_integers(a: Scan, b: Scan) -> bool:
    """Return whether two scans have the same counts, populations and energies."""
    pairs = (a.counts, b.counts), (a._largest, b._largest), (a._energies, b._energies)
    return all(np.array_equal(*pair) for pair in pairs)


def _sum_moments(scan: Scan) -> tuple[NDArray, NDArray, int]:
    """Return the sums of N_max and of its square as exact integers, and the number of terms."""
    if (sums := scan._moments) is None:
        largest = scan._largest.astype(np.uint64)
        terms = largest, largest**2 & 0xFFFFFFFF, largest**2 >> 32
        sums = np.stack([term.sum(axis=(0, 1)) for term in terms], axis=1)
    first, low, high = sums.astype(object).T
    return first, low + high * 2**32, scan.n_replicas * scan.n_sweeps


def _squared_deviations(series: NDArray) -> NDArray:
    """Return each sample's squared deviation from the mean at its temperature."""
    shifted = series - series[:1, :1]  # a constant series becomes exactly 0
    return (shifted - _mean(shifted)) ** 2


def _relative_squares(m: NDArray) -> NDArray:
    """Return m² / ⟨m²⟩ for each sample."""
    with np.errstate(invalid="ignore"):
        return m**2 / _mean(m**2)


def _mean(series: NDArray) -> NDArray:
    """Return the mean over the replicas and the sweeps."""
    # Summing each temperature's own contiguous row keeps it independent of the others.
    return np.ascontiguousarray(series.reshape(-1, series.shape[2]).T).mean(axis=1)
