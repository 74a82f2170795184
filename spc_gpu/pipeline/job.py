"""The sizes from which `backend="auto"` uses a GPU. docs/gpu.md states the same ones.

No GPU has been timed, so these are plain thresholds and not break-even points.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

# A scan of this many points, with this many sweeps summed over its temperatures and replicas. That
# is the work that the toolkit is for, and the paper's call on LANDSAT is above both.
LONG_SCAN_POINTS, LONG_SCAN_SWEEPS = 4000, 32_000
# Any one of these takes several seconds on a few CPU cores.
MANY_POINTS = 2_000_000
MANY_COORDINATES = 100_000_000  # points × dimensions, in a search
MANY_EDGE_UPDATES = 10_000_000_000  # edges × sweeps, summed as above


@dataclass(frozen=True)
class Job:
    """The size of a call."""

    n_points: int
    dimensions: int = 0  # 0 if there is no search that a device can take
    n_edges: int = 0
    n_sweeps: int = 0  # summed over temperatures and replicas, with the burn-in

    @property
    def is_large(self) -> bool:
        """Whether it reaches one of the thresholds."""
        return (
            (self.n_points >= LONG_SCAN_POINTS and self.n_sweeps >= LONG_SCAN_SWEEPS)
            or self.n_points >= MANY_POINTS
            or self.n_points * self.dimensions >= MANY_COORDINATES
            or self.n_edges * self.n_sweeps >= MANY_EDGE_UPDATES
        )


def count_searched_dimensions(data: Any) -> int:
    """Return the `dimensions` of a Job. Only dense points can be searched on a device."""
    return data.shape[1] if isinstance(data, np.ndarray) else 0
