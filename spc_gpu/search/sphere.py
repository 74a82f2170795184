"""The haversine metric: places on a sphere, which are searched by their chords."""

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.arrays import place_like, to_host
from spc_gpu.search.interface import NeighborIndex, Neighbors

_SLACK = 1e-6  # a pole in float32 lies a little beyond π/2


def check_places(places: NDArray) -> NDArray:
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


def on_sphere(places: NDArray) -> NDArray:
    latitude, longitude = places.T
    radius = np.cos(latitude)
    return np.c_[radius * np.cos(longitude), radius * np.sin(longitude), np.sin(latitude)]


def arcs_of(chords: NDArray) -> NDArray:
    return 2 * np.arcsin(np.minimum(chords / 2, 1))


class SphereIndex:
    """`chords` is a Euclidean index of the points `on_sphere`."""

    def __init__(self, chords: NeighborIndex) -> None:
        self.chords, self.n_points = chords, chords.n_points
        self.recall, self.route = chords.recall, chords.route

    def nearest(self, k: int) -> Neighbors:
        return self.chords.nearest(k)

    def spanning_tree(self, neighbors: Neighbors) -> NDArray:
        return self.chords.spanning_tree(neighbors)

    def distances(self, pairs: NDArray) -> NDArray:
        # On the host, since a device's arcsine differs in the last bit.
        return place_like(pairs, arcs_of(to_host(self.chords.distances(pairs))))
