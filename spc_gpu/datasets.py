"""The paper's data sets. Each function returns the points X and their classes y."""

import os
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ._checks import one_of, whole_number

__all__ = ["load_isolet", "load_landsat", "make_one_cluster", "make_rings", "make_two_gaussians"]

Labelled = tuple[NDArray, NDArray]


def make_rings(n_points: int = 4800, spread: float = 0.2, random_state: int | None = 0) -> Labelled:
    """Rings of radius 3, 2 and 1 with a half, a third and a sixth of the points.

    `spread` is the radial standard deviation. The authors' file has 0.2; the paper prints 0.25,
    at which the rings do not part.
    """
    rng = np.random.default_rng(random_state)
    y = np.searchsorted(
        [1 / 2, 5 / 6], (np.arange(whole_number("n_points", n_points, 1)) + 0.5) / n_points
    )
    radius, angle = rng.normal(3 - y, spread), rng.uniform(0, 2 * np.pi, n_points)
    return radius[:, None] * np.stack([np.cos(angle), np.sin(angle)], axis=1), y


def make_one_cluster(
    n_points: int = 1000,
    n_features: int = 100,
    distribution: str = "gaussian",
    random_state: int | None = 0,
) -> Labelled:
    """A standard Gaussian, or "uniform" points in a cube of side 2."""
    rng = np.random.default_rng(random_state)
    shape = (whole_number("n_points", n_points, 1), whole_number("n_features", n_features, 1))
    gaussian = one_of("distribution", distribution, ("gaussian", "uniform")) == "gaussian"
    X = rng.normal(size=shape) if gaussian else rng.uniform(-1, 1, shape)
    return X, np.zeros(n_points, dtype=np.int64)


def make_two_gaussians(
    n_points: int = 4000,
    n_features: int = 200,
    distance: float = 13.0,
    random_state: int | None = 0,
) -> Labelled:
    """Two standard Gaussians whose centres are `distance` apart along the first axis."""
    X = make_one_cluster(n_points, n_features, "gaussian", random_state)[0]
    y = np.arange(n_points) % 2
    X[:, 0] += distance * (y - 0.5)
    return X, y


def load_landsat() -> Labelled:
    """Statlog Landsat Satellite (A. Srinivasan, UCI): 36 features and 6 terrain classes."""
    return _load("landsat", openml_id=182)


def load_isolet() -> Labelled:
    """ISOLET (R. Cole and M. Fanty, UCI): 617 features of 26 spoken letters."""
    return _load("isolet", openml_id=300)


def _load(name: str, openml_id: int) -> Labelled:
    """From NAME.npz in the folder SPC_GPU_DATA (or its real/), or else from OpenML."""
    advice = f"set SPC_GPU_DATA to a folder that holds {name}.npz, with the arrays X and y"
    if folder := os.environ.get("SPC_GPU_DATA"):
        for path in (Path(folder, f"{name}.npz"), Path(folder, "real", f"{name}.npz")):
            if path.exists():
                with np.load(path) as data:
                    return data["X"] / np.float64(data.get("divisor", 1)), data["y"]
    from sklearn.datasets import fetch_openml

    try:
        X, y = fetch_openml(data_id=openml_id, return_X_y=True, as_frame=False, n_retries=1)
    except OSError as error:
        looked = f"It is not in {folder}, and" if folder else "SPC_GPU_DATA is not set, and"
        raise OSError(
            f"Cannot load {name}. {looked} OpenML cannot be reached ({error}). "
            f"Go online once to fill the cache, or {advice}."
        ) from error
    numbers = np.array([float(str(label).strip("'")) for label in y])
    return X.astype(np.float64), np.unique(numbers, return_inverse=True)[1]
