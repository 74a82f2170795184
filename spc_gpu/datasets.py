"""The paper's data sets. Each function returns the points X and their classes y."""

import os
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from spc_gpu.runtime.checks import one_of, whole_number
from spc_gpu.runtime.naming import described_with

__all__ = ["load_isolet", "load_landsat", "make_one_cluster", "make_rings", "make_two_gaussians"]

Labelled = tuple[NDArray, NDArray]

_described = described_with(
    {
        "random_state": "random_state : int or None, default=0\n    The seed.",
        "X": "X : ndarray of shape (n_points, n_features)\n    The points.",
        "y": "y : ndarray of shape (n_points,)\n    Their classes.",
        "source": "It is read from NAME.npz (arrays `X`, `y` and an optional `divisor`) in the\n"
        "folder SPC_GPU_DATA or its real/. Otherwise it is downloaded from OpenML into\n"
        "scikit-learn's cache, with the classes numbered from 0.",
    }
)


@_described
def make_rings(n_points: int = 4800, spread: float = 0.2, random_state: int | None = 0) -> Labelled:
    """Return rings of radius 3, 2 and 1, with a half, a third and a sixth of the points.

    Parameters
    ----------
    n_points : int, default=4800
        The number of points.
    spread : float, default=0.2
        The radial standard deviation. The authors' file has 0.2; the paper prints 0.25, at
        which its rings do not part.
    {random_state}

    Returns
    -------
    {X, y}

    Examples
    --------
    >>> np.bincount(datasets.make_rings()[1]).tolist()
    [2400, 1600, 800]
    """
    rng = np.random.default_rng(random_state)
    y = np.searchsorted(
        [1 / 2, 5 / 6], (np.arange(whole_number("n_points", n_points, 1)) + 0.5) / n_points
    )
    radius, angle = rng.normal(3 - y, spread), rng.uniform(0, 2 * np.pi, n_points)
    return radius[:, None] * np.stack([np.cos(angle), np.sin(angle)], axis=1), y


@_described
def make_one_cluster(
    n_points: int = 1000,
    n_features: int = 100,
    distribution: str = "gaussian",
    random_state: int | None = 0,
) -> Labelled:
    """Return one cloud of points with no structure.

    Parameters
    ----------
    n_points : int, default=1000
        The number of points.
    n_features : int, default=100
        The number of dimensions.
    distribution : {"gaussian", "uniform"}, default="gaussian"
        A standard Gaussian, or a cube of side 2.
    {random_state}

    Returns
    -------
    {X, y}

    Examples
    --------
    >>> SPC().fit(datasets.make_one_cluster()[0]).n_clusters_
    1
    """
    rng = np.random.default_rng(random_state)
    shape = (whole_number("n_points", n_points, 1), whole_number("n_features", n_features, 1))
    gaussian = one_of("distribution", distribution, ("gaussian", "uniform")) == "gaussian"
    X = rng.normal(size=shape) if gaussian else rng.uniform(-1, 1, shape)
    return X, np.zeros(n_points, dtype=np.int64)


@_described
def make_two_gaussians(
    n_points: int = 4000,
    n_features: int = 200,
    distance: float = 13.0,
    random_state: int | None = 0,
) -> Labelled:
    """Return two standard Gaussians.

    Parameters
    ----------
    n_points : int, default=4000
        The number of points.
    n_features : int, default=200
        The number of dimensions.
    distance : float, default=13.0
        The distance between their centres, along the first axis.
    {random_state}

    Returns
    -------
    {X, y}

    Examples
    --------
    >>> SPC().fit(datasets.make_two_gaussians(600)[0]).n_clusters_
    2
    """
    X = make_one_cluster(n_points, n_features, "gaussian", random_state)[0]
    y = np.arange(n_points) % 2
    X[:, 0] += distance * (y - 0.5)
    return X, y


@_described
def load_landsat() -> Labelled:
    """Return Statlog Landsat Satellite (A. Srinivasan, UCI), with 36 features and 6 classes.

    {source}

    Returns
    -------
    {X, y}

    Examples
    --------
    >>> datasets.load_landsat()[0].shape
    (6435, 36)
    """
    return _load("landsat", openml_id=182)


@_described
def load_isolet() -> Labelled:
    """Return ISOLET (R. Cole and M. Fanty, UCI), with 617 features of 26 spoken letters.

    {source}

    Returns
    -------
    {X, y}

    Examples
    --------
    >>> datasets.load_isolet()[0].shape
    (7797, 617)
    """
    return _load("isolet", openml_id=300)


def _load(name: str, openml_id: int) -> Labelled:
    """Return a data set from NAME.npz in SPC_GPU_DATA or its folder real/, or else from OpenML."""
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
