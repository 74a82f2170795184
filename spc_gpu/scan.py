"""The Scan record: an engine's integers, and the thermal averages made from them on demand."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks, statistics
from ._memory import require_memory
from .graph import Graph
from .partition import CAPTURE_FLOOR, components, links_above

if TYPE_CHECKING:
    from .phases import Phases


def magnetization_of(population: NDArray, n_points: int, q: int) -> NDArray:
    return (q * population.astype(np.float64) - n_points) / ((q - 1) * n_points)


@dataclass(frozen=True, eq=False, repr=False)
class Scan:
    """What `simulate` measured. Arrays follow `temperatures` and `graph.edges`.

    `counts[t, e]` is the number of measured sweeps with both ends of edge e in one cluster.
    `equilibrated` is None unless ordered and random starts were compared.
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

    def __post_init__(self) -> None:
        for array in (self.temperatures, self.counts, self._largest, self._energies):
            _checks.read_only(array)

    def __repr__(self) -> str:
        return (
            f"Scan({len(self.temperatures)} temperatures from {self.temperatures.min():.4g} to "
            f"{self.temperatures.max():.4g}, {self.n_replicas} × {self.n_sweeps} sweeps, "
            f"backend={self.backend!r})"
        )

    @property
    def n_replicas(self) -> int:
        return self._largest.shape[0]

    @property
    def n_sweeps(self) -> int:
        return self._largest.shape[1]

    def _magnetizations(self) -> NDArray:
        return magnetization_of(self._largest, self.graph.n_points, self.q)

    def _squared_deviations(self) -> NDArray:
        shifted = self._magnetizations()
        shifted -= shifted[:1, :1].copy()  # a constant series becomes exactly 0
        return (shifted - _mean(shifted)) ** 2

    def _per_temperature(self, density: NDArray) -> NDArray:
        return (
            self.graph.n_points * density / np.where(self.temperatures, self.temperatures, np.inf)
        )

    def _connectedness_at(self, row: int) -> NDArray:
        return self.counts[row] / (self.n_replicas * self.n_sweeps)

    @property
    def magnetization(self) -> NDArray:
        """⟨m⟩."""
        return _mean(self._magnetizations())

    @property
    def magnetization_squared(self) -> NDArray:
        """⟨m²⟩."""
        return _mean(self._magnetizations() ** 2)

    @property
    def susceptibility_density(self) -> NDArray:
        """χT/N, the variance of m, which is what the paper plots."""
        return _mean(self._squared_deviations())

    @property
    def susceptibility(self) -> NDArray:
        """χ, given as 0 at T = 0."""
        return self._per_temperature(self.susceptibility_density)

    @property
    def energy(self) -> NDArray:
        """⟨H⟩: the summed couplings of the pairs that are not aligned."""
        return _mean(self._energies.astype(np.float64)) * self._energy_unit

    @property
    def magnetization_error(self) -> NDArray:
        return statistics.standard_error(self._magnetizations())

    @property
    def susceptibility_error(self) -> NDArray:
        return self._per_temperature(statistics.standard_error(self._squared_deviations()))

    @property
    def autocorrelation_time(self) -> NDArray:
        """The integrated autocorrelation time of m, in sweeps."""
        return statistics.autocorrelation_time(self._magnetizations())

    @property
    def connectedness(self) -> NDArray:
        """C_ij, (T, E). It is made anew on each use."""
        require_memory(8 * self.counts.size, "C_ij in floats", "Use rows of `counts` instead.")
        return self.counts / (self.n_replicas * self.n_sweeps)

    @property
    def correlation(self) -> NDArray:
        """G_ij, (T, E). It is made anew on each use."""
        correlation = self.connectedness
        correlation *= self.q - 1
        correlation += 1
        correlation /= self.q
        return correlation

    @property
    def phases(self) -> "Phases":
        """The transitions and the ranges of the three phases."""
        from .phases import find_phases

        return find_phases(self)

    def _row(self, temperature: Any) -> int:
        wanted = _checks.temperature("temperature", temperature)
        return int(np.abs(self.temperatures - wanted).argmin())

    def labels(self, temperature: float) -> NDArray:
        """The paper's partition at the nearest scanned temperature, by falling size."""
        n, edges = self.graph.n_points, self.graph.edges
        # This is G_ij > 1/2. At q = 2 that would link all, so q = 4 stands in.
        q = 4 if self.q == 2 else self.q
        connectedness = self._connectedness_at(self._row(temperature))
        links = links_above(n, edges, connectedness, (q / 2 - 1) / (q - 1), CAPTURE_FLOOR)
        return components(n, edges.compress(links, axis=0))

    def susceptibility_at(self, temperatures: ArrayLike) -> NDArray:
        """χ between scanned temperatures, by reweighting; NaN where no histogram supports it."""
        from .reweighting import reweighted_susceptibility

        wanted = _checks.finite_array("temperatures", temperatures)
        return reweighted_susceptibility(self, wanted.ravel()).reshape(wanted.shape)

    def table(self) -> Any:
        """The curves as a pandas frame, with a row per temperature."""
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
        columns = {name: getattr(self, name) for name in names}
        return pd.DataFrame({"temperature": self.temperatures, **columns})

    def save(self, path: str | os.PathLike) -> None:
        """Writes a file for `spc_gpu.load`."""
        from .io.saved import save_scan

        save_scan(self, path)


def _mean(series: NDArray) -> NDArray:
    # Summing each temperature's own contiguous row keeps it independent of the others.
    return np.ascontiguousarray(series.reshape(-1, series.shape[2]).T).mean(axis=1)
