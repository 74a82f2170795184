"""The settings that decide a scan's integers, and the memory that they call for."""

from dataclasses import dataclass, replace

from spc_gpu.runtime.memory import require_memory
from spc_gpu.runtime.native import core

MAX_Q = 256  # a spin is a byte
MAX_SWEEPS = 2**32 - 1  # sweep numbers and counts have 32 bits


@dataclass(frozen=True)
class SweepSettings:
    q: int
    n_sweeps: int
    burn_in: int
    n_replicas: int
    init: str
    seed: int
    n_ranks: int = 1

    def with_length(self, n_sweeps: int, burn_in: int | None) -> "SweepSettings":
        """Return these settings with another length. The default burn-in is a quarter of it."""
        burn_in = n_sweeps // 4 if burn_in is None else burn_in
        return replace(self, n_sweeps=n_sweeps, burn_in=burn_in)

    def count_all(self, n_temperatures: int) -> int:
        """Return the sweeps of all chains together, with the burn-in."""
        return n_temperatures * self.n_replicas * (self.burn_in + self.n_sweeps)


def require_room(
    n_points: int, n_edges: int, n_temperatures: int, sweeps: SweepSettings, n_threads: int
) -> None:
    chains, samples = n_temperatures * sweeps.n_replicas, sweeps.n_sweeps * sweeps.n_replicas
    blocks = min(n_threads, -(-n_temperatures // core.LANES) * sweeps.n_replicas)
    require_memory(
        n_edges * (60 + n_temperatures * (2 if samples < 2**16 else 4))
        + chains * (n_points + sweeps.n_sweeps * (32 + 4 * sweeps.n_ranks))
        + blocks * (100 * n_points + n_edges * (8 + 2 * sweeps.n_sweeps.bit_length())),
        f"A scan of {n_edges:,} edges at {n_temperatures:,} temperatures",
        "Lower the number of temperatures, n_replicas, n_sweeps, n_neighbors or n_jobs.",
    )
