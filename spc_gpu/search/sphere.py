"""The haversine metric: places on a sphere, which are searched by their chords."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.arrays import place_like, to_host
from spc_gpu.search.interface import NeighborIndex, Neighbors

_SLACK = 1e-6  # a pole in float32 lies a little beyond π/2


def check_places(places: NDArray) -> NDArray:
    """Return the latitudes and longitudes, or raise a ValueError if they are not in radians."""
    if places.shape[1] != 2:
        raise ValueError(
            f"metric='haversine' needs 2 columns, latitude and longitude, got {places.shape[1]}"
        )
    if len(bad := np.argwhere(np.abs(places) > np.array([0.5, 2]) * np.pi + _SLACK)):
        row, column = bad[0]
        raise ValueError(
            "metric='haversine' needs latitude and then longitude, in radians, but row "
            f"{row}, column {column} holds {places[row, column]:g}. For degrees, use numpy.radians"
        )
    return places


def to_unit_vectors(places: NDArray) -> NDArray:
    """Return each place as a point on the unit sphere."""
    latitude, longitude = places.T
    radius = np.cos(latitude)
    return np.c_[radius * np.cos(longitude), radius * np.sin(longitude), np.sin(latitude)]


def to_arcs(chords: NDArray) -> NDArray:
    """Return the distance along the unit sphere for each straight distance."""
    return 2 * np.arcsin(np.minimum(chords / 2, 1))


class SphereIndex:
    """`chords` is a Euclidean index of the places' unit vectors."""

    def __init__(self, chords: NeighborIndex) -> None:
        self.chords, self.n_points = chords, chords.n_points
        self.recall, self.route = chords.recall, chords.route

    def find_neighbors(self, k: int) -> Neighbors:
        return self.chords.find_neighbors(k)

    def find_spanning_tree(self, neighbors: Neighbors) -> NDArray:
        return self.chords.find_spanning_tree(neighbors)

    def measure_distances(self, pairs: NDArray) -> NDArray:
        # On the host, since a device's arcsine differs in the last bit.
        return place_like(pairs, to_arcs(to_host(self.chords.measure_distances(pairs))))
