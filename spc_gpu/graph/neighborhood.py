"""The part of a Graph that the clustering rules read: each point's neighbours and density."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.arrays import is_on_device, to_host


@dataclass(frozen=True, eq=False)
class Neighborhood:
    """The neighbour lists of the distinct points.

    Rows of X that repeat each other are one distinct point. The distinct points may be numbered in
    any order, and every array but `distinct_of` has an entry for each of them.

    A link is a directed edge from a point to one of its nearest neighbours. Links are not the
    magnet's edges: each point has up to 20, whatever `n_neighbors` is. `links` and `link_weights`
    are on the device during a fit that has searched there.
    """

    rows: NDArray  # the first row of X that holds this point
    distinct_of: NDArray  # each row's distinct point, or -1 for a row that was set aside
    links: NDArray  # nearest first, and padded with -1
    link_weights: NDArray  # each link's share of the point's couplings, in 65535ths
    log_density: NDArray  # -ln(radius of the list), so the density is exp(dimension × this)
    inverse_dimension: NDArray  # 1 / the intrinsic dimension around the point
    copies: NDArray  # the number of its rows, or their summed weights
    is_histogram: bool  # whether the points are cells of a grid, and `copies` are counts
    link_sums: NDArray  # the summed couplings of its links
    is_group: NDArray | None = None  # whether it stands for near-copies
    has_distances: bool = True  # False for a network

    @property
    def n_points(self) -> int:
        return len(self.rows)

    @property
    def originals(self) -> NDArray:
        """1 for the first row of each distinct point, and 0 for the other rows."""
        originals = np.zeros(len(self.distinct_of), dtype=np.int32)
        originals[self.rows] = 1
        return originals

    @cached_property
    def mass(self) -> NDArray:
        """The counts of a histogram, or else `copies` divided by their median."""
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
    def median_inverse_dimension(self) -> float:
        """1 / the intrinsic dimension of the data as a whole."""
        return float(np.median(self.inverse_dimension).clip(0.02, 1))

    @cached_property
    def is_in_row_order(self) -> bool:
        """Whether the points are numbered in the order of their rows, and not in spatial order."""
        return bool((self.rows[1:] > self.rows[:-1]).all())

    @property
    def is_one_to_one(self) -> bool:
        """Whether distinct point i is row i, for every row."""
        return self.n_points == len(self.distinct_of) and self.is_in_row_order

    def per_row(self, values: NDArray, fill: Any = -1) -> NDArray:
        """Return the distinct points' `values` for each row, with `fill` for rows set aside."""
        if self.is_one_to_one:
            return values
        return np.where(self.distinct_of < 0, fill, values[..., self.distinct_of])

    def on_host(self) -> "Neighborhood":
        """Return this record with its links in NumPy arrays."""
        if not is_on_device(self.links):
            return self
        return replace(self, links=to_host(self.links), link_weights=to_host(self.link_weights))
